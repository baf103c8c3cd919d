/** Transactions, which the library's calls and raw SQL on the same client share. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { dual } from "effect/Function"
import type * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import { CurrentTransformer } from "effect/sql/Statement"
import * as Tracer from "effect/Tracer"
import { type ForeignKeyError, QueryError, type ValidationError } from "../../errors.ts"
import { checkOptions, checkSwitch, invalid } from "../../model/problems.ts"
import { typed } from "./methods.ts"
import { isTraced } from "./operation.ts"
import { retryIf } from "./retry.ts"
import { fromSqlError, isConflict } from "./sqlErrors.ts"
import { inTransaction, transact } from "./transact.ts"

/** A nested transaction may repeat its parent's isolation level, and may be read-only; any other change fails. */
export interface BeginOptions {
  readonly isolation?: "read committed" | "repeatable read" | "serializable" | undefined
  readonly readOnly?: boolean | undefined
  /** With `serializable` and `readOnly`: waits for a snapshot that cannot fail to serialize. */
  readonly deferrable?: boolean | undefined
}

/** The modes of a transaction, and when to run it again. */
export interface RunOptions extends BeginOptions {
  /**
   * Runs the whole effect again after a serialization failure or a deadlock, for as long as the schedule goes on. A
   * nested transaction ignores this, since only the outermost can start afresh.
   */
  readonly retry?: Schedule.Schedule<unknown, unknown> | undefined
}

/** A `ForeignKeyError` comes from a deferred key, which is checked at COMMIT; a `ValidationError` from an option. */
export type Failure = QueryError | ForeignKeyError | ValidationError

const LEVELS = ["read committed", "repeatable read", "serializable"]

const MODES = ["isolation", "readOnly", "deferrable"]

/** The modes as BEGIN and SET TRANSACTION take them. Throws a `ValidationError`. */
const modesOf = (options: BeginOptions, known: ReadonlyArray<string>): string => {
  checkOptions("Transaction", options, known)
  const { deferrable = false, isolation, readOnly = false } = options
  if (isolation !== undefined && !LEVELS.includes(isolation)) {
    throw invalid("Transaction.isolation", `expected one of: ${LEVELS.join(", ")}.`)
  }
  checkSwitch("Transaction.readOnly", readOnly)
  checkSwitch("Transaction.deferrable", deferrable)
  const level = isolation && `ISOLATION LEVEL ${isolation.toUpperCase()}`
  return [level, readOnly && "READ ONLY", deferrable && "DEFERRABLE"].filter(Boolean).join(", ")
}

const checkedModes = (options: BeginOptions, known: ReadonlyArray<string>): Effect.Effect<string, ValidationError> =>
  typed(Effect.sync(() => modesOf(options, known)))

const within = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  modes: string,
  pipelined: boolean,
  retry?: RunOptions["retry"]
): Effect.Effect<A, E | Failure, R | SqlClient> =>
  Effect.contextWith((context: Context.Context<SqlClient>): Effect.Effect<A, E | Failure, R> => {
    const sql = Context.get(context, SqlClient)
    // Like BEGIN and COMMIT, these are not for a transformer of statements to see, and so not for `captureSql`.
    const control = (text: string): Effect.Effect<unknown, Failure> =>
      sql.unsafe(text).values.pipe(
        Effect.provideService(CurrentTransformer, undefined),
        Effect.mapError((error) => fromSqlError(error, text))
      )
    const nested = inTransaction(sql, context)
    const started = nested && modes !== "" ? Effect.andThen(control(`SET TRANSACTION ${modes}`), effect) : effect
    // If the body caught a failed statement, the transaction is aborted. PGlite's COMMIT would then roll back without
    // a word, and releasing a savepoint would be a defect; one more statement turns both into an error.
    const body = nested || sql.driver !== "pg" ? Effect.tap(started, control("SELECT")) : started
    const attempt = transact(
      sql,
      body,
      modes === "" ? undefined : `BEGIN ${modes}`,
      pipelined && !nested && modes === ""
    )
    const all = nested || retry === undefined ? attempt : retryIf(attempt, isConflict, retry)
    return isTraced(context) ? Effect.withSpan(all, "Transaction.run", { captureStackTrace: false }) : all
  })

