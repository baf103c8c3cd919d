import { Effect, Schema } from "effect"
import { type PicardError, ValidationError } from "effect-picard"

const message = Schema.String

export class NotFound extends Schema.TaggedError<NotFound>()("NotFound", { message }, { httpApiStatus: 404 }) {}

export class Conflict extends Schema.TaggedError<Conflict>()("Conflict", { message }, { httpApiStatus: 409 }) {}

export class Invalid
  extends Schema.TaggedError<Invalid>()("Invalid", { issues: ValidationError.fields.issues }, { httpApiStatus: 422 })
{}

/**
 * What a client may learn of an error. The library's own errors never go out, as a `QueryError` holds SQL and the
 * server's words. What the client cannot mend is a defect, which is logged and answered by an empty 500.
 */
const forClient = (error: PicardError): Effect.Effect<never, NotFound | Conflict | Invalid> => {
  switch (error._tag) {
    case "ModelNotFound":
      return Effect.fail(new NotFound({ message: `No such ${error.table}.` }))
    case "ValidationError":
      return error.stored ? Effect.die(error) : Effect.fail(new Invalid({ issues: error.issues }))
    case "ForeignKeyError":
      // Only a reference in the input has a path.
      return error.path === ""
        ? Effect.fail(new Conflict({ message: "This would leave a reference to nothing." }))
        : Effect.fail(new Invalid({ issues: [error, ...error.others].map(({ message, path }) => ({ path, message })) }))
    case "StaleModel":
      return Effect.fail(new Conflict({ message: "Someone else has changed this. Read it again." }))
    case "StalePlan":
    case "TooManyDeletes":
      return Effect.fail(new Conflict({ message: error.message }))
    case "QueryError":
      return error.reason._tag === "UniqueViolation"
        ? Effect.fail(new Conflict({ message: "That exists already." }))
        : Effect.die(error)
    default:
      return Effect.die(error)
  }
}

/** Answers the library's errors with those above. */
export const withHttpErrors = <A, R>(call: Effect.Effect<A, PicardError, R>) => Effect.catch(call, forClient)
