import { Effect, Layer, Redacted } from "effect"
import { Filter, Layers, type PicardError, Store } from "effect-picard"
import { HttpApiBuilder, HttpApiError } from "effect/http-api"
import { Api, Authentication } from "./api.ts"
import { Comment, Note } from "./models.ts"

// Tokens and their tenants. A real service looks up a session.
const tenants = new Map([
  ["acme", "00000000-0000-4000-8000-000000000001"],
  ["globex", "00000000-0000-4000-8000-000000000002"]
])

const authentication = Layer.succeed(Authentication, {
  bearer: (handler, { credential }) => {
    const tenant = tenants.get(Redacted.value(credential))
    return tenant ? Effect.provide(handler, Layers.tenancy(tenant)) : Effect.fail(new HttpApiError.Unauthorized())
  }
})

const toStatus = Effect.fn(function*(error: PicardError) {
  if (error._tag === "ValidationError" && !error.stored) return yield* new HttpApiError.BadRequest()
  if (error._tag === "ForeignKeyError") return yield* new HttpApiError.NotFound()
  if (error._tag === "QueryError" && error.reason._tag === "UniqueViolation") return yield* new HttpApiError.Conflict()
  return yield* Effect.die(error) // an empty 500
})

const notes = HttpApiBuilder.group(Api, "notes", (handlers) =>
  Effect.gen(function*() {
    const filter = yield* Filter
    const store = yield* Store
    return handlers.handleAll({
      list: () =>
        filter.many(Note, {
          select: ["title"],
          compute: { commentCount: { count: "comments" } },
          orderBy: { title: "asc" }
        }).pipe(Effect.catch(toStatus)),
      create: ({ payload }) => store.create(Note, payload).pipe(Effect.catch(toStatus)),
      comment: ({ params, payload }) => store.create(Comment, { ...payload, ...params }).pipe(Effect.catch(toStatus))
    })
  }))

export const routes = HttpApiBuilder.layer(Api).pipe(Layer.provide(notes), Layer.provide(authentication))
