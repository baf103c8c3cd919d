/**
 * The edge between the layers and the public contracts. A contract's rows, errors and requirements follow from the
 * caller's models, which the layers know only at run time. So each service has an inner contract, with plain rows and
 * every error that a method can have. The compiler holds the layers to that, and test/types/inner.ts holds that to the
 * public one.
 */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import * as Stream from "effect/Stream"
import * as Tracer from "effect/Tracer"
import { type ForeignKeyError, type QueryError, ValidationError } from "../../errors.ts"
import { isModel } from "../../model/describe/describe.ts"
import { DefinitionId } from "../../model/shapes.ts"
import { type Access, isTraced, Operation } from "./operation.ts"
import { asQueryError } from "./sqlErrors.ts"

/** Stands for whatever the caller's own hooks, listeners and streams fail with. */
export interface UserError {
  readonly _tag: "effect-picard/UserError"
}

/** The caller's own code, whose requirements the public contract has put into the context. */
export const fromUser: {
  <A>(effect: Effect.Effect<A, unknown, unknown>): Effect.Effect<A, UserError>
  <A>(stream: Stream.Stream<A, unknown, unknown>): Stream.Stream<A, UserError>
} = (code: unknown) => code as never

/** A method of an inner contract. Its arguments are checked as it runs. */
export type Method<A, E> = (...args: Array<never>) => Effect.Effect<A, E>

export type StreamMethod<A, E> = (...args: Array<never>) => Stream.Stream<A, E>

/** Gives what meets an inner contract the types of the public one. */
export const asPublic = <Service>(inner: Record<keyof Service, unknown>): Service => inner as Service

/** Pure code throws a `ValidationError`; this moves it to the error channel. Any other defect stays one. */
export const typed = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | ValidationError, R> =>
  Effect.catchDefect(effect, (defect) => defect instanceof ValidationError ? Effect.fail(defect) : Effect.die(defect))

export const withOperation = <A, E, R>(
  sql: SqlClient,
  body: (operation: Operation) => Effect.Effect<A, E, R>,
  access: Access = "write"
): Effect.Effect<A, E | ValidationError, R> =>
  typed(Effect.withFiber(({ context }) => body(new Operation(sql, context, access))))

const spanOptions = (model: unknown): Tracer.SpanOptions => ({
  attributes: isModel(model) ? { "db.collection.name": model[DefinitionId].name } : undefined,
  captureStackTrace: false
})

type Run<A, E, R = never> = (operation: Operation, ...args: Array<never>) => Effect.Effect<A, E, R>

/** The errors of a call that changes no key, given those of its statements. */
export type Keyless<E> = Exclude<E, ForeignKeyError> | QueryError | ValidationError

/** Each method gets an `Operation`, and a span named `<service>.<name>`. */
export interface Makers {
  readonly method: <A, E>(name: string, run: Run<A, E>, access?: Access) => Method<A, E | ValidationError>
  readonly reading: <A, E>(name: string, run: Run<A, E>, access?: Access) => Method<A, Keyless<E>>
  /** What `open` acquires is released when the stream ends. */
  readonly streaming: <A, E1, E2>(
    name: string,
    open: Run<Stream.Stream<A, E1>, E2, Scope.Scope>
  ) => StreamMethod<A, Keyless<E1 | E2>>
}

export const methodsOf = (sql: SqlClient, service: string, usual: Access): Makers => {
  const method: Makers["method"] = (name, run, access = usual) => (...args) =>
    Effect.withFiber(({ context }) => {
      const task = typed(Effect.suspend(() => run(new Operation(sql, context, access), ...args)))
      if (!isTraced(context)) return task
      // `Effect.withSpan` would add a stack frame too, which costs as much again.
      return Effect.useSpan(
        `${service}.${name}`,
        spanOptions(args[0]),
        (own) => Effect.provideService(task, Tracer.ParentSpan, own)
      )
    })
  return {
    method,
    reading: (name, run, access) => method(name, (...args) => Effect.mapError(run(...args), asQueryError), access),
    streaming: (name, open) => (...args) =>
      Stream.unwrap(withOperation(sql, (operation) => open(operation, ...args), usual)).pipe(
        Stream.mapError(asQueryError),
        Stream.withSpan(`${service}.${name}`, spanOptions(args[0]))
      )
  }
}
