import { expect } from "@effect/vitest"
import { DateTime, Effect, Schema, Stream } from "effect"
import { Column, Deploy, Field, Filter, Model, Sql, Store, Tables, Update, Where } from "effect-picard"
import { expectNoWrite, expectRows, failure, run, times } from "../../deploy/helpers.ts"
import { through } from "../../layers/connection/support.ts"
import { suite } from "../../support/harness.ts"
import { Every, rows } from "./everyType.ts"

const id = Column.integer.pipe(Field.primaryKey)
const orderBy = { id: "asc" }
const odd = { extra_float_digits: "0", standard_conforming_strings: "off", array_nulls: "off" }

class Probe extends Model.table("probe", {
  id,
  double: Column.double,
  real: Column.real,
  narrow: Column.double,
  list: Column.array(Schema.NullOr(Column.double)),
  spot: Column.point
}) {}

suite("A server that rounds floats, reads backslashes as escapes, and has no NULL in arrays", [], (test) => {
  test("stores and gives every type exactly", function*() {
    yield* Tables.create([Every])
    const [store, filter, deploy] = [yield* Store, yield* Filter, yield* Deploy]
    const all = [{ ...rows[0], parentId: null }, ...rows.slice(1)]
    for (const row of all.slice(0, 2)) expect(yield* store.create(Every, row)).toEqual(row)
    yield* deploy.apply(Every, all)
    yield* expectNoWrite(deploy.apply(Every, all), all.length)
    expect(yield* filter.many(Every, { orderBy })).toEqual(all)
    yield* store.deleteMany(Every, { where: Where.all })
    expect(yield* store.createMany(Every, all)).toEqual(all)
    expect(yield* Stream.runCollect(filter.stream(Every, { orderBy }))).toEqual(all)
  })

  test("keeps each digit of a float on every path", function*() {
    yield* Tables.create([Probe])
    yield* run("ALTER TABLE probe ALTER narrow TYPE real")
    const [store, filter] = [yield* Store, yield* Filter]
    const sum = 0.1 + 0.2
    const row = { id: 1, double: sum, real: 1234567.9, narrow: 0.1, list: [sum, null], spot: { x: sum, y: 1 } }
    expect([yield* store.create(Probe, row), yield* filter.byId(Probe, 1)]).toEqual([row, row])
    expect(yield* filter.many(Probe, { where: { list: row.list, spot: row.spot } })).toEqual([row])
    expect(
      yield* filter.aggregate(Probe, {
        groupBy: ["real"],
        compute: { sum: { sum: "double" }, most: { max: "double" } }
      })
    )
      .toEqual([{ real: row.real, sum, most: sum }])
    const same = Sql.value(Column.double)`${Sql.field("double")}`
    expect(yield* filter.byId(Probe, 1, { select: [], compute: { same } })).toEqual({ same: sum })
    const set = { narrow: 1234567.875, real: Update.multiply(1), list: [null] }
    const [updated] = yield* store.update(Probe, { where: { id: 1 }, set, returning: true })
    expect({ ...updated, narrow: Math.fround(updated.narrow) }).toEqual({ ...row, narrow: set.narrow, list: [null] })
    yield* expectRows("SELECT double, list[1] IS NULL FROM probe", [[sum, true]])
  })
}, through({ startupParameters: odd }))

class Event
  extends Model.table("event", { at: Column.timestamptz.pipe(Field.primaryKey, Field.generated), n: Column.integer })
{}

suite("A time that is stored with microseconds", [Event], (test) => {
  const at = (millis) => DateTime.makeUnsafe(Date.UTC(2024, 0, 1) + millis)
  const insert = (...micros) =>
    run(
      `INSERT INTO event SELECT '2024-01-01Z'::timestamptz + n * interval '1 microsecond', n FROM unnest(ARRAY[${micros}]) n`
    )

  test("is compared as it is read", function*() {
    yield* insert(999, 1000, 2500, 3001)
    const filter = yield* Filter
    for (
      const [condition, expected] of [
        [at(0), [999]],
        [Where.ne(at(2)), [999, 1000, 3001]],
        [Where.in([at(0), at(3)]), [999, 3001]],
        [Where.in(times(30, (i) => at(3 - 2 * i))), [1000, 3001]],
        [Where.gt(at(2)), [3001]],
        [Where.gte(at(2)), [2500, 3001]],
        [Where.lt(at(2)), [999, 1000]],
        [Where.lte(at(2)), [999, 1000, 2500]]
      ]
    ) {
      expect((yield* filter.many(Event, { where: { at: condition }, orderBy: { n: "asc" } })).map(({ n }) => n))
        .toEqual(expected)
    }
    expect(yield* filter.count(Event, { where: Where.tupleIn(["at", "n"], [[at(2), 2500]]) })).toBe(1)
    expect(yield* (yield* Store).update(Event, { where: { at: at(2) }, set: { n: 0 } })).toBe(1)
  })

  test("finds its row as a key, unless several are read alike", function*() {
    yield* insert(500, 1000, 1001, 2001, 2002)
    const filter = yield* Filter
    expect((yield* Effect.forEach([0, 1], (millis) => filter.byId(Event, at(millis)))).map(({ n }) => n)).toEqual([
      500,
      1000
    ])
    yield* failure("ValidationError", filter.byId(Event, at(2)))
    yield* failure("ModelNotFound", filter.byId(Event, at(3)))
    expect(yield* (yield* Store).create(Event, { n: 7 }, { select: ["n"] })).toEqual({ n: 7 })
  })
})
