import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Store } from "effect-picard"
import { query, suite, tenantA } from "../../support/harness.ts"
import { column, outcome, Part, paths, uuid } from "./support.ts"

class Ticket extends Model.table("ticket", {
  id: Column.bigint.pipe(Field.primaryKey, Field.generated),
  seats: Column.integer.pipe(Field.default(2)),
  wheels: Column.integer.pipe(Field.computed("seats * 2"))
}) {}

suite("Creating and saving", [Part, Ticket], (test) => {
  test("create returns the stored row, with defaults for absent fields", function*() {
    const row = yield* (yield* Store).create(Part, { name: "bolt", code: undefined })
    const [id] = yield* column("SELECT id FROM part")
    expect(row).toEqual({ id, organizationId: tenantA, name: "bolt", code: null, colour: "grey", stock: 1, hits: 0 })
  })

  test("create keeps a given key, stores null over a default, and never updates", function*() {
    const store = yield* Store
    yield* store.create(Part, { id: uuid(1), name: "bolt", colour: null, stock: 0 })
    expect(yield* outcome(store.create(Part, { id: uuid(1), name: "nut" }))).toBe("UniqueViolation")
    expect(yield* outcome(store.create(Part, { name: "bolt" }))).toBe("UniqueViolation")
    expect(yield* query("SELECT id, name, colour, stock FROM part"))
      .toEqual([{ id: uuid(1), name: "bolt", colour: null, stock: 0 }])
  })

  test("identity and computed columns are filled by the database", function*() {
    const store = yield* Store
    expect(yield* store.create(Ticket, {})).toEqual({ id: 1n, seats: 2, wheels: 4 })
    expect(yield* store.createMany(Ticket, [{ seats: 5, wheels: 1 }, { id: 2n ** 60n }, {}])).toEqual([
      { id: 2n, seats: 5, wheels: 10 },
      { id: 2n ** 60n, seats: 2, wheels: 4 },
      { id: 3n, seats: 2, wheels: 4 }
    ])
  })

  test("bad input is refused with its path", function*() {
    const store = yield* Store
    expect(yield* paths(store.create(Part, {}))).toEqual(["part.name"])
    expect(yield* paths(store.create(Part, { name: null }))).toEqual(["part.name"])
    expect(yield* paths(store.create(Part, { name: "", stock: -1, nmae: "x" })))
      .toEqual(["part.name", "part.stock", "part.nmae"])
    expect(yield* paths(store.createMany(Part, [{ name: "a" }, { name: "b\0" }, null])))
      .toEqual(["part[1].name", "part[2]"])
    expect(yield* paths(store.save(Part, { id: "7" }))).toEqual(["part.id"])
    expect(yield* column("SELECT name FROM part")).toEqual([])
  })

  test("save inserts without a key, and otherwise updates just the given fields", function*() {
    const store = yield* Store
    const row = yield* store.save(Part, { name: "bolt", code: "B", stock: 5 })
    expect(yield* store.save(Part, { id: row.id, colour: null, code: undefined })).toEqual({ ...row, colour: null })
    expect(yield* store.save(Part, { id: row.id })).toEqual({ ...row, colour: null })
    yield* store.save(Part, { ...row, name: "screw" })
    expect(yield* query("SELECT name, code, colour, stock FROM part"))
      .toEqual([{ name: "screw", code: "B", colour: "grey", stock: 5 }])
  })

  test("save of a key that is not there fails, and inserts nothing", function*() {
    const error = yield* Effect.flip((yield* Store).save(Part, { id: uuid(1), name: "bolt" }))
    expect(error).toMatchObject({ _tag: "ModelNotFound", table: "part", key: { id: uuid(1) } })
    expect(yield* column("SELECT name FROM part")).toEqual([])
  })

  test("each row of createMany has its own fields", function*() {
    const store = yield* Store
    expect(yield* store.createMany(Part, [])).toEqual([])
    yield* store.createMany(Part, [{ name: "a" }, { name: "b", colour: null, stock: 7 }, { name: "c", colour: "red" }])
    expect(yield* query("SELECT name, colour, stock FROM part ORDER BY name")).toEqual([
      { name: "a", colour: "grey", stock: 1 },
      { name: "b", colour: null, stock: 7 },
      { name: "c", colour: "red", stock: 1 }
    ])
  })

  test("saveMany mixes inserts and updates, and returns rows in input order", function*() {
    const store = yield* Store
    const upper = "ABCDEF00-0000-4000-8000-000000000000"
    yield* store.createMany(Part, [{ id: uuid(1), name: "a", stock: 3 }, { id: upper, name: "b", colour: "red" }])
    const rows = yield* store.saveMany(Part, [{ id: upper, stock: 9 }, { name: "c" }, { id: uuid(1), colour: null }])
    const expected = [
      { name: "b", colour: "red", stock: 9 },
      { name: "c", colour: "grey", stock: 1 },
      { name: "a", colour: null, stock: 3 }
    ]
    expect(rows).toMatchObject(expected)
    expect(yield* query("SELECT name, colour, stock FROM part ORDER BY name = 'a', name")).toEqual(expected)
  })

  test("createMany and saveMany write all or nothing", function*() {
    const store = yield* Store
    const { id } = yield* store.create(Part, { name: "a" })
    expect(yield* outcome(store.createMany(Part, [{ name: "b" }, { name: "a" }]))).toBe("UniqueViolation")
    expect(yield* outcome(store.saveMany(Part, [{ id, name: "z" }, { name: "z" }]))).toBe("UniqueViolation")
    expect(yield* outcome(store.saveMany(Part, [{ id, name: "z" }, { id: uuid(9) }]))).toBe("ModelNotFound")
    expect(yield* paths(store.saveMany(Part, [{ id, name: "y" }, { id, name: "z" }]))).toEqual(["part[1]"])
    expect(yield* column("SELECT name FROM part")).toEqual(["a"])
  })
})

class Reading extends Model.table("reading", {
  id: Column.integer.pipe(Field.primaryKey),
  low: Schema.NullOr(Column.integer),
  high: Column.integer.pipe(Field.default(-1))
}) {}

suite("Large writes", [Reading], (test, database) => {
  test("each value goes to its own row, past the size of a batch and the limit on parameters", function*() {
    const store = yield* Store
    const size = database.name === "PGlite" ? 2_000 : 26_000
    const ids = Array.from({ length: size }, (_, i) => size - i)
    const created = yield* store.createMany(Reading, ids.map((id) => id > 1 ? { id, low: id, high: id } : { id }))
    expect(created.every((row, i) => row.id === ids[i])).toBe(true)
    expect(created.at(-1)).toEqual({ id: 1, low: null, high: -1 })
    const saved = yield* store.saveMany(Reading, ids.map((id) => id % 2 ? { id, low: -id } : { id, high: -id }))
    expect(saved.every((row, i) => row.id === ids[i])).toBe(true)
    expect(yield* column("SELECT id FROM reading WHERE low <> -high OR (low < 0) <> (id % 2 = 1)")).toEqual([1])
  })
})
