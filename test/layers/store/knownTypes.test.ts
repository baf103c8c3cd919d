import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Filter, Model, Store, Transaction } from "effect-picard"
import { run, times, traced } from "../../deploy/helpers.ts"
import { query, suite } from "../../support/harness.ts"

const Reading = Model.table("reading", {
  id: Column.integer.pipe(Field.primaryKey),
  level: Column.double,
  share: Schema.NullOr(Column.real),
  at: Schema.NullOr(Column.timestamptz),
  madeBy: Column.uuid.pipe(Field.createdBy),
  changedBy: Column.uuid.pipe(Field.updatedBy),
  madeAt: Column.timestamptz.pipe(Field.createdAt),
  changedAt: Column.timestamptz.pipe(Field.updatedAt)
})

const stored = (id) => Filter.use((filter) => filter.byId(Reading, id))

/** Checks that the write went as one statement that names the table's types, and returned what a read gives. */
const expectKnown = Effect.fnUntraced(function*(write) {
  const { result, statements } = yield* traced(write)
  expect(statements).toEqual([expect.stringContaining("_known")])
  expect(result).toEqual(yield* stored(result.id))
})

suite("single writes to a table whose types are known", [Reading], (test) => {
  test("learn them after many writes, also inside a transaction", function*() {
    const store = yield* Store
    yield* Transaction.run(Effect.all(times(200, (id) => store.create(Reading, { id, level: 1 }))))
    yield* expectKnown(store.create(Reading, { id: 200, level: -0, share: 0.1 }))
  })

  test("return times as a read does", function*() {
    const store = yield* Store
    yield* store.upsert(Reading, { id: 1, level: 0.1 })
    const instants = ["1999-12-31 23:59:59.999999", "1600-01-01 00:00:00.000001", "9999-01-01 00:00:00.000999"]
    for (const at of [...instants, "2024-01-01 00:00:00.001999", "0044-03-15 BC", "infinity", "-infinity"]) {
      yield* query("UPDATE reading SET at = $1::text::timestamptz", [at])
      yield* expectKnown(store.save(Reading, { id: 1, level: 2 }))
    }
  })

  const changes = ["level TYPE real", "level TYPE numeric", "changed_by TYPE text", "changed_at TYPE timestamp"]
  for (const change of changes) {
    for (const [where, within] of [["alone", (write) => write], ["in a transaction", Transaction.run]]) {
      test(`notice ${change}, ${where}`, function*() {
        const store = yield* Store
        yield* store.upsert(Reading, { id: 1, level: 0.1 })
        yield* expectKnown(store.create(Reading, { id: 2, level: 0.1 }))
        yield* run(`ALTER TABLE reading ALTER ${change}`)
        for (const id of [3, 4]) {
          const row = yield* within(store.create(Reading, { id, level: 0.1 }))
          expect(row).toEqual({ ...yield* stored(id), level: 0.1 })
        }
        expect(yield* query("SELECT count(*)::int FROM reading")).toEqual([{ count: 4 }])
      })
    }
  }
})
