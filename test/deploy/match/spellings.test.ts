import { expect } from "@effect/vitest"
import { DateTime, Effect, Schema } from "effect"
import { Column, Field, Filter, Model, Relation, Store, Transaction } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { asTenant, createTables, suite } from "../../support/harness.ts"
import { base, deploy, deployAll, expectCounts, expectRows, failure, named, refused, run } from "../helpers.ts"

const tenanted = (column) => Model.table("note", { ...named, organizationId: column.pipe(Field.tenant) })

const at = DateTime.makeUnsafe(5)

const spellings = [
  ["a time", Column.timestamptz, at, at],
  ["citext", Column.citext, "Jam", "JAM"],
  ["a numeric", Column.numeric, "1.0", "1.00"],
  ["a double", Column.double, 0, -0],
  ["a real", Column.real, -0, 0],
  ["an array of varchar", Column.array(Column.varchar(3)), ["a"], ["a"]]
]

suite("Values that the database spells in its own way", [], (test) => {
  for (const [name, column, stored, given] of spellings) {
    test(`a child that is found by ${name} is kept when a later step moves it`, function*() {
      class Box extends Model.table("box", named) {
        static readonly relations = { jars: Relation.children(() => Jar, { foreignKey: "boxId", deleteOrphans: true }) }
      }
      class Jar extends Model.table("jar", {
        ...base,
        boxId: Column.uuid,
        code: column.pipe(Field.lookup),
        note: Schema.NullOr(Schema.String)
      }) {}
      yield* createTables([Box, Jar])
      yield* deploy(Box, [{ name: "a", jars: [{ code: stored, note: "kept" }] }, { name: "b" }])
      const steps = deployAll([Box, [{ name: "a", jars: [] }]], [Box, [{ name: "b", jars: [{ code: given }] }]])
      yield* expectCounts(steps, { updated: 1, unchanged: 2 })
      yield* expectRows("SELECT note, name FROM jar JOIN box ON box.id = box_id", [["kept", "b"]])
    })
  }

  for (const [name, column, tenant, same, other] of [
    ["a double", Schema.Number, 1, 1, 2],
    ["citext", Column.citext, "acme", "Acme", "b"]
  ]) {
    test(`a record may name its own tenant, which is ${name}, and no other`, function*() {
      const Note = tenanted(column)
      yield* createTables([Note])
      yield* expectCounts(deploy(Note, [{ name: "a", organizationId: same }]), { inserted: 1 }).pipe(asTenant(tenant))
      yield* refused(deploy(Note, [{ name: "a", organizationId: other }]), "note[0].organizationId").pipe(
        asTenant(tenant)
      )
    })
  }

  test("two spellings of a citext tenant take one lock", function*() {
    const Note = tenanted(Column.citext)
    yield* createTables([Note])
    yield* Transaction.run(Effect.gen(function*() {
      for (const tenant of ["acme", "ACME"]) yield* deploy(Note, [{ name: "a" }]).pipe(asTenant(tenant))
      yield* expectRows("SELECT count(*)::int FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()", [[
        1
      ]])
    }))
  })

  test("a Date over a date column is the day's start in UTC, as written and as read", function*() {
    const Day = Model.table("day", { id: base.id, day: Schema.Date })
    yield* run("CREATE TABLE day (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), day date)")
    const day = new Date("2024-03-10T00:00:00Z")
    const row = yield* Store.use((store) => store.create(Day, { day }))
    expect(row.day).toEqual(day)
    expect(yield* Filter.use((filter) => filter.many(Day))).toEqual([row])
    yield* expectCounts(deploy(Day, [row]), { unchanged: 1 })
  })

  test("a row is saved with the value of its GENERATED ALWAYS column, and with no other", function*() {
    const Ticket = Model.table("ticket", { id: base.id, n: Column.integer.pipe(Field.generated), name: Schema.String })
    yield* run(
      "CREATE TABLE ticket (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), n int GENERATED ALWAYS AS IDENTITY, name text)"
    )
    const store = yield* Store
    const row = yield* store.create(Ticket, { name: "a" })
    expect(yield* store.save(Ticket, { ...row, name: "b" })).toMatchObject({ n: 1, name: "b" })
    expect(yield* Transaction.run(store.save(Ticket, { ...row, name: "c" }))).toMatchObject({ n: 1, name: "c" })
    yield* store.saveMany(Ticket, [{ ...row, name: "d" }])
    yield* failure("QueryError", store.save(Ticket, { ...row, n: 7 }))
    yield* expectRows("SELECT n, name FROM ticket", [[1, "d"]])
  })
}, [postgres])
