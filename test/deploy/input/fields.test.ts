import { expect } from "@effect/vitest"
import { DateTime, Schema } from "effect"
import { Column, Field, Model } from "effect-picard"
import { suite, tenantA, tenantB } from "../../support/harness.ts"
import { deploy, expectCounts, expectNoWrite, expectRows, failure, named, refused, times } from "../helpers.ts"

const Part = Model.table("part", {
  ...named,
  weight: Column.integer,
  colour: Schema.NullOr(Schema.String).pipe(Field.default("grey")),
  note: Schema.NullOr(Schema.String),
  double: Column.integer.pipe(Field.computed("weight * 2"))
})

const optional = (fields) => Object.fromEntries(Object.entries(fields).map(([k, v]) => [k, Schema.NullOr(v)]))
const Value = Model.table("value", {
  ...named,
  ...optional({
    big: Column.bigint,
    exact: Column.numeric,
    float: Column.double,
    flag: Column.boolean,
    day: Column.date,
    at: Column.timestamptz,
    bytes: Column.bytea,
    doc: Column.jsonb(Schema.Json),
    words: Column.array(Schema.NullOr(Schema.String)),
    grid: Column.array(Column.array(Column.integer))
  })
})

const awkward = ["", "NULL", "a,b", "{x}", "\"q\"", "back\\slash", " pad ", "it's", "$1", "line\nbreak\t", "🔑"]

suite("Deploy fields", [Part], (test) => {
  test("on insert, each record's absent fields get their defaults and its nulls are stored", function*() {
    yield* deploy(Part, [
      { name: "a", weight: 0 },
      { name: "b", weight: 1, colour: null, note: "" },
      { name: "c", weight: 2, colour: "red", note: undefined }
    ])
    yield* expectRows("SELECT weight, colour, note FROM part ORDER BY name", [
      [0, "grey", null],
      [1, null, ""],
      [2, "red", null]
    ])
  })

  test("on update, each record's absent fields are kept and its nulls are stored", function*() {
    yield* deploy(Part, ["a", "b", "c"].map((name) => ({ name, weight: 1, colour: "red", note: "n" })))
    yield* deploy(Part, [{ name: "a", weight: 0 }, { name: "b", colour: null }, { name: "c", note: "" }])
    yield* expectRows("SELECT weight, colour, note FROM part ORDER BY name", [
      [0, "red", "n"],
      [1, null, "n"],
      [1, "red", ""]
    ])
  })

  test("required fields are demanded of inserts only", function*() {
    yield* deploy(Part, [{ name: "old", weight: 1 }])
    yield* refused(deploy(Part, [{ name: "old", note: "x" }, { name: "new" }]), "part[1].weight")
    yield* expectRows("SELECT name, note FROM part", [["old", null]])
  })

  test("every bad value is reported with its path", function*() {
    yield* refused(
      deploy(Part, [
        { name: "a", weight: "1" },
        { name: "b", weight: 2 ** 31 },
        { name: "c", weight: null },
        { name: "nul\0", weight: 1, note: "\ud800" },
        null,
        { name: "e", weight: 1, organizationId: tenantB }
      ]),
      ...["[0].weight", "[1].weight", "[2].weight", "[3].name", "[3].note", "[4]", "[5].organizationId"]
        .map((path) => `part${path}`)
    )
    yield* refused(deploy(Part, { name: "a" }), "part")
  })

  test("the list of problems is capped, and counts them all", function*() {
    const error = yield* failure("ValidationError", deploy(Part, times(250, (i) => ({ name: `${i}`, weight: 0.5 }))))
    expect([error.issues.length, error.count]).toEqual([100, 250])
  })

  test("an unknown field suggests the nearest name", function*() {
    const error = yield* refused(deploy(Part, [{ name: "a", weight: 1, color: "red" }]), "part[0].color")
    expect(error.message).toContain("colour")
    yield* failure("ValidationError", deploy(Part, JSON.parse(`[{"name": "a", "weight": 1, "__proto__": {}}]`)))
  })

  test("the caller's own tenant and a computed value are accepted and not written", function*() {
    const records = [{ name: "a", weight: 2, double: 99, organizationId: tenantA.toUpperCase() }]
    yield* deploy(Part, records)
    yield* expectNoWrite(deploy(Part, records), 1)
    yield* expectRows("SELECT double FROM part", [[4]])
  })
})

suite("Deploy values", [Value], (test) => {
  test("values are stored exactly, by insert and by update, and then compare equal", function*() {
    const values = {
      big: 9223372036854775807n,
      exact: "12345678901234567890.123456789012345678900",
      float: 0.1 + 0.2,
      flag: false,
      day: "2024-03-10",
      at: DateTime.makeUnsafe("2024-03-10T02:30:00.123Z"),
      bytes: new Uint8Array([0, 92, 255]),
      doc: [1, "two", { three: null }],
      words: [...awkward, null],
      grid: [[1, 2], [3, 4]]
    }
    const records = [{ name: "updated", ...values }, { name: "inserted", ...values }]
    yield* deploy(Value, [{ name: "updated" }])
    yield* expectCounts(deploy(Value, records), { inserted: 1, updated: 1 })
    yield* expectRows(
      `SELECT DISTINCT big::text, exact::text, float::text, flag, day::text, (at AT TIME ZONE 'UTC')::text,
        encode(bytes, 'hex'), doc, to_jsonb(words), grid::text FROM value`,
      [[
        "9223372036854775807",
        values.exact,
        "0.30000000000000004",
        false,
        "2024-03-10",
        "2024-03-10 02:30:00.123",
        "005cff",
        values.doc,
        values.words,
        "{{1,2},{3,4}}"
      ]]
    )
    yield* expectNoWrite(deploy(Value, records), 2)
    yield* expectCounts(deploy(Value, [{ name: "updated", big: values.big - 1n }]), { updated: 1 })
  })

  test("text that means something in an array literal is an ordinary lookup value", function*() {
    const records = awkward.map((name) => ({ name }))
    yield* deploy(Value, records)
    yield* expectNoWrite(deploy(Value, records), awkward.length)
    yield* expectRows(`SELECT name FROM value ORDER BY name COLLATE "C"`, awkward.toSorted().map((name) => [name]))
  })

  test("jsonb compares by value: the order of keys is no change, and that of elements is", function*() {
    yield* deploy(Value, [{ name: "a", doc: { zz: 1e21, a: { y: [1, 2], x: 1e-7 } } }])
    yield* expectNoWrite(deploy(Value, [{ name: "a", doc: { a: { x: 1e-7, y: [1, 2] }, zz: 1e21 } }]), 1)
    yield* expectCounts(deploy(Value, [{ name: "a", doc: { a: { x: 1e-7, y: [2, 1] }, zz: 1e21 } }]), { updated: 1 })
  })

  test("jsonb is encoded once, and keeps a __proto__ key", function*() {
    const records = (n) => [{ name: "a", doc: "{}" }, { name: "b", doc: JSON.parse(`{"__proto__": ${n}}`) }]
    yield* deploy(Value, records(1))
    yield* expectCounts(deploy(Value, records(2)), { updated: 1, unchanged: 1 })
    yield* expectRows("SELECT doc::text FROM value ORDER BY name", [[`"{}"`], [`{"__proto__": 2}`]])
  })
})
