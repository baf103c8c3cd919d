/** The one connection that a run of migrations has to itself. */
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import { QueryError, type ValidationError } from "../../errors.ts"
import { invalid } from "../../model/problems.ts"
import { withoutYielding } from "../connection/driver/lease.ts"
import { fromSqlError, queryError } from "../connection/sqlErrors.ts"
import { inTransaction } from "../connection/transact.ts"
import type { WaitBudget } from "./waiting.ts"

/** The runner's own statements select only text, on which the two drivers agree. */
type Rows = ReadonlyArray<ReadonlyArray<string | null>>

export const toQueryError = (error: SqlError, text: string): QueryError => {
  const typed = fromSqlError(error, text)
  return typed instanceof QueryError ? typed : queryError("Unknown", typed.message, text, { code: "23503" })
}

/**
 * A file may select anything, and sql-pg fails on a record or an array of enums unless it is asked for text. Its client
 * offers that only for the pool and for transactions, so this asks the reserved connection's own.
 */
export const send = (
  connection: Connection,
  text: string,
  parameters: ReadonlyArray<string | null> = []
): Effect.Effect<Rows, SqlError> => {
  const wire = (connection as { readonly connection?: Partial<PgConnection> }).connection
  return wire?.queryTextValues === undefined
    ? connection.executeValuesUnprepared(text, parameters) as Effect.Effect<Rows, SqlError>
    : Effect.map(wire.queryTextValues(text, parameters, false), (result) => result.values)
}

export const query = (
  connection: Connection,
  text: string,
  parameters: ReadonlyArray<string | null> = []
): Effect.Effect<Rows, QueryError> =>
  Effect.mapError(send(connection, text, parameters), (error) => toQueryError(error, text))

export const reserve: Effect.Effect<Connection, QueryError | ValidationError, SqlClient | Scope.Scope> = Effect.gen(
  function*() {
    const sql = yield* SqlClient
    if (inTransaction(sql, yield* Effect.context())) {
      return yield* invalid("Migrations", "each file has a transaction of its own. Call this outside any transaction.")
    }
    return yield* Effect.mapError(withoutYielding(sql.reserve), (error) => toQueryError(error, ""))
  }
)

const LOCK_LOST = "The migrations' lock was no longer this session's. If a pooler is in between, connect directly, " +
  "and end the server's session that still holds the lock, or later runs will wait for it."

/**
 * Holds the lock of a record table until the scope closes. It polls: a statement that waited for the lock would keep
 * its snapshot, the holder's CREATE INDEX CONCURRENTLY would wait for that snapshot, and the two would deadlock.
 */
export const lock = Effect.fnUntraced(
  function*(
    connection: Connection,
    table: string,
    budget: WaitBudget
  ): Effect.fn.Return<void, QueryError, Scope.Scope> {
    const call = (name: string) =>
      query(connection, `SELECT ${name}(hashtextextended($1, 0))::text`, [`effect-picard migrations ${table}`])
    let held = false
    const release = Effect.flatMap(
      call("pg_advisory_unlock"),
      ([[released]]) => released === "true" ? Effect.void : Effect.logWarning(LOCK_LOST)
    )
    yield* Effect.addFinalizer(() => held ? Effect.ignore(release) : Effect.void)
    const attempt = Effect.uninterruptible(
      Effect.map(call("pg_try_advisory_lock"), ([[taken]]) => held = taken === "true")
    )
    if (yield* attempt) return
    yield* Effect.logInfo("Waiting for another run of the migrations to end.")
    // The server does the waiting, so that it passes under a test clock too.
    do {
      if (budget.isSpent) {
        const hint = "Wait for it to end, or raise --max-wait (maxWait in code)"
        return yield* queryError("LockNotAvailable", "Another run of the migrations is still going", "", { hint })
      }
      const started = performance.now()
      yield* query(connection, "SELECT pg_sleep(0.05)::text")
      budget.spend(performance.now() - started)
    } while (!(yield* attempt))
  }
)
