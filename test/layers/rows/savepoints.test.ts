import { expect } from "@effect/vitest"
import { Effect, Random } from "effect"
import { Filter, Store, Transaction } from "effect-picard"
import { deploy, expectRows, run } from "../../deploy/helpers.ts"
import { postgres } from "../../support/databases.ts"
import { suite, tenantA } from "../../support/harness.ts"
import { column } from "../store/support.ts"
import { Card, List } from "./support.ts"

const NOBODY = "00000000-0000-4000-8000-000000000000"

/** Makes random calls, and gives the names of the lists that they should leave. */
const randomCalls = Effect.fnUntraced(function*(prefix, depth) {
  const store = yield* Store
  const kept = []
  for (let i = 0; i < 6; i++) {
    const name = `${prefix}.${i}`
    const keeping = (call) => Effect.as(call, [name])
    const failing = (call) => Effect.as(Effect.flip(call), [])
    const inner = (suffix) => randomCalls(name + suffix, depth + 1)
    const calls = [
      keeping(store.create(List, { name })),
      keeping(store.upsert(List, { name })),
      keeping(deploy(List, [{ name }])),
      keeping(run(`INSERT INTO list (organization_id, name) VALUES ('${tenantA}', '${name}')`)),
      failing(store.create(List, { name: "taken" })),
      failing(store.createMany(List, [{ name }, { name: "taken" }])),
      failing(store.create(Card, { listId: NOBODY, name })),
      Effect.as(Filter.use((filter) => filter.count(List)), []),
      Effect.as(
        Effect.all([failing(store.create(List, { name: "taken" })), store.create(List, { name })], { concurrency: 2 }),
        [name]
      ),
      ...depth > 1 ? [] : [Transaction.run(inner("a")), failing(Transaction.run(Effect.flip(inner("b"))))]
    ]
    kept.push(...yield* calls[yield* Random.nextIntBetween(0, calls.length - 1)])
  }
  return kept
})

suite("Savepoints", [List, Card], (test) => {
  test("a failed call undoes itself and nothing else, whatever came before it", function*() {
    yield* (yield* Store).create(List, { name: "taken" })
    const kept = ["taken"]
    for (let seed = 0; seed < 60; seed++) {
      kept.push(...yield* Random.withSeed(Transaction.run(randomCalls(`${seed}`, 0)), seed))
    }
    expect((yield* column("SELECT name FROM list")).toSorted()).toEqual(kept.toSorted())
  })

  test("a write that outlives its transaction is refused", function*() {
    const store = yield* Store
    const inside = yield* Transaction.run(Effect.andThen(store.create(List, { name: "a" }), Effect.context()))
    const late = yield* Effect.flip(Effect.provideContext(store.create(List, { name: "b" }), inside))
    expect(late._tag).toBe("QueryError")
    yield* expectRows("SELECT name FROM list", [["a"]])
  })
}, [postgres])
