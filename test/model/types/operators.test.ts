import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Filter, Model, Store, Update, Where } from "effect-picard"
import { suite } from "../../support/harness.ts"
import { at, Mood } from "./samples.ts"

const fields = {
  short: Column.varchar(3),
  padded: Column.char(4),
  name: Column.citext,
  price: Column.decimal(5, 2),
  ratio: Column.real,
  mood: Mood,
  host: Column.inet,
  network: Column.cidr,
  tags: Column.hstore,
  seats: Column.int4range,
  during: Column.tstzrange,
  pair: Column.composite("pair", { a: Schema.NullOr(Column.text), b: Schema.NullOr(Column.date) })
}

const Thing = Model.table("thing", {
  id: Column.integer.pipe(Field.primaryKey),
  ...Object.fromEntries(Object.entries(fields).map(([name, schema]) => [name, Schema.NullOr(schema)]))
})

const thing = {
  id: 1,
  short: "abc",
  padded: "ab",
  name: "Ärger",
  price: "10.00",
  ratio: 0.1,
  mood: "so so",
  host: "192.0.2.7",
  network: "192.0.2.0/24",
  tags: { a: "1", b: null },
  seats: { lower: 1, upper: 5 },
  during: { lower: at(0), upper: at(1000) },
  pair: { a: null, b: null }
}

/** Each case is a `where`, and whether it matches `thing`. */
const check = function*(...cases) {
  expect(yield* (yield* Store).create(Thing, thing)).toEqual(thing)
  const filter = yield* Filter
  expect(yield* Effect.forEach(cases, ([where]) => filter.exists(Thing, { where })))
    .toEqual(cases.map(([, matches]) => matches))
}

suite("operators", [Thing], (test) => {
  test("containment works on networks, hstore and ranges", () =>
    check(
      [{ host: Where.containedBy("192.0.2.0/24") }, true],
      [{ host: Where.containedBy("192.0.3.0/24") }, false],
      [{ network: Where.contains("192.0.2.7") }, true],
      [{ network: Where.overlaps("192.0.0.0/16") }, true],
      [{ tags: Where.contains({ a: "1" }) }, true],
      [{ tags: Where.contains({ a: "2" }) }, false],
      [{ tags: Where.hasKey("b") }, true],
      [{ seats: Where.contains(4) }, true],
      [{ seats: Where.contains(5) }, false],
      [{ seats: Where.overlaps({ lower: 4, upper: null }) }, true],
      [{ during: Where.contains(at(999)) }, true],
      [{ during: Where.containedBy({ lower: at(1), upper: null }) }, false]
    ))

  test("citext ignores case, and an enum is ordered by its labels", () =>
    check(
      [{ name: "äRGER" }, true],
      [{ name: Where.in(["äRGER"]) }, true],
      [{ mood: Where.lt("NULL") }, true],
      [{ mood: Where.startsWith("so ") }, true]
    ))

  test("a value to compare with need not fit the column's length or precision", () =>
    check(
      [{ short: "abcd" }, false],
      [{ short: Where.in(["abcd"]) }, false],
      [{ price: Where.lt("100000") }, true],
      [{ price: Where.gt("9.999") }, true],
      [{ price: "10.001" }, false],
      [{ ratio: Where.lt(1 / 3) }, true]
    ))

  test("a decimal is multiplied by a factor with more places than its own", function*() {
    const store = yield* Store
    yield* store.create(Thing, thing)
    yield* store.update(Thing, { where: { id: 1 }, set: { price: Update.multiply("1.075") } })
    expect((yield* (yield* Filter).byId(Thing, 1)).price).toBe("10.75")
  })

  test("a tuple is not cut or rounded to fit", () =>
    check([Where.tupleIn(["short"], [["abcd"]]), false], [Where.tupleIn(["price"], [["10.001"]]), false]))

  test("a pattern does not see a char's padding", () => check([{ padded: Where.endsWith("b") }, true]))

  test("a composite whose attributes are all NULL is not NULL", () =>
    check([{ pair: null }, false], [{ pair: Where.ne(null) }, true], [{ pair: thing.pair }, true]))

  test("overlaps is refused for hstore, which has no such operator", function*() {
    const error = yield* Effect.flip((yield* Filter).many(Thing, { where: { tags: Where.overlaps({ a: "1" }) } }))
    expect(error._tag).toBe("ValidationError")
  })
})
