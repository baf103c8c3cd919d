import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Deploy, Filter, Store, Transaction, Where } from "effect-picard"
import { postgres } from "../../../support/databases.ts"
import { query, suite } from "../../../support/harness.ts"
import { column, outcome, Part, untilBlocking } from "../../store/support.ts"

const add = (name) => Store.use((store) => store.create(Part, { name }))
const hit = (name, hits = 1) => Store.use((store) => store.update(Part, { where: { name }, set: { hits } }))
const names = column("SELECT name FROM part ORDER BY name")

suite("Transactions on several connections", [Part], (test) => {
  test("nothing is seen outside before the end", function*() {
    const { commit, run } = yield* Transaction.begin()
    yield* run(Effect.all([add("a"), (yield* Deploy).apply(Part, [{ name: "b" }]), Transaction.run(add("c"))]))
    expect(yield* names).toEqual([])
    yield* commit
    expect(yield* names).toEqual(["a", "b", "c"])
  })

  test("a serialization failure and a lock timeout have their reasons", function*() {
    yield* add("a")
    const stale = yield* Transaction.begin({ isolation: "repeatable read" })
    yield* stale.run(names)
    yield* hit("a")
    expect(yield* outcome(stale.run(hit("a")))).toBe("SerializationFailure")
    yield* stale.rollback
    const holder = yield* Transaction.begin()
    yield* holder.run(hit("a"))
    expect(yield* outcome(Transaction.run(Effect.andThen(query("SET LOCAL lock_timeout = 1"), hit("a")))))
      .toBe("LockNotAvailable")
    yield* holder.rollback
  })

  test.live("an interrupted write that waits for a lock is never made, and no other statement is cancelled", function*() {
    yield* add("a")
    const holder = yield* Transaction.begin()
    yield* holder.run(hit("a", 1))
    const waiting = yield* Effect.forkChild(Transaction.run(hit("a", 2)))
    yield* holder.run(untilBlocking)
    yield* Fiber.interrupt(waiting)
    yield* Effect.all(Array(4).fill(query("SELECT pg_sleep(0.02)::text")), { concurrency: 4 })
    yield* holder.commit
    expect(yield* column("SELECT hits FROM part FOR UPDATE")).toEqual([1])
  })
}, [postgres])

suite("A pool of one connection", [Part], (test) => {
  test.live("gets it back after every way in which a transaction can end", function*() {
    yield* Effect.flip(Transaction.run(Effect.fail("no")))
    yield* Effect.scoped(Transaction.begin())
    yield* Effect.flip(Transaction.begin({ isolation: "none" }))
    yield* Effect.flip(Transaction.run(Effect.ignore(query("SELECT 1 / 0"))))
    yield* Effect.timeoutOption(Transaction.run(query("SELECT pg_sleep(60)::text")), 20)
    yield* add("a")
    expect(yield* names).toEqual(["a"])
  })

  test.live("reports a connection that is lost inside a transaction, and replaces it", function*() {
    const hangUp = Effect.ignore(query("SELECT pg_terminate_backend(pg_backend_pid())"))
    expect(yield* outcome(Transaction.run(Effect.all([add("a"), hangUp])))).toBe("Connection")
    const fatal = (yield* Store).deleteMany(Part, { where: Where.sql`pg_terminate_backend(pg_backend_pid())` })
    expect(yield* outcome(Transaction.run(Effect.all([add("b"), fatal])))).toBe("Connection")
    expect(yield* outcome(Transaction.run(Effect.all([hangUp, Effect.fail("mine")])))).toBe("mine")
    expect(yield* (yield* Filter).count(Part, { where: Where.all })).toBe(0)
  })
}, [{ name: postgres.name, layer: postgres.layerWith({ maxConnections: 1 }) }])
