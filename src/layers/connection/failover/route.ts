/** The server that a client's connections go to: it is kept until it fails, and then sought anew. */
import type { PgConnection } from "@effect/sql-pg/PgConnection"
import { Clock } from "effect/Clock"
import * as Deferred from "effect/Deferred"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Scope from "effect/Scope"
import type { SqlError } from "effect/sql/SqlError"
import type { Resolved, Servers } from "../options/resolve.ts"
import { connectionError } from "../sqlErrors.ts"
import { type Choice, confirm, isDown, search } from "./search.ts"

/** A choice, for as long as it stands. */
export interface Chosen extends Choice {
  /** Ends when another server is chosen. */
  readonly left: Deferred.Deferred<void>
}

export interface Route {
  /** The choice that stands, or else the result of a search. It fails at once while the breaker is open. */
  readonly current: Effect.Effect<Chosen, SqlError>
  /** Has the next call search again, unless that has happened since `chosen` was given. */
  readonly doubt: (chosen: Chosen) => void
  /** As `current`, but the server has just answered. It is for a connection outside the pool. */
  readonly fresh: Effect.Effect<Chosen, SqlError>
  /** Fails unless the connection's server is still of the chosen kind. */
  readonly confirm: (connection: PgConnection, chosen: Chosen) => Effect.Effect<void, SqlError>
  /** Ends a wait when the breaker opens. */
  readonly unlessOpen: <A, R>(wait: Effect.Effect<A, SqlError, R>) => Effect.Effect<A, SqlError, R>
}

/** These are the network's times. Under a test's clock, the breaker would never close. */
const inRealTime = Effect.provideService(Clock, Clock.defaultValue())

/** With a `probeInterval`, a search that finds no server opens the breaker, until one in the background finds one. */
export const makeRoute = Effect.fnUntraced(function*(
  { servers, target }: Servers,
  probeInterval: Duration.Input | undefined,
  onChoice: (server: Resolved) => void
): Effect.fn.Return<Route, never, Scope.Scope> {
  const scope = yield* Effect.scope
  const context = yield* Effect.context<never>()
  let chosen: Chosen | undefined
  let trusted = false
  let searching: Fiber.Fiber<Chosen, SqlError> | undefined
  let outage: SqlError | undefined
  let opened = Deferred.makeUnsafe<never, SqlError>()

  /** A search outlives the call that starts it, as others wait for it too. */
  const start = <A, E>(effect: Effect.Effect<A, E>): Fiber.Fiber<A, E> =>
    Fiber.runIn(Effect.runForkWith(context)(inRealTime(Effect.andThen(Effect.yieldNow, effect))), scope)

  const choose = Effect.suspend(() => {
    // The server in use comes first, so that the client does not move while that one will do.
    const order = trusted ? [chosen!.server, ...servers.filter((server) => server !== chosen!.server)] : servers
    return Effect.map(search(order, target), (choice) => {
      const stays = chosen?.server === choice.server
      const before = chosen
      chosen = stays && trusted && before!.kind === choice.kind
        ? before!
        : { ...choice, left: stays ? before!.left : Deferred.makeUnsafe() }
      trusted = true
      onChoice(choice.server)
      if (before !== undefined && !stays) Deferred.doneUnsafe(before.left, Effect.void)
      return chosen
    })
  })

  const refuse = ({ reason }: SqlError): SqlError =>
    outage = connectionError(`${reason.message}. The circuit breaker fails calls at once until a server answers`)

  const recover = (interval: Duration.Input): Effect.Effect<void> =>
    Effect.sleep(interval).pipe(
      Effect.andThen(choose),
      Effect.match({ onSuccess: () => false, onFailure: (error) => isDown(error) && refuse(error) !== undefined }),
      Effect.repeat({ while: (down) => down }),
      Effect.ensuring(Effect.sync(() => {
        outage = undefined
        opened = Deferred.makeUnsafe()
      })),
      Effect.asVoid
    )

  const failed = (error: SqlError): void => {
    if (!isDown(error)) return
    trusted = false
    if (probeInterval === undefined) return
    Deferred.doneUnsafe(opened, Effect.fail(refuse(error)))
    start(recover(probeInterval))
  }

  const fresh = Effect.suspend(() =>
    outage !== undefined ? Effect.fail(outage) : Fiber.join(
      searching ??= start(choose.pipe(
        Effect.ensuring(Effect.sync(() => searching = undefined)),
        Effect.tapError((error) => Effect.sync(() => failed(error)))
      ))
    )
  )

  return {
    current: Effect.suspend(() => trusted ? Effect.succeed(chosen!) : fresh),
    doubt: (given) => void (trusted &&= given !== chosen),
    fresh,
    confirm: (connection, given) => inRealTime(confirm(connection, given)),
    unlessOpen: (wait) =>
      probeInterval === undefined ? wait : Effect.suspend(() => Effect.raceFirst(wait, Deferred.await(opened)))
  }
})

/** By a client's `config`, which is all that the connections outside its pool are given. */
export const routes = new WeakMap<object, Route>()
