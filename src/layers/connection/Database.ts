/** The database as a whole: its health, its replica, and its statements' log. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import * as Stream from "effect/Stream"
import type { QueryError } from "../../errors.ts"
import { checkOptions } from "../../model/problems.ts"
import type { Query } from "./driver/observe.ts"
import { OnReplica, readerOf } from "./settings.ts"
import { fromSqlError } from "./sqlErrors.ts"

export type { Query }

/** What `health` found of a server that answered. */
export interface Health {
  /** The time to get a connection and an answer. */
  readonly latency: Duration.Duration
  /** Whether the server refuses writes, as a replica does. */
  readonly readOnly: boolean
}

const PING = "SELECT current_setting('transaction_read_only')"

/** Asks the server for an answer, through the pool and with no retry. Inside `onReplica` it asks the replica. */
export const health: Effect.Effect<Health, QueryError, SqlClient> = SqlClient.use((sql) =>
  Effect.withFiber(({ context }) => Effect.timed(readerOf(sql, context).unsafe(PING).values))
).pipe(
  Effect.mapBoth({
    onFailure: (error) => fromSqlError(error, PING) as QueryError,
    onSuccess: ([latency, [[readOnly]]]) => ({ latency, readOnly: readOnly === "on" })
  }),
  Effect.withSpan("Database.health", {}, { captureStackTrace: false })
)

/**
 * Sends the calls of `Filter` in an effect or a stream to the replica, which may lag. Writes, deploys, raw SQL and all
 * that is in a transaction stay on the primary. With no replica it changes nothing.
 */
export const onReplica: {
  <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R>
  <A, E, R>(stream: Stream.Stream<A, E, R>): Stream.Stream<A, E, R>
} = (self: Effect.Effect<unknown, unknown, unknown> | Stream.Stream<unknown, unknown, unknown>) =>
  (Effect.isEffect(self)
    ? Effect.provideService(self, OnReplica, true)
    : Stream.provideService(self, OnReplica, true)) as never

/** Which statements `logQueries` warns of. */
export interface LogQueriesOptions {
  /** The duration from which a statement is slow. The default is one second. */
  readonly slow?: Duration.Input | undefined
}

/**
 * A hook for `onQuery` that logs each statement, without its values: as a warning if it is slow, or else for
 * debugging. It is no Effect, so a wrong option throws at once.
 */
export const logQueries = (options: LogQueriesOptions = {}): (query: Query) => Effect.Effect<void> => {
  checkOptions("Database.logQueries", options, ["slow"])
  const limit = Duration.toMillis(options.slow ?? "1 second")
  return ({ code, duration, outcome, server, text }) => {
    const ms = Duration.toMillis(duration)
    const log = ms >= limit ? Effect.logWarning("Slow query", text) : Effect.logDebug("Query", text)
    return Effect.annotateLogs(log, { ms, outcome, server, ...code !== undefined && { code } })
  }
}
