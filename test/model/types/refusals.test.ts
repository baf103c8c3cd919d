import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Store } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"
import { Every } from "./everyType.ts"
import { at } from "./samples.ts"

const cycle = { self: {} }
cycle.self = cycle

/** Values that PostgreSQL cannot hold or would alter, by their path in a row. */
const refused = {
  text: ["a\0", "\ud800", 5],
  varchar: ["abcd", "abc ", "😀😀😀😀"],
  char: ["a ", "abcd"],
  citext: ["\udc00"],
  uuid: ["123"],
  smallint: [32768, 1.5],
  integer: [2 ** 31, NaN, "1"],
  bigint: [2n ** 63n, 1],
  numeric: [1.5, "", "1,5", `0.${"1".repeat(16_384)}`],
  decimal: ["1000", "0.001", "1e3", "Infinity", "999.995"],
  real: [0.123456789, 16777217, 1e39, 1e-46],
  date: [
    "2023-02-29",
    "1900-02-29",
    "0000-01-01",
    "2024-13-01",
    "today",
    "4714-11-23 BC",
    "2024-03-10T00:00",
    new Date()
  ],
  time: ["24:00:01", "23:59:60", "10:00:00.0000001", "10:00:00Z"],
  timetz: ["10:00:00", "10:00:00+16:00"],
  timestamp: ["2024-03-10T02:30:00Z", "2024-03-10T02:30:00+02:00", "2024-03-10", "2024-03-10T02:30:00.1234567"],
  timestamptz: [new Date(), "2024-03-10T02:30:00Z", at("-005000-01-01T00:00:00Z")],
  interval: ["P", "PT", "1 day", "P1.5M", "PT0.0000001S", "P2147483648D", "PT2562047789H"],
  inet: ["192.0.2", "192.0.2.1/33", "fe80::1%eth0"],
  cidr: ["192.0.2.1/24", "192.0.2.0", "2001:db8::1/64"],
  jsonb: [NaN, 1n, new Date(), "\0", { "\ud800": 1 }],
  enum: ["happy"],
  hstore: [new Map([["a", "b"]]), []],
  int4range: [{ lower: 2, upper: 1 }, { lower: 1, upper: 1 }],
  numrange: [{ lower: "10", upper: "9.5" }, { lower: "1.0", upper: "1", bounds: "(]" }],
  daterange: [{ lower: "0001-01-01 BC", upper: "0002-01-01 BC" }],
  tsrange: [{ lower: "2024-03-10T02:30:00.5", upper: "2024-03-10T02:30:00.25" }],
  tstzrange: [{ lower: at(1), upper: at(0) }]
}

const refusedParts = [
  [{ textList: ["a", "\0"] }, "textList[1]"],
  [{ integerGrid: [[1], [1, 2]] }, "integerGrid[1]"],
  [{ integerGrid: [[], []] }, "integerGrid[0]"],
  [{ varcharGrid: [["a", "abcd"]] }, "varcharGrid[0][1]"],
  [{ jsonb: { a: ["\0"] } }, "jsonb.a[0]"],
  [{ hstore: { a: 1 } }, "hstore.a"],
  [{ composite: { streetName: "\0", open: true } }, "composite.streetName"],
  [{ composite: { streetName: "a", open: true, opne: true } }, "composite.opne"],
  [{ int4range: { lower: 1, upper: 2, bounds: "[]" } }, "int4range.bounds"],
  [{ int4range: { lower: 1, upper: 2 ** 31 } }, "int4range.upper"],
  [{ hstoreSecret: { hidden: 1 } }, "hstoreSecret"],
  [{ jsonbSecret: { hidden: "\0" } }, "jsonbSecret"]
]

const Loose = Model.table("loose", { id: Column.integer.pipe(Field.primaryKey), any: Column.jsonb(Schema.Any) })

suite("a value that would not be stored exactly", [Every, Loose], (test) => {
  test("is a ValidationError with its path, and nothing is written", function*() {
    const cases = Object.entries(refused)
      .flatMap(([name, values]) => values.map((value) => [{ [name]: value }, name])).concat(refusedParts)
    const error = yield* Effect.flip((yield* Deploy).apply(Every, cases.map(([record], id) => ({ id, ...record }))))
    expect(error.issues.map(({ path }) => path)).toEqual(cases.map(([, path], i) => `every[${i}].${path}`))
    expect(yield* query("SELECT id FROM every")).toEqual([])
  })

  test("is refused in JSON even where the schema allows anything", function*() {
    const store = yield* Store
    for (const any of [{ a: NaN }, [Infinity], [undefined], { a: 1n }, new Date(), new Map(), cycle]) {
      expect((yield* Effect.flip(store.create(Loose, { id: 1, any })))._tag).toBe("ValidationError")
    }
  })
}, [postgres])

it("a column's limits hold when its schema is used alone", () => {
  expect(["abc", "abcd"].map(Schema.is(Column.varchar(3)))).toEqual([true, false])
  expect([{ lower: 1, upper: 2 }, { lower: 2, upper: 1 }].map(Schema.is(Column.int4range))).toEqual([true, false])
})
