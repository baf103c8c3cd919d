import { expect } from "@effect/vitest"
import { Effect, Fiber, Schema } from "effect"
import { Column, Field, Model, Store, Transaction } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"
import { column, outcome, owned, Part, paths, untilBlocking, uuid } from "./support.ts"

/** It has no unique index but its key. */
class Member extends Model.table("member", {
  ...owned,
  email: Schema.String,
  team: Schema.NullOr(Schema.String),
  active: Column.boolean.pipe(Field.default(true)),
  visits: Schema.NullOr(Column.integer)
}) {}

suite("Upserting", [Part, Member], (test) => {
  test("upsert inserts, and then updates the given fields of the row with the same lookups", function*() {
    const store = yield* Store
    const first = yield* store.upsert(Part, { name: "bolt", stock: 4, colour: "red" })
    expect(yield* store.upsert(Part, { name: "bolt", stock: 6 })).toEqual({ ...first, stock: 6 })
    expect(yield* query("SELECT colour, stock FROM part")).toEqual([{ colour: "red", stock: 6 }])
  })

  test("on chooses the key, and a row that exists keeps its primary key", function*() {
    const store = yield* Store
    yield* store.upsert(Part, { id: uuid(1), name: "bolt", code: "B" }, { on: ["code"] })
    yield* store.upsert(Part, { id: uuid(2), name: "screw", code: "B" }, { on: ["code"] })
    expect(yield* query("SELECT id, name FROM part")).toEqual([{ id: uuid(1), name: "screw" }])
  })

  test("update chooses what a row that exists gets, and nothing means no write", function*() {
    const store = yield* Store
    yield* store.upsert(Part, { name: "bolt", stock: 4, hits: 4 }, { update: "nothing" })
    const row = yield* store.upsert(Part, { name: "bolt", stock: 5, hits: 5 }, { update: ["hits", "colour"] })
    expect(row).toMatchObject({ stock: 4, hits: 5, colour: "grey" })
    const before = yield* column("SELECT xmin::text FROM part")
    expect(yield* store.upsert(Part, { name: "bolt", stock: 9 }, { update: "nothing" })).toEqual(row)
    expect(yield* column("SELECT xmin::text FROM part")).toEqual(before)
  })

  test("NULL in a key matches NULL, and not the empty string, with no unique index", function*() {
    const store = yield* Store
    const on = ["email", "team"]
    yield* store.upsertMany(Member, [{ email: "a", team: null, visits: 1 }, { email: "a", team: "", visits: 2 }], {
      on
    })
    const rows = yield* store.upsertMany(Member, [{ email: "b", team: null }, { email: "a", team: null, visits: 3 }], {
      on
    })
    expect(rows).toMatchObject([{ email: "b", visits: null }, { email: "a", visits: 3 }])
    expect(yield* column("SELECT visits FROM member ORDER BY email, team")).toEqual([2, 3, null])
  })

  test("a partial unique index is matched by naming its condition's field, and several matches are refused", function*() {
    const store = yield* Store
    yield* query("CREATE UNIQUE INDEX ON member (organization_id, email) WHERE active")
    yield* store.createMany(Member, [{ email: "a", active: false }, { email: "a", active: false }, { email: "a" }])
    yield* store.upsert(Member, { email: "a", active: true, visits: 1 }, { on: ["email", "active"] })
    expect(yield* paths(store.upsert(Member, { email: "a", visits: 2 }, { on: ["email"] }))).toEqual(["member"])
    expect(yield* paths(store.findOrCreate(Member, { email: "a" }, { on: ["email"] }))).toEqual(["member"])
    expect(yield* column("SELECT visits FROM member ORDER BY active")).toEqual([null, null, 1])
  })

  test("wrong options and repeated keys are refused, and another unique index still holds", function*() {
    const store = yield* Store
    expect(yield* paths(store.upsert(Member, { email: "a" }))).toEqual(["member.on"])
    for (const on of [[], ["nmae"], "name"]) {
      expect(yield* paths(store.upsert(Part, { name: "a" }, { on }))).toEqual(["part.on"])
    }
    for (const update of [["id"], ["organizationId"], ["nmae"], "none"]) {
      expect(yield* paths(store.upsert(Part, { name: "a" }, { update }))).toEqual(["part.update"])
    }
    expect(yield* paths(store.upsertMany(Part, [{ name: "a" }, { name: "a" }]))).toEqual(["part[1]"])
    yield* store.create(Part, { name: "a", code: "X" })
    expect(yield* outcome(store.upsert(Part, { name: "b", code: "X" }))).toBe("UniqueViolation")
    expect(yield* column("SELECT name FROM part")).toEqual(["a"])
  })

  test("findOrCreate says whether it created, and changes no row that it finds", function*() {
    const store = yield* Store
    const first = yield* store.findOrCreate(Part, { name: "bolt", stock: 4 })
    expect(first).toMatchObject({ created: true, row: { stock: 4 } })
    expect(yield* store.findOrCreate(Part, { name: "bolt", stock: 9 })).toEqual({ created: false, row: first.row })
    expect(yield* column("SELECT stock FROM part")).toEqual([4])
  })

  test("of concurrent findOrCreate calls exactly one creates, with no unique index", function*() {
    const call = (yield* Store).findOrCreate(Member, { email: "a", team: null }, { on: ["email", "team"] })
    const results = yield* Effect.all(Array(8).fill(call), { concurrency: 8 })
    expect(results.filter(({ created }) => created)).toHaveLength(1)
    expect([...new Set(results.map(({ row }) => row.id))]).toEqual(yield* column("SELECT id FROM member"))
  })

  test("overlapping batches in opposite orders neither deadlock nor duplicate", function*() {
    const store = yield* Store
    const emails = Array.from({ length: 40 }, (_, i) => `m${i}`)
    yield* Effect.forEach([0, 1, 2, 3, 4, 5], (visits) => {
      const rows = (visits % 2 ? emails : emails.toReversed()).map((email) => ({ email, visits }))
      return store.upsertMany(Member, rows, { on: ["email"] })
    }, { concurrency: 6 })
    expect(yield* column("SELECT count(*)::int FROM member GROUP BY visits")).toEqual([40])
  })
})

suite("A race with a plain insert", [Part], (test) => {
  const afterRival = (name, call) =>
    Effect.scoped(Effect.gen(function*() {
      const rival = yield* Transaction.begin()
      yield* rival.run(Store.use((store) => store.create(Part, { name, hits: 7 })))
      const fiber = yield* Effect.forkChild(call)
      yield* rival.run(untilBlocking)
      yield* rival.commit
      return yield* Fiber.join(fiber)
    }))

  test.live("is lost without an error by upsert and findOrCreate, inside a transaction too", function*() {
    const store = yield* Store
    expect(yield* afterRival("a", store.upsert(Part, { name: "a", stock: 3 }))).toMatchObject({ hits: 7, stock: 3 })
    expect(yield* afterRival("b", Transaction.run(store.findOrCreate(Part, { name: "b" }))))
      .toMatchObject({ created: false, row: { hits: 7 } })
  })
}, [postgres])
