import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber } from "effect"
import { Transaction } from "effect-picard"
import { asRole } from "../../layers/rows/support.ts"
import { postgres } from "../../support/databases.ts"
import { asTenant, createTables, query, tenantB } from "../../support/harness.ts"
import { expectCounts, expectRows, run } from "../helpers.ts"
import { MODELS, setSuite, ship } from "./support.ts"

const BLOCKED = "SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))"

/** Runs `effect` while another transaction has run `statement`, and commits that once `effect` waits for it. */
const beside = Effect.fnUntraced(function*(statement, effect) {
  const written = yield* Deferred.make()
  const other = yield* Effect.forkChild(Transaction.run(Effect.gen(function*() {
    yield* run(statement)
    yield* Deferred.succeed(written, undefined)
    yield* Effect.repeat(Effect.delay(query(BLOCKED), 5), { until: (rows) => rows.length > 0 })
  })))
  yield* Deferred.await(written)
  return yield* Effect.tap(effect, Fiber.join(other))
})

setSuite("a data set beside other writers", MODELS, (test) => {
  test.live("keeps an edit, and a reference, that commits while it runs", function*() {
    yield* ship([{ name: "admin", label: "One" }, { name: "guest" }])
    const edited = yield* beside(
      "UPDATE role SET label = 'Mine' WHERE name = 'admin'",
      ship([{ name: "admin", label: "Two" }, { name: "guest" }])
    )
    expect(edited.conflicts).toMatchObject([{ reason: "edited" }])
    const needed = yield* beside(
      "INSERT INTO member (organization_id, name, role_id) SELECT organization_id, 'ann', id FROM role WHERE name = 'guest'",
      ship([{ name: "admin", label: "One" }])
    )
    expect(needed.conflicts).toMatchObject([{ reason: "droppedButNeeded" }])
    yield* expectRows("SELECT name, label FROM role ORDER BY 1", [["admin", "Mine"], ["guest", null]])
  })

  test.live("lets only one of two sets have a new row", function*() {
    const results = yield* Effect.forEach(["a", "b"], (set) => Effect.result(ship([{ name: "admin" }], { set })), {
      concurrency: 2
    })
    expect(results.map(({ _tag }) => _tag).toSorted()).toEqual(["Failure", "Success"])
    yield* expectRows("SELECT count(*)::int FROM picard_sets WHERE table_name = 'role'", [[1]])
  })

  test.as("operator")("works under row-level security, which guards its record", function*() {
    yield* asTenant(tenantB)(ship([{ name: "theirs" }]))
    yield* createTables(MODELS, { policies: true, sets: true })
    yield* asRole(undefined, { rowLevelSecurity: true })(Effect.gen(function*() {
      yield* ship([{ name: "admin" }, { name: "guest" }])
      yield* expectCounts(ship([{ name: "admin", rank: 1 }]), { updated: 1, deleted: 1 })
      yield* Transaction.run(expectRows("SELECT count(*)::int FROM picard_sets", [[2]]))
    }))
    yield* expectRows("SELECT count(*)::int FROM picard_sets", [[4]])
  })
}, [postgres])
