/** The driver's pool, whose connections follow a route. */
import type { PgPoolConfig } from "@effect/sql-pg/PgClient"
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import * as PgPool from "@effect/sql-pg/PgPool"
import * as Cause from "effect/Cause"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import { type Pool, withAcquireTimeout } from "../driver/lease.ts"
import type { Around } from "../driver/session.ts"
import { forDriver, type Servers } from "../options/resolve.ts"
import { codeOf } from "../sqlErrors.ts"
import { type Chosen, makeRoute, routes } from "./route.ts"
import { isDown } from "./search.ts"

export interface Routed {
  readonly pool: Pool
  /** Must see each statement, to notice a server that has become read-only. */
  readonly watch: Around | undefined
}

const READ_ONLY = "25006"

/** `shown` is the client's `config`. It is kept at the chosen server. */
export const routedPool = Effect.fnUntraced(function*(
  listed: Servers,
  shown: PgPoolConfig,
  probeInterval: Duration.Input | undefined
): Effect.fn.Return<Routed, SqlError, Scope.Scope> {
  const [first] = listed.servers
  const { acquireTimeout, connectRetrySchedule, maxConnections = 10 } = first
  // These two must span the search, so they are applied here.
  const own = { acquireTimeout: undefined, connectRetrySchedule: undefined }
  // The driver reads this for each connection, which keeps its own address for its cancel requests.
  const live = { ...forDriver(first), ...own }
  const route = yield* makeRoute(listed, probeInterval, (server) => {
    Object.assign(live, { stream: undefined }, forDriver(server), own)
    Object.assign(shown, server)
  })
  routes.set(shown, route)
  const pool = yield* PgPool.make(live)

  const confirmed = new WeakMap<PgConnection, Chosen>()
  let latest: Chosen | undefined
  const lease = (chosen: Chosen) =>
    Effect.tap(
      route.unlessOpen(pool.get),
      (connection) =>
        chosen.kind === "any" || confirmed.get(connection) === chosen ?
          Effect.void :
          route.confirm(connection, chosen).pipe(
            Effect.map(() => confirmed.set(connection, chosen)),
            Effect.onError(() => pool.invalidate(connection))
          )
    )

  /** Each of the pool's places may hold a connection to the former server, or the error of an attempt at one. */
  const checkout = (tries: number): Effect.Effect<PgConnection, SqlError, Scope.Scope> =>
    Effect.flatMap(
      route.current,
      (chosen) =>
        Effect.flatMap(
          Effect.flatMap(Effect.scope, Scope.fork),
          (scope) =>
            Scope.provide(lease(latest = chosen), scope).pipe(
              Effect.onError((cause) => Scope.close(scope, Exit.failCause(cause))),
              Effect.catchIf((error) => tries > 0 && isDown(error), () => {
                route.doubt(chosen)
                return checkout(tries - 1)
              })
            )
        )
    )

  const once = checkout(maxConnections + 1)
  const retried = connectRetrySchedule === undefined
    ? once
    : Effect.retry(once, { schedule: connectRetrySchedule, while: (error) => error.isRetryable })
  const get = withAcquireTimeout(retried, acquireTimeout)

  const watch: Around = () =>
    Effect.addFinalizer((exit) =>
      Effect.sync(() => {
        const error = Exit.isFailure(exit) ? Cause.squash(exit.cause) : undefined
        if (isSqlError(error) && codeOf(error) === READ_ONLY) route.doubt(latest!)
      })
    )
  return {
    pool: {
      ...pool,
      get,
      use: (use) => Effect.scopedWith((scope) => Effect.flatMap(Scope.provide(get, scope), use))
    },
    watch: listed.target === "read-write" || listed.target === "primary" ? watch : undefined
  }
})
