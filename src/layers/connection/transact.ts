import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as SqlClient from "effect/sql/SqlClient"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import type { ForeignKeyError, QueryError } from "../../errors.ts"
import { withDriverTransaction } from "./driver/lease.ts"
import { underSavepoint } from "./driver/savepoint.ts"
import { hasEnded } from "./driver/session.ts"
import { Pipelined, TransactionSession } from "./driver/transactionSession.ts"
import { settingsOf } from "./settings.ts"
import { fromCommitError, fromSqlError } from "./sqlErrors.ts"

export const inTransaction = (sql: SqlClient.SqlClient, context: Context.Context<never>): boolean =>
  Context.getOrUndefined(context, sql.transactionService) !== undefined

const withTransaction = <A, E, R>(
  sql: SqlClient.SqlClient,
  body: Effect.Effect<A, E, R>
): Effect.Effect<A, E | SqlError, R> =>
  settingsOf(sql).ownClient ? sql.withTransaction(body) : withDriverTransaction(sql, body)

const opening = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  begin: string | undefined,
  pipelined: boolean
): Effect.Effect<A, E, R> =>
  Effect.updateContext(
    effect,
    (context: Context.Context<R>) =>
      Context.add(Context.add(context, SqlClient.BeginTransaction, begin), Pipelined, pipelined)
  )

/**
 * The client's `withTransaction`, with typed errors for its own statements, and the body's errors left as they are.
 * `begin` is used only if this is the outermost level. With `pipelined`, the BEGIN or SAVEPOINT waits for the body's
 * first statement, and shares its round trip.
 */
export const transact = <A, E, R>(
  sql: SqlClient.SqlClient,
  body: Effect.Effect<A, E, R>,
  begin?: string,
  pipelined = false
): Effect.Effect<A, E | QueryError | ForeignKeyError, R> =>
  Effect.suspend(() => {
    let statement = begin ?? "BEGIN"
    let failure: Cause.Cause<E> | undefined
    let commits = false
    const watched = Effect.onExit(body, (exit) =>
      Effect.withFiber((fiber) => {
        statement = "COMMIT"
        if (exit._tag === "Failure") failure = exit.cause
        const [session, depth] = Context.getUnsafe(fiber.context, sql.transactionService)
        commits = depth === 0 && !begin?.includes("READ ONLY") && !hasEnded(session)
        return Effect.void
      }))
    const transaction = begin === undefined && !pipelined
      ? withTransaction(sql, watched)
      : opening(withTransaction(sql, opening(watched, undefined, false)), begin, pipelined)
    return Effect.catchCause(transaction, (cause): Effect.Effect<never, E | QueryError | ForeignKeyError> => {
      // A rollback that fails with its connection has still rolled back, and must not hide why it was needed.
      if (failure !== undefined) return Effect.failCause(failure)
      const error = Cause.squash(cause)
      if (!isSqlError(error)) return Effect.failCause(cause as Cause.Cause<E>)
      return Effect.fail((commits ? fromCommitError : fromSqlError)(error, statement))
    })
  })

/** As a pipelined `transact`, and cheaper inside a transaction, for a body that only sends and checks statements. */
export const transactStatements = <A, E>(
  sql: SqlClient.SqlClient,
  body: Effect.Effect<A, E>
): Effect.Effect<A, E | QueryError | ForeignKeyError> =>
  Effect.withFiber(({ context }) => {
    const level = Context.getOrUndefined(context, sql.transactionService)
    return level?.[0] instanceof TransactionSession
      ? Effect.mapError(
        underSavepoint(level, level[0], body),
        (error) => isSqlError(error) ? fromSqlError(error, "SAVEPOINT") : error
      )
      : transact(sql, body, undefined, true)
  })
