/** Runs two calls in both orders, and then with the second inside the first at each step. */
import { Cause, Effect, Exit, Fiber, Layer, Redacted } from "effect"
import { Layers } from "effect-picard"
import { query } from "../../../support/harness.ts"
import { postgres } from "../../../support/postgres.ts"
import { prepare } from "./calls.ts"
import { gateTo } from "./gate.ts"
import { readRows, reset, setUp } from "./rows.ts"

const REFUSALS = [
  "ForeignKeyError",
  "ModelNotFound",
  "QueryError",
  "StaleModel",
  "StalePlan",
  "TooManyRows",
  "ValidationError"
]

/** The reasons that a race can give a `QueryError`. Any other shows a broken statement or connection. */
const REASONS = ["Deadlock", "LockNotAvailable", "SerializationFailure", "UniqueViolation"]

/** `status` is "ok", "refused" for a typed error, or "broken". */
const outcomeOf = (exit) => {
  if (Exit.isSuccess(exit)) return { status: "ok", text: "ok" }
  const error = Cause.squash(exit.cause)
  const typed = exit.cause.reasons.every(Cause.isFailReason) && REFUSALS.includes(error._tag)
  const reason = error?._tag === "QueryError" ? error.reason._tag : undefined
  return typed && (reason === undefined || REASONS.includes(reason))
    ? { status: "refused", text: reason ?? error._tag }
    : { status: "broken", text: Cause.pretty(exit.cause) }
}

const BLOCKED = `SELECT 1 FROM pg_stat_activity waiter, pg_stat_activity holder
  WHERE waiter.application_name = $1 AND holder.application_name = $2 AND waiter.wait_event_type = 'Lock'
    AND holder.pid = ANY (pg_blocking_pids(waiter.pid))`

/** A new schema with the tables of `layout`, for as long as the scope. */
export const track = Effect.fnUntraced(function*(layout) {
  const { name, url } = yield* postgres.schema
  // The tenant's lock spans the database, so the tenant is one that no other test has.
  const pool = (options) =>
    Layer.mergeAll(Layers.services, Layers.tenancy(name)).pipe(
      Layer.provideMerge(Layers.postgres(options)),
      Layer.fresh,
      Layer.build,
      Effect.map((context) => (effect) => Effect.provideContext(effect, context))
    )
  const observe = yield* pool({ url: Redacted.make(url) })
  yield* observe(setUp(layout))

  const quick = new URL(url)
  const [{ allowed }] = yield* observe(query("SELECT has_parameter_privilege('deadlock_timeout', 'SET') AS allowed"))
  if (allowed) quick.searchParams.set("options", `${quick.searchParams.get("options")} -c deadlock_timeout=20ms`)
  const gate = yield* gateTo(quick.href)
  // The library queues a pool's waiters in the process. With a pool each, all waiting shows on the server.
  const [holder, waiter] = [`${name} first`, `${name} second`]
  const onFirst = yield* pool({ url: gate.url, applicationName: holder })
  const onSecond = yield* pool({ url: Redacted.make(quick.href), applicationName: waiter })
  const attempt = (on, effect) => Effect.map(Effect.exit(on(effect)), outcomeOf)

  const endsOrWaits = Effect.fnUntraced(function*(fiber) {
    while (true) {
      yield* Effect.timeoutOption(Fiber.await(fiber), "3 millis")
      if (fiber.pollUnsafe() !== undefined) return false
      if ((yield* observe(query(BLOCKED, [waiter, holder]))).length > 0) return true
    }
  })

  const inOrder = Effect.fnUntraced(function*(first, second) {
    yield* observe(reset)
    const outcome = yield* attempt(onFirst, first)
    const alone = yield* observe(readRows)
    return { outcomes: [outcome, yield* attempt(onSecond, second)], alone, rows: yield* observe(readRows) }
  })

  /** Waits until the call of `fiber` is held at `stop`. Gives undefined if it ends before that. */
  const heldAt = (stop, fiber) =>
    Effect.ensuring(Effect.raceFirst(stop, Effect.as(Fiber.await(fiber), undefined)), Effect.sync(gate.open))

  /** Gives undefined if the first call has no more steps than `steps`. */
  const interleaved = Effect.fnUntraced(function*(first, second, steps) {
    yield* observe(reset)
    const stop = gate.closeAfter(steps)
    const one = yield* Effect.forkChild(attempt(onFirst, first))
    const held = yield* heldAt(stop, one)
    if (held === undefined) return undefined
    const other = yield* Effect.forkChild(attempt(onSecond, second))
    const waited = yield* endsOrWaits(other)
    held.resume()
    const outcomes = [yield* Fiber.join(one), yield* Fiber.join(other)]
    return { steps, step: held.step, waited, outcomes, rows: yield* observe(readRows) }
  })

  /** Gives a race for each call as the first: `{ calls, start, forward, backward, runs }`. */
  const race = Effect.fnUntraced(function*(calls) {
    yield* observe(reset)
    const start = yield* observe(readRows)
    const effects = yield* observe(Effect.forEach(calls, prepare))
    const orders = [yield* inOrder(effects[0], effects[1]), yield* inOrder(effects[1], effects[0])]
    const races = []
    for (const [a, b] of [[0, 1], [1, 0]]) {
      const runs = []
      for (let run; (run = yield* interleaved(effects[a], effects[b], runs.length));) runs.push(run)
      races.push({ calls: [calls[a], calls[b]], start, forward: orders[a], backward: orders[b], runs })
    }
    return races
  })

  /** Runs `call`, and before each of its steps the next of `others`, unless the last of those is waiting. */
  const crowd = Effect.fnUntraced(function*(call, others) {
    yield* observe(reset)
    const [effect, ...queue] = yield* observe(Effect.forEach([call, ...others], prepare))
    let stop = gate.closeAfter(0)
    const one = yield* Effect.forkChild(attempt(onFirst, effect))
    const started = []
    for (let held; (held = yield* heldAt(stop, one));) {
      if (queue.length > 0 && !(started.length > 0 && (yield* endsOrWaits(started.at(-1))))) {
        started.push(yield* Effect.forkChild(attempt(onSecond, queue.shift())))
        yield* endsOrWaits(started.at(-1))
      }
      stop = gate.closeAfter(0)
      held.resume()
    }
    return { outcomes: yield* Effect.forEach([one, ...started], Fiber.join), rows: yield* observe(readRows) }
  })

  return { race, crowd }
})
