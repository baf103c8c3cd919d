import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Filter, Model, Store } from "effect-picard"
import { createTables, query, suite } from "../../support/harness.ts"
import { Every } from "./everyType.ts"
import { at } from "./samples.ts"

/** A field, a spelling that it takes, and the one that it is read in. */
const spellings = [
  ["uuid", "123E4567-E89B-42D3-A456-426614174000", "123e4567-e89b-42d3-a456-426614174000"],
  ["numeric", "+1.5e2", "150"],
  ["decimal", ".5", "0.50"],
  ["decimal", "-0.000", "0.00"],
  ["decimal", "001.2300e2", "123.00"],
  ["time", "09:30", "09:30:00"],
  ["timetz", "09:30:00.500Z", "09:30:00.5+00:00"],
  ["timestamp", "2024-03-10 02:30:00.120000000", "2024-03-10T02:30:00.12"],
  ["interval", "-P14M1WT90M", "P-1Y-2M-7DT-1H-30M"],
  ["inet", "2001:DB8:0:0::1/128", "2001:db8::1"],
  ["inetList", ["192.0.2.1/32"], ["192.0.2.1"]],
  ["int4range", { lower: null, upper: 1 }, { lower: null, upper: 1 }],
  ["numrange", { lower: null, upper: "1e1", bounds: "()" }, { lower: null, upper: "10" }],
  ["custom", "00a/0b", "A/B"]
]

suite("spellings", [Every], (test) => {
  test("another spelling of a stored value is read in PostgreSQL's, and is no change", function*() {
    const deploy = yield* Deploy
    const records = spellings.map(([name, given], id) => ({ id, [name]: given }))
    yield* deploy.apply(Every, records)
    const rows = yield* (yield* Filter).many(Every, { orderBy: { id: "asc" } })
    expect(rows.map((row, i) => row[spellings[i][0]])).toEqual(spellings.map(([, , read]) => read))
    expect(yield* deploy.apply(Every, records)).toMatchObject({ unchanged: records.length })
  })

  test("keys that the database finds equal name one row", function*() {
    const deploy = yield* Deploy
    const Keyed = Model.table("keyed", {
      id: Column.integer.pipe(Field.primaryKey, Field.generated),
      name: Column.citext.pipe(Field.lookup),
      span: Column.interval.pipe(Field.lookup),
      price: Column.decimal(4, 2).pipe(Field.lookup)
    })
    yield* createTables([Keyed])
    yield* deploy.apply(Keyed, [{ name: "Ärger", span: "P1D", price: "1" }])
    expect(yield* deploy.apply(Keyed, [{ name: "äRGER", span: "PT24H", price: "1.0" }])).toMatchObject({ inserted: 0 })
  })

  test("times that were read and are given back keep their microseconds", function*() {
    const time = "'2024-03-10 06:30:00.123456Z'::timestamptz"
    yield* query(`INSERT INTO every (id, timestamptz, timestamptz_list, tstzrange)
      VALUES (1, ${time}, ARRAY[${time}], tstzrange(${time}, NULL))`)
    const rows = yield* (yield* Filter).many(Every)
    expect(rows[0].timestamptz.epochMilliseconds).toBe(Date.parse("2024-03-10T06:30:00.123Z"))
    expect(yield* (yield* Deploy).apply(Every, rows)).toMatchObject({ unchanged: 1 })
    const store = yield* Store
    const micros = query("SELECT (extract(microseconds FROM timestamptz))::int AS n FROM every")
    yield* store.save(Every, { id: 1, timestamptz: rows[0].timestamptz })
    yield* store.saveMany(Every, [{ id: 1, timestamptz: rows[0].timestamptz }])
    expect(yield* micros).toEqual([{ n: 123456 }])
    yield* store.save(Every, { id: 1, timestamptz: at(124) })
    expect(yield* micros).toEqual([{ n: 124000 }])
  })

  test("a stored time beyond JavaScript's is an error to read, and a deploy can replace it", function*() {
    yield* query("INSERT INTO every (id, timestamptz) VALUES (1, '290000-01-01Z')")
    expect((yield* Effect.flip((yield* Filter).many(Every))).message).toMatch(/timestamptz.*later than JavaScript/)
    expect(yield* (yield* Deploy).apply(Every, [{ id: 1, timestamptz: at(0) }])).toMatchObject({ updated: 1 })
  })

  test("a real of any size is read as a number that can be written again", function*() {
    yield* query("SELECT setseed(0.5)")
    yield* query(`INSERT INTO every (id, real_list) SELECT 1, array_agg(value::real)
      FROM generate_series(-140, 126) n, LATERAL (VALUES (2 ^ n), (2 ^ n * (1 + random()))) v(value)`)
    const { realList } = yield* (yield* Filter).byId(Every, 1)
    yield* (yield* Store).create(Every, { id: 2, realList })
    expect(yield* query("SELECT count(DISTINCT real_list)::int AS n FROM every")).toEqual([{ n: 1 }])
  })

  test("an array whose lower bound is not 1 is read from its first element", function*() {
    yield* query("INSERT INTO every (id, text_list, date_list) VALUES (1, '[0:1]={a,b}', '[5:5]={2024-03-04}')")
    expect(yield* (yield* Filter).byId(Every, 1)).toMatchObject({ textList: ["a", "b"], dateList: ["2024-03-04"] })
  })

  test("an enum or a composite may be in another schema, and have a keyword for a name", function*() {
    const [{ schema }] = yield* query("SELECT current_schema()::text AS schema")
    const Pair = Column.composite(`${schema}.order`, { user: Column.enum(`${schema}.Select`, ["a", "b"]) })
    const Named = Model.table("named", { pair: Pair.pipe(Field.primaryKey), pairs: Column.array(Pair) })
    yield* createTables([Named])
    const row = { pair: { user: "b" }, pairs: [{ user: "a" }] }
    yield* (yield* Deploy).apply(Named, [row])
    expect(yield* (yield* Deploy).apply(Named, [row])).toMatchObject({ unchanged: 1 })
    expect(yield* (yield* Filter).many(Named, { where: { pair: row.pair } })).toEqual([row])
  })

  test("a custom type is read and written through its schema", function*() {
    const Bits = Column.custom("bit(4)", Schema.Literals(["0001", "0010"]).transform(["read", "write"]))
    const Grant = Model.table("grant", { id: Column.integer.pipe(Field.primaryKey), right: Bits })
    yield* createTables([Grant])
    const store = yield* Store
    expect(yield* store.create(Grant, { id: 1, right: "write" })).toEqual({ id: 1, right: "write" })
    expect(yield* query(`SELECT "right"::int AS bits FROM "grant"`)).toEqual([{ bits: 2 }])
    expect((yield* Effect.flip(store.create(Grant, { id: 2, right: "0001" }))).issues[0].path).toBe("grant.right")
  })
})
