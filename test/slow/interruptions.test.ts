/**
 * A busy fiber gives way to others between any two of its steps, and a timeout can strike there. So each call is
 * interrupted at each of its steps in turn.
 */
import { PgClient } from "@effect/sql-pg"
import { expect } from "@effect/vitest"
import { Effect, Fiber, Redacted, Scheduler, Stream } from "effect"
import { Deploy, Filter, Layers, Store, Transaction, Where } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { randomUUID } from "node:crypto"
import { deploy, expectRows } from "../deploy/helpers.ts"
import { on, through } from "../layers/connection/support.ts"
import { Deck, Ship } from "../support/fleet.ts"
import { suite } from "../support/harness.ts"
import { TestSchema } from "../support/postgres.ts"

/** Interrupts `call` while it gives way at `step`. Gives false if it has fewer steps, and so ran to its end. */
const interruptAt = Effect.fnUntraced(function*(step, call) {
  let steps = 0
  const scheduler = Object.assign(new Scheduler.MixedScheduler(), {
    shouldYield: () => {
      if (++steps === step) queueMicrotask(() => fiber.interruptUnsafe())
      return steps === step
    }
  })
  const fiber = yield* Effect.forkDetach(Effect.provideService(call, Scheduler.Scheduler, scheduler))
  const exit = yield* Fiber.await(fiber)
  if (steps < step) yield* exit
  return steps >= step
})

/** Runs `attempt(step)` for each step until it gives false, and `check` after each. */
const atEachStep = Effect.fnUntraced(function*(attempt, check) {
  let step = 0
  const orStuck = Effect.timeoutOrElse({ duration: "20 seconds", orElse: () => Effect.die(`Stuck at step ${step}.`) })
  while (yield* orStuck(Effect.tap(attempt(++step), check))) continue
  expect(step).toBeGreaterThan(10)
})

/** The connection answers and holds no lock, and no deploy is half written. */
const isSound = expectRows(
  `SELECT (SELECT count(*)::int FROM pg_locks WHERE pid = pg_backend_pid() AND locktype IN ('advisory', 'transactionid')),
     (SELECT count(*)::int FROM ship WHERE class = 'decked' AND id NOT IN (SELECT ship_id FROM deck))`,
  [[0, 0]]
)

const ship = () => ({ name: randomUUID(), class: "decked", decks: { hold: {} } })
const create = Store.use((store) => store.create(Ship, { name: randomUUID() }))
const apply = Effect.suspend(() => deploy(Ship, [ship()]))
const streamed = Deploy.use((service) => service.applyStream(Ship, Stream.make(ship(), ship()), { batchSize: 1 }))

const calls = {
  "a read": Filter.use((filter) => filter.count(Ship, { where: Where.all })),
  "a write": create,
  "a deploy": apply,
  "a streamed deploy": streamed,
  "a stream of rows": Filter.use((filter) => Stream.runDrain(filter.stream(Ship, { where: { name: "none" } }))),
  "fibers that share a transaction": Transaction.run(
    Effect.all([apply, create, Transaction.run(create)], { concurrency: 3 })
  ),
  "a transaction by hand": Effect.scoped(
    Effect.flatMap(Transaction.begin(), ({ commit, run }) => Effect.andThen(run(apply), commit))
  )
}

/** These do not pass through the library's services, so only its own client can make them safe. */
const rawCalls = {
  "the client's stream": SqlClient.use((sql) => Stream.runDrain(sql`SELECT 1`.stream)),
  "the client's listen": Effect.scoped(PgClient.PgClient.use((sql) => sql.listen("channel")))
}

const hooks = {
  acquireTimeout: "1 minute",
  circuitBreaker: true,
  rowLevelSecurity: true,
  onConnect: () => Effect.void,
  onQuery: () => Effect.void
}

const pools = [
  ["a pool", Layers.postgres, {}],
  ["a shared connection", Layers.postgres, { multiplex: true, acquireTimeout: "1 minute" }],
  ["a pool with hooks", Layers.postgres, hooks],
  ["the driver's own client", PgClient.layer, {}]
]

for (const [pool, layer, options] of pools) {
  const onPool = (effect) =>
    TestSchema.use(({ url }) => on(layer({ ...options, url: Redacted.make(url), maxConnections: 1 }))(effect))

  suite(`On ${pool}, an interruption at any step`, [Ship, Deck], (test) => {
    for (const [name, call] of Object.entries(layer === Layers.postgres ? { ...calls, ...rawCalls } : calls)) {
      test.live(`of ${name} leaves the connection free, and nothing half written`, function*() {
        yield* onPool(atEachStep((step) => interruptAt(step, call), isSound))
      })
    }

    for (const [name, call] of Object.entries({ "a write": create, "a deploy": apply })) {
      test.live(`of ${name} lets the transaction around it go on`, function*() {
        yield* onPool(atEachStep((step) => Transaction.run(Effect.tap(interruptAt(step, call), create)), isSound))
      })
    }
  }, through())
}
