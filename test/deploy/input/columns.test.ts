import { expect } from "@effect/vitest"
import { DateTime, Effect, Schema } from "effect"
import { Column, Field, Model } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { suite } from "../../support/harness.ts"
import { base, deploy, expectCounts, expectNoWrite, expectRows, failure, refused, run, uuid } from "../helpers.ts"

const thing = (column) =>
  Model.table("thing", { ...base, code: column.pipe(Field.lookup), value: Schema.NullOr(column) })

const create = (type, ...setUp) =>
  run(...setUp, `CREATE TABLE thing (id uuid PRIMARY KEY, organization_id uuid, code ${type}, value ${type})`)

const instant = (time) => DateTime.makeUnsafe(`2024-03-10T${time}Z`)

/** `given` and `twin` are one key to the column, and `other` is not. */
const check = function*(column, [given, twin, other]) {
  const Thing = thing(column)
  yield* deploy(Thing, [{ code: given, value: given }])
  yield* expectNoWrite(deploy(Thing, [{ code: given, value: given }]), 1)
  yield* expectNoWrite(deploy(Thing, [{ code: twin }]), 1)
  yield* refused(deploy(Thing, [{ code: given }, { code: twin }]), "thing[1]")
  yield* expectCounts(deploy(Thing, [{ code: twin, value: other }, { code: other }]), { inserted: 1, updated: 1 })
  yield* expectRows("SELECT count(*)::int FROM thing a JOIN thing b ON a.value = b.code AND a.id <> b.id", [[1]])
}

const cases = [
  ["citext", Column.text, ["Aurora", "AURORA", "Drifter"]],
  ["numeric(10,2)", Column.numeric, ["1.005", "1.01", "1"]],
  ["numeric(10,2)", Schema.Number, [1.5, 1.501, 2]],
  ["real", Column.double, [0.1, 0.10000000001, 0.2]],
  ["char(5)", Column.text, ["ab", "ab ", "abc"]],
  ["varchar(5)", Column.text, ["ab", "ab", "ab "]],
  ["uuid", Column.text, [uuid(1).toUpperCase(), uuid(1), uuid(2)]],
  ["timestamptz(0)", Column.timestamptz, [instant("02:30:00.2"), instant("02:30:00.4"), instant("02:30:01")]],
  ["timestamp", Column.timestamptz, [instant("02:30:00"), instant("02:30:00"), instant("03:30:00")]],
  ["mood", Schema.Literals(["up", "down"]), ["up", "up", "down"], "CREATE TYPE mood AS ENUM ('up', 'down')"],
  ["email", Column.text, ["A@b", "a@B", "c@d"], "CREATE DOMAIN email AS citext CHECK (VALUE LIKE '%@%')"],
  ["cents", Column.numeric, ["1.005", "1.01", "1"], "CREATE DOMAIN cents AS numeric(10,2)"]
]

const short = "CREATE DOMAIN short AS varchar(3)"

suite("Deploy into hand-made columns", [], (test) => {
  for (const [type, column, values, ...setUp] of cases) {
    test(`${typeof values[0]} values compare as ${type} does`, function*() {
      yield* create(type, ...setUp)
      yield* check(column, values)
    })
  }

  for (const type of ["json", "text"]) {
    test(`a jsonb field in a ${type} column settles after one deploy`, function*() {
      const Thing = Model.table("thing", { ...base, value: Column.jsonb(Schema.Json) })
      const records = (a) => [{ id: uuid(1), value: { long: [1], a } }]
      yield* create(type)
      yield* deploy(Thing, records(1))
      yield* expectNoWrite(deploy(Thing, records(1)), 1)
      yield* expectCounts(deploy(Thing, records(2)), { updated: 1 })
      yield* expectRows("SELECT value::jsonb FROM thing", [[{ long: [1], a: 2 }]])
    })
  }

  test("a change of case in a citext value is written", function*() {
    const Thing = thing(Column.text)
    yield* create("citext")
    yield* deploy(Thing, [{ id: uuid(1), code: "a", value: "a" }])
    yield* expectCounts(deploy(Thing, [{ id: uuid(1), code: "A", value: "A" }]), { updated: 1 })
    yield* expectRows("SELECT code::text, value::text FROM thing", [["A", "A"]])
  })

  for (const [type, ...setUp] of [
    ["varchar(3)"],
    ["char(3)"],
    ["short", short],
    ["shorter", short, "CREATE DOMAIN shorter AS short"]
  ]) {
    test(`text too long for ${type} is neither cut nor matched`, function*() {
      const Thing = thing(Column.text)
      yield* create(type, ...setUp)
      yield* deploy(Thing, [{ code: "abc" }])
      for (const record of [{ code: "abcd", value: "x" }, { code: "abc", value: "wxyz" }]) {
        const outcome = yield* Effect.result(deploy(Thing, [record]))
        expect(["ValidationError", "QueryError"]).toContain(outcome.failure?._tag)
      }
      yield* expectRows("SELECT code::text, value::text FROM thing", [["abc", null]])
    })
  }

  test("text too long for a varchar is refused with its path, even if only by spaces", function*() {
    yield* create("varchar(3)")
    const Thing = thing(Column.text)
    yield* refused(deploy(Thing, [{ code: "abc  " }]), "thing[0].code")
    yield* refused(deploy(Thing, [{ code: "🔑🔑🔑", value: "abcd" }]), "thing[0].value")
  })

  test("a domain's check is a typed error", function*() {
    yield* create("positive", "CREATE DOMAIN positive AS integer CHECK (VALUE > 0)")
    const error = yield* failure("QueryError", deploy(thing(Column.integer), [{ code: 0 }]))
    expect(error.reason._tag).toBe("CheckViolation")
  })
})

suite("Deploy under a nondeterministic collation", [], (test) => {
  test("values compare as the collation does", function*() {
    yield* create(
      "text COLLATE blind",
      "CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level1', deterministic = false)"
    )
    yield* check(Column.text, ["Étoile", "etoile", "Aurora"])
  })
}, [postgres])
