import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Store, Update, Where } from "effect-picard"
import { query, suite } from "../../support/harness.ts"
import { column, outcome, Part, paths } from "./support.ts"

class Account extends Model.table("account", {
  id: Column.integer.pipe(Field.primaryKey),
  balance: Schema.NullOr(Column.numeric),
  visits: Schema.NullOr(Column.bigint),
  state: Schema.NullOr(Schema.Literals(["open", "shut"])),
  limits: Schema.NullOr(Column.jsonb(Schema.Struct({ daily: Schema.Number }))),
  pin: Schema.NullOr(Schema.String).pipe(Field.encrypted)
}) {}

suite("Updating by filter", [Part, Account], (test) => {
  test("it sets the given fields of the matches, and counts them", function*() {
    const store = yield* Store
    yield* store.createMany(Part, [{ name: "a" }, { name: "b", stock: 0 }, { name: "c", stock: 0 }])
    expect(yield* store.update(Part, { where: { stock: 0 }, set: { colour: null, code: undefined } })).toBe(2)
    expect(yield* store.update(Part, { where: { name: "z" }, set: { colour: "red" } })).toBe(0)
    expect(yield* column("SELECT colour FROM part ORDER BY name")).toEqual(["grey", null, null])
  })

  test("an empty condition is refused unless it is Where.all", function*() {
    const store = yield* Store
    yield* store.create(Part, { name: "a" })
    for (const where of [{}, undefined, null, { name: undefined }, Where.and(), Where.and({}), Where.or({})]) {
      expect(yield* outcome(store.update(Part, { where, set: { hits: 5 } }))).toBe("ValidationError")
      expect(yield* outcome(store.update(Part, { where, set: { stock: Update.increment(1) } }))).toBe("ValidationError")
      expect(yield* outcome(store.deleteMany(Part, { where }))).toBe("ValidationError")
    }
    expect(yield* store.update(Part, { where: Where.or(), set: { hits: 5 } })).toBe(0)
    expect(yield* query("SELECT hits, stock FROM part")).toEqual([{ hits: 0, stock: 1 }])
    expect(yield* store.update(Part, { where: Where.all, set: { hits: 5 } })).toBe(1)
  })

  test("expressions are exact, see the old row, and leave NULL alone", function*() {
    const store = yield* Store
    yield* store.createMany(Account, [{ id: 1, balance: "0.1", visits: 2n ** 60n }, { id: 2 }])
    yield* store.update(Account, {
      where: Where.all,
      set: { balance: Update.increment("0.2"), visits: Update.decrement(1n) }
    })
    yield* store.update(Account, { where: Where.all, set: { balance: Update.multiply("3") } })
    expect(yield* query("SELECT balance::text, visits::text FROM account ORDER BY id"))
      .toEqual([{ balance: "0.9", visits: String(2n ** 60n - 1n) }, { balance: null, visits: null }])

    yield* store.create(Part, { name: "a", stock: 3, hits: 8 })
    const set = { stock: Update.sql`hits`, hits: Update.sql`stock`, name: Update.sql`name || ${"'; --"}`, code: "x" }
    yield* store.update(Part, { where: Where.all, set })
    expect(yield* query("SELECT name, code, stock, hits FROM part"))
      .toEqual([{ name: "a'; --", code: "x", stock: 8, hits: 3 }])
  })

  test("what an expression gives must fit the field's schema, in every row", function*() {
    const store = yield* Store
    yield* store.createMany(Part, [{ name: "a", stock: 5 }, { name: "b", stock: 1 }])
    yield* store.create(Account, { id: 1, state: "open", limits: { daily: 1 } })
    const refused = (model, set) => paths(store.update(model, { where: Where.all, set }))
    expect(yield* refused(Part, { stock: Update.decrement(2) })).toEqual(["part.set.stock"])
    expect(yield* refused(Part, { stock: Update.sql`NULL` })).toEqual(["part.set.stock"])
    expect(yield* refused(Part, { name: Update.sql`''` })).toEqual(["part.set.name"])
    expect(yield* refused(Account, { state: Update.sql`'ajar'` })).toEqual(["account.set.state"])
    expect((yield* refused(Account, { limits: Update.sql`limits - 'daily'` }))[0]).toMatch(/^account.set.limits/)
    expect(yield* column("SELECT stock FROM part ORDER BY name")).toEqual([5, 1])
    expect(yield* store.update(Part, { where: Where.all, set: { stock: Update.decrement(1) } })).toBe(2)
    expect(yield* column("SELECT stock FROM part ORDER BY name")).toEqual([4, 0])
  })

  test("a wrong assignment is refused with its path", function*() {
    const store = yield* Store
    const refused = (model, set) => paths(store.update(model, { where: Where.all, set }))
    expect(yield* refused(Part, {})).toEqual(["part.set"])
    expect(yield* refused(Part, undefined)).toEqual(["part.set"])
    expect(yield* refused(Part, { stock: -1, name: null })).toEqual(["part.set.stock", "part.set.name"])
    expect(yield* refused(Part, { stok: 1, id: "x", name: "" })).toEqual([
      "part.set.stok",
      "part.set.id",
      "part.set.name"
    ])
    expect(yield* refused(Part, { colour: Update.increment(1) })).toEqual(["part.set.colour"])
    expect(yield* refused(Part, { hits: Update.increment(0.5) })).toEqual(["part.set.hits"])
    expect(yield* refused(Part, { hits: Update.increment(null) })).toEqual(["part.set.hits"])
    expect(yield* refused(Part, { hits: { op: "+", operand: 1 } })).toEqual(["part.set.hits"])
    expect(yield* refused(Account, { pin: Update.sql`'plain'` })).toEqual(["account.set.pin"])
  })

  test("concurrent expressions lose nothing, and cannot pass a check together", function*() {
    const store = yield* Store
    yield* store.create(Part, { name: "a", stock: 5 })
    const eight = (set) =>
      Effect.all(Array(8).fill(outcome(store.update(Part, { where: Where.all, set }))), { concurrency: 8 })
    yield* eight({ hits: Update.increment(1) })
    const taken = yield* eight({ stock: Update.decrement(1) })
    expect(taken.toSorted()).toEqual([...Array(3).fill("ValidationError"), ...Array(5).fill("ok")])
    expect(yield* query("SELECT stock, hits FROM part")).toEqual([{ stock: 0, hits: 8 }])
  })
})