/**
 * Runs an effect in a transaction, or in a savepoint if there is one already. Failure, a defect or interruption rolls
 * it back. In a pipe, write `Transaction.run` or `Transaction.run(options)`.
 */
export const run: <First extends Effect.Effect<unknown, unknown, unknown> | RunOptions | undefined = undefined>(
  effectOrOptions?: First,
  options?: RunOptions
) => [First] extends [Effect.Effect<infer A, infer E, infer R>] ? Effect.Effect<A, E | Failure, R | SqlClient>
  : <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E | Failure, R | SqlClient> = dual(
    (args) => Effect.isEffect(args[0]),
    <A, E, R>(effect: Effect.Effect<A, E, R>, options: RunOptions = {}) =>
      Effect.flatMap(checkedModes(options, [...MODES, "retry"]), (modes) => within(effect, modes, true, options.retry))
  )

/** A transaction that is open until `commit`, `rollback` or the end of its scope. */
export interface Handle {
  /** Runs `effect` inside the transaction. A call that does not go through this is outside it. */
  readonly run: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R>
  /** Fails if the transaction was rolled back. */
  readonly commit: Effect.Effect<void, Failure>
  /** Does nothing if the transaction has ended. */
  readonly rollback: Effect.Effect<void>
}

/** The services of the handle whose `run` the current effect is in. */
const Lent = Context.Reference<unknown>("effect-picard/Transaction/Lent", { defaultValue: () => undefined })

/**
 * Opens a transaction to end by hand. Leaving the scope without a commit rolls it back. Inside another transaction it
 * is a savepoint, and the other's writes wait until it ends.
 */
export const begin = (options: BeginOptions = {}): Effect.Effect<Handle, Failure, SqlClient | Scope.Scope> =>
  Effect.gen(function*() {
    const modes = yield* checkedModes(options, MODES)
    const outside = yield* Effect.context<never>()
    const opened = yield* Deferred.make<Context.Context<never>, Failure>()
    const verdict = yield* Deferred.make<void, QueryError>()
    const rolledBack = new QueryError({
      message: "The transaction was rolled back, so it cannot be committed. Begin another.",
      reason: { _tag: "TransactionAborted" },
      query: "COMMIT"
    })

    // A fiber waits inside an ordinary transaction, and lends out the services that stand for it.
    const holder = yield* Effect.contextWith((inside: Context.Context<never>) => Deferred.succeed(opened, inside)).pipe(
      Effect.andThen(Deferred.await(verdict)),
      (body) => within(body, modes, false),
      Effect.onError((cause) => Deferred.failCause(opened, cause)),
      Effect.interruptible,
      Effect.forkScoped
    )
    const inside = yield* Deferred.await(opened)
    const own = [...inside.mapUnsafe].filter(([key, service]) =>
      outside.mapUnsafe.get(key) !== service && key !== Tracer.ParentSpan.key
    )
    const services = Context.makeUnsafe<never>(new Map(own))
    const lent = Context.add(services, Lent, services)
    return {
      // An effect that is inside already may be in a savepoint, which it must not leave: it would wait for itself.
      run: (effect) =>
        Lent.use((current) => current === services ? effect : Effect.provideContext(effect, lent) as typeof effect),
      commit: Deferred.done(verdict, Exit.void).pipe(
        Effect.andThen(Fiber.await(holder)),
        // The end of the scope interrupts the holder, which is no reason to interrupt the caller.
        Effect.flatMap((exit) => Exit.isFailure(exit) && Cause.hasInterruptsOnly(exit.cause) ? rolledBack : exit)
      ),
      rollback: Effect.andThen(Deferred.fail(verdict, rolledBack), Effect.asVoid(Fiber.await(holder)))
    }
  })
