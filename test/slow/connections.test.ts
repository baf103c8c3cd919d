import { expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Redacted, Schedule } from "effect"
import { Database, Filter, Layers, Tables, Transaction, Where } from "effect-picard"
import { add, names, on } from "../layers/connection/support.ts"
import { outcome, Part } from "../layers/store/support.ts"
import { startServer } from "../support/server.ts"

const ownServer = Effect.acquireRelease(Effect.promise(() => startServer()), ({ stop }) => Effect.promise(stop))
const count = Filter.use((filter) => filter.count(Part, { where: Where.all }))
const untilHealth = (expected) => Effect.repeat(outcome(Database.health), { until: (ended) => ended === expected })

it.live.each([{}, { minConnections: 2 }, { onConnect: (sql) => sql`SELECT 1` }])(
  "calls fail at once while the server is down, and work when it is back: %o",
  (options) =>
    Effect.gen(function*() {
      const server = yield* ownServer
      // A call that waited for a timeout would outlast the test.
      const layer = Layers.postgres({ url: Redacted.make(server.url), connectTimeout: "1 hour", ...options })
      yield* on(layer)(Effect.gen(function*() {
        yield* Effect.andThen(Tables.create([Part]), add("a"))
        yield* Effect.promise(server.crash)
        yield* untilHealth("Connection")
        const calls = Array(10).fill([count, add("lost"), Transaction.run(add("lost"))]).flat()
        expect(new Set(yield* Effect.forEach(calls, outcome, { concurrency: 30 }))).toEqual(new Set(["Connection"]))
        yield* Effect.promise(server.restart)
        yield* untilHealth("ok")
        expect(yield* Effect.all(Array(30).fill(count), { concurrency: 30 })).toEqual(Array(30).fill(1))
        expect(yield* names).toEqual(["a"])
      }))
    })
)

it.live("retryReads carries a read over a restart, and does not repeat a refused login", () =>
  Effect.gen(function*() {
    const server = yield* ownServer
    const retried = yield* Deferred.make()
    const retryReads = Schedule.tap(Schedule.spaced(20), () => Deferred.succeed(retried, true))
    const options = { url: Redacted.make(server.url), retryReads }
    expect(yield* on(Layers.postgres({ ...options, password: Redacted.make("wrong") }))(outcome(count))).toBe(
      "Connection"
    )
    expect(yield* Deferred.isDone(retried)).toBe(false)
    yield* on(Layers.postgres(options))(Effect.gen(function*() {
      yield* Effect.andThen(Tables.create([Part]), add("a"))
      yield* Effect.promise(server.crash)
      const reading = yield* Effect.forkChild(count)
      yield* Deferred.await(retried)
      yield* Effect.promise(server.restart)
      expect(yield* Fiber.join(reading)).toBe(1)
    }))
  }))
