import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Relation, Store, Update } from "effect-picard"
import { suite } from "../../support/harness.ts"
import { column, outcome, owned, paths } from "./support.ts"

class Seat extends Model.table("seat", {
  organizationId: owned.organizationId,
  aisle: Schema.String.pipe(Field.primaryKey),
  place: Column.integer.pipe(Field.primaryKey),
  price: Column.integer.check(Schema.isGreaterThanOrEqualTo(0)).pipe(Field.default(0))
}) {
  static readonly relations = {
    bookings: Relation.children(() => Booking, { foreignKey: ["aisle", "place"], deleteOrphans: true })
  }
}

class Booking extends Model.table("booking", {
  ...owned,
  aisle: Schema.NullOr(Schema.String),
  place: Schema.NullOr(Column.integer)
}) {
  static readonly relations = { seat: Relation.belongsTo(() => Seat, { foreignKey: ["aisle", "place"] }) }
}

const seats = Store.use((store) =>
  store.createMany(Seat, [["a", 1], ["a", 2], ["b", 1], ["b", 2], ["c", 3]].map(([aisle, place]) => ({ aisle, place })))
)

suite("Composite keys", [Seat, Booking], (test) => {
  test("writes touch the rows with the whole key, and none that mixes parts of two", function*() {
    const store = yield* Store
    yield* seats
    yield* store.saveMany(Seat, [{ aisle: "b", place: 2, price: 4 }, { aisle: "a", place: 1, price: 1 }])
    yield* store.save(Seat, { aisle: "c", place: 3, price: 5 })
    yield* store.upsertMany(Seat, [{ aisle: "a", place: 2, price: 2 }, { aisle: "c", place: 1, price: 7 }])
    yield* store.update(Seat, { where: { aisle: "c" }, set: { price: Update.increment(1) } })
    expect(yield* column("SELECT price FROM seat ORDER BY aisle, place")).toEqual([1, 2, 0, 4, 8, 6])
    expect(yield* Effect.flip(store.save(Seat, { aisle: "a", place: 3 })))
      .toMatchObject({ _tag: "ModelNotFound", key: { aisle: "a", place: "3" } })
    expect(yield* paths(store.save(Seat, { aisle: "a", price: 1 }))).toEqual(["seat.place"])
  })

  test("a cascade follows the whole key", function*() {
    const store = yield* Store
    yield* store.createMany(Booking, (yield* seats).map(({ aisle, place }) => ({ aisle, place })))
    yield* store.saveMany(Seat, [{ aisle: "a", place: 1, price: 9 }, { aisle: "b", place: 2, price: 9 }])
    expect(yield* store.delete(Seat, { where: { price: 9 } })).toBe(2)
    for (const table of ["seat", "booking"]) {
      expect(yield* column(`SELECT aisle || place FROM ${table} ORDER BY 1`)).toEqual(["a2", "b1", "c3"])
    }
  })

  test("a change to one part of a foreign key is checked with the stored part", function*() {
    const store = yield* Store
    yield* seats
    const { id } = yield* store.create(Booking, { aisle: "a", place: 1 })
    for (const write of [
      store.save(Booking, { id, place: 3 }),
      store.update(Booking, { where: { id }, set: { place: 3 } })
    ]) {
      expect(yield* Effect.flip(write)).toMatchObject({ _tag: "ForeignKeyError", fieldName: "seat" })
    }
    yield* store.save(Booking, { id, place: 2 })
    yield* store.update(Booking, { where: { id }, set: { aisle: "b" } })
    expect(yield* column("SELECT aisle || place FROM booking")).toEqual(["b2"])
    expect(yield* outcome(store.save(Booking, { id, place: null }))).toBe("ok")
  })
})
