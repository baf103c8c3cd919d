/** The notifications of one channel, from either driver, until the connection is lost. */
import type { PgClient } from "@effect/sql-pg/PgClient"
import * as PgConnection from "@effect/sql-pg/PgConnection"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import * as Queue from "effect/Queue"
import * as RcRef from "effect/RcRef"
import * as Scope from "effect/Scope"
import type { SqlError } from "effect/sql/SqlError"
import type { QueryError } from "../../errors.ts"
import { invalid } from "../../model/problems.ts"
import { quote } from "../../model/table.ts"
import { routes } from "../connection/failover/route.ts"
import type { Operation } from "../connection/operation.ts"
import { forDriver } from "../connection/options/resolve.ts"
import { fromSqlError, queryError } from "../connection/sqlErrors.ts"

/** Waits for the next payloads, and fails once the connection is lost. */
export type Receive = Effect.Effect<ReadonlyArray<string>, QueryError>

export type Subscribe = (channel: string) => Effect.Effect<Receive, QueryError, Scope.Scope>

const HEARTBEAT = "15 seconds"

const failure = (error: SqlError): QueryError => fromSqlError(error, "LISTEN") as QueryError

interface Line {
  readonly connection: PgConnection.PgConnection
  readonly lost: Deferred.Deferred<never, QueryError>
  /** Closes the socket at once. An UNLISTEN would wait for ever behind a statement that gets no answer. */
  readonly hangUp: Effect.Effect<void>
}

/** A connection that the network dropped without a word would stay open and silent, so it is asked now and then. */
const heartbeat = (ask: Effect.Effect<unknown, SqlError>): Effect.Effect<never, QueryError> =>
  Effect.sleep(HEARTBEAT).pipe(
    // Interrupting the statement would wait for a server that may never answer. It ends when the connection closes.
    Effect.andThen(Effect.forkDetach(ask)),
    Effect.flatMap((ping) => Effect.mapError(Fiber.join(ping), failure)),
    Effect.timeoutOrElse({
      duration: "30 seconds",
      orElse: () => queryError("Connection", "The server stopped answering the listener", "LISTEN")
    }),
    Effect.forever
  )

/** All listeners of a client share one connection, outside the pool. It is open while any of them listens. */
const sharing = Effect.fnUntraced(function*({ config }: PgClient): Effect.fn.Return<Subscribe> {
  const dial: Effect.Effect<Line, QueryError, Scope.Scope> = Effect.gen(function*() {
    const socket = yield* Scope.fork(yield* Effect.scope)
    const route = routes.get(config)
    const chosen = route && (yield* Effect.mapError(route.fresh, failure))
    const settings = forDriver(chosen?.server ?? config)
    const session = yield* Effect.mapError(Scope.provide(PgConnection.make(settings), socket), failure)
    const line: Line = {
      connection: yield* session.pin,
      lost: yield* Deferred.make<never, QueryError>(),
      hangUp: Scope.close(socket, Exit.void)
    }
    const watch = route && chosen
      ? Effect.raceFirst(
        heartbeat(route.confirm(line.connection, chosen)),
        Effect.andThen(Deferred.await(chosen.left), queryError("Connection", "Another server was chosen", "LISTEN"))
      )
      : heartbeat(line.connection.query("SELECT"))
    yield* Effect.forkScoped(Effect.catch(watch, (error) => lose(line, error)))
    return line
  })
  const shared = yield* Scope.provide(RcRef.make({ acquire: dial }), Scope.makeUnsafe())
  /** Only the first to see the loss discards the line, as a later one would discard its successor. */
  const lose = ({ hangUp, lost }: Line, error: QueryError): Effect.Effect<void> =>
    Effect.suspend(() =>
      Deferred.isDoneUnsafe(lost)
        ? Effect.void
        : Effect.uninterruptible(
          Effect.all([RcRef.invalidate(shared), Deferred.fail(lost, error), hangUp], { discard: true })
        )
    )
  return Effect.fnUntraced(function*(channel) {
    const line = yield* RcRef.get(shared)
    const watched = <A, R>(effect: Effect.Effect<A, SqlError, R>): Effect.Effect<A, QueryError, R> =>
      effect.pipe(
        Effect.mapError(failure),
        Effect.tapError((error) => lose(line, error)),
        Effect.raceFirst(Deferred.await(line.lost))
      )
    const queue = yield* watched(line.connection.listen(channel))
    return Effect.map(watched(Queue.takeAll(queue)), (all) => all.map(({ payload }) => payload))
  })
})

const subscribers = new WeakMap<object, Subscribe>()

interface Embedded {
  readonly pglite: { onNotification(receive: (channel: string, payload: string) => void): () => void }
}

/** Throws a `ValidationError` if the operation's client cannot listen. */
export const subscriberOf = (operation: Operation, path: string): Subscribe => {
  const { sql } = operation
  if (!Predicate.hasProperty(sql, "listen") || !Predicate.hasProperty(sql, "config")) {
    throw invalid(path, "this SqlClient cannot listen. Provide Layers.postgres or the embedded database.")
  }
  if (sql.driver === "pg") {
    const client = sql as unknown as PgClient
    if (!subscribers.has(client.config)) subscribers.set(client.config, Effect.runSync(sharing(client)))
    return subscribers.get(client.config)!
  }
  if (operation.inTransaction) {
    throw invalid(path, "the embedded database cannot start to listen inside a transaction. Listen before it.")
  }
  // PGlite's own `listen` does not quote the name. Its session goes on listening, at no cost, as others may need that.
  return Effect.fnUntraced(function*(channel) {
    const queue = yield* Queue.unbounded<string>()
    yield* Effect.acquireRelease(
      Effect.sync(() =>
        (sql as unknown as Embedded).pglite.onNotification((from, payload) => {
          if (from === channel) Queue.offerUnsafe(queue, payload)
        })
      ),
      (stop) => Effect.sync(stop)
    )
    // The one connection is reserved meanwhile, or another fiber's rollback could undo the LISTEN.
    const listen = Effect.flatMap(
      sql.reserve,
      (own) => own.executeUnprepared(`LISTEN ${quote(channel)}`, [], undefined)
    )
    yield* Effect.mapError(Effect.scoped(listen), failure)
    return Queue.takeAll(queue)
  })
}
