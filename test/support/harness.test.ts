import { expect } from "@effect/vitest"
import { Deferred, Effect } from "effect"
import { Transaction } from "effect-picard"
import { through, withPool } from "../layers/connection/support.ts"
import { query, suite } from "./harness.ts"

suite("A test that fails while one of its fibers holds a lock", [], (test) => {
  test.live("ends, and the lock is free", function*() {
    const failing = Effect.gen(function*() {
      const held = yield* Deferred.make()
      const hold = [query("SELECT pg_advisory_xact_lock(1)::text"), Deferred.succeed(held, true), Effect.never]
      yield* Effect.forkChild(Transaction.run(Effect.all(hold)))
      yield* Deferred.await(held)
      return yield* Effect.fail("failed")
    })
    expect(yield* Effect.flip(withPool({})(failing))).toBe("failed")
    expect(yield* query("SELECT pg_try_advisory_xact_lock(1) AS free")).toEqual([{ free: true }])
  })
}, through())
