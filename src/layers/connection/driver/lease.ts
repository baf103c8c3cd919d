/**
 * Taking a connection of the driver's, in ways that are safe to interrupt. The driver's `pin` takes a permit some steps
 * before it arranges to give it back, and its `stream` arranges to wait for an answer some steps before it asks. A
 * fiber that gives way to others there, and is interrupted, leaves a connection on which every call waits for ever.
 */
import type { PgConnection, Row } from "@effect/sql-pg/PgConnection"
import type { PgPool } from "@effect/sql-pg/PgPool"
import * as Channel from "effect/Channel"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { PreventSchedulerYield } from "effect/Scheduler"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import * as Stream from "effect/Stream"
import { connectionError } from "../sqlErrors.ts"

/** The driver's `reserve` is left out, as it calls the driver's `pin`. */
export type Pool = Omit<PgPool, "reserve">

/** The effect can then be interrupted only while it waits. */
export const withoutYielding = Effect.provideService(PreventSchedulerYield, true)

/** Keeps other fibers off `connection` until the scope ends. */
export const pin = (connection: PgConnection): Effect.Effect<PgConnection, never, Scope.Scope> =>
  withoutYielding(connection.pin)

/** For a client that the driver made: `withTransaction`, which pins a connection. Only `body` gives way to others. */
export const withDriverTransaction = <A, E, R>(
  sql: SqlClient,
  body: Effect.Effect<A, E, R>
): Effect.Effect<A, E | SqlError, R> =>
  PreventSchedulerYield.use((before) =>
    withoutYielding(sql.withTransaction(Effect.provideService(body, PreventSchedulerYield, before)))
  )

export const streamRows = (
  connection: PgConnection,
  text: string,
  values: ReadonlyArray<unknown>
): Stream.Stream<Row, SqlError> => {
  const start = Channel.toTransform(Stream.toChannel(connection.stream(text, values)))
  return Stream.fromChannel(Channel.fromTransform((upstream, scope) => withoutYielding(start(upstream, scope))))
}

export const withAcquireTimeout = <A>(
  wait: Effect.Effect<A, SqlError, Scope.Scope>,
  duration: Duration.Input | undefined
): Effect.Effect<A, SqlError, Scope.Scope> =>
  duration === undefined ? wait : Effect.timeoutOrElse(wait, {
    duration,
    orElse: () => connectionError("Timed out waiting for a pooled connection", "acquireConnection")
  })
