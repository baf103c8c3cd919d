import { expect } from "@effect/vitest"
import { DateTime, Effect, Schema, Stream } from "effect"
import { Column, Field, Filter, Model, Relation, Store, Transaction, Where } from "effect-picard"
import * as Copy from "effect-picard/copy"
import { SqlClient } from "effect/sql/SqlClient"
import { inject } from "vitest"
import { Every, rows } from "../../model/types/everyType.ts"
import { Deck, Ship } from "../../support/fleet.ts"
import { asTenant, createTables, performer, query, suite, tenantA, tenantB } from "../../support/harness.ts"
import { postgres } from "../../support/postgres.ts"
import { restricted } from "../../support/variant.ts"
import { asRole } from "../rows/support.ts"

const collect = Stream.runCollect
const count = (table) => Effect.map(query(`SELECT count(*)::int AS n FROM ${table}`), ([{ n }]) => n)
const csv = (stream) => Stream.mkString(Stream.decodeText(stream))
const nasty = ["\\N", "\\.", "a\tb\nc\r\n\\", "\b\f\v", "\uFEFFmark", "it's \\' $1", "\\\\t", "é😀".repeat(40_000)]

class Part extends Model.table("part", {
  id: Column.integer.pipe(Field.primaryKey, Field.generated),
  tenant: Schema.String.pipe(Field.tenant),
  parentId: Schema.NullOr(Column.integer),
  label: Schema.NullOr(Column.varchar(5)).pipe(Field.default("spare")),
  made: Column.date.pipe(Field.defaultSql("make_date(2020, 1, 2)")),
  twice: Column.integer.pipe(Field.computed("id * 2")),
  version: Column.integer.pipe(Field.version)
}) {
  static readonly relations = { parent: Relation.belongsTo(() => Part, { foreignKey: "parentId" }) }
}

suite("COPY", [Ship, Deck, Part], (test) => {
  test("a role with only table grants can leave an identity key out, also where rows are staged", function*() {
    const write = Copy.write(Part, [{ label: "a" }])
    // A restricted run has such a role already, and gives a new one no temporary tables.
    if (restricted) yield* query(`REVOKE ALL ON SEQUENCE part_id_seq FROM ${inject("rolePrefix")}_app`)
    yield* restricted ? write : asRole()(write)
    expect(yield* query("SELECT id, label FROM part")).toEqual([{ id: 1, label: "a" }])
  })

  test("a given key moves its sequence on", function*() {
    yield* Copy.write(Part, Stream.make({ id: 1 }, { id: 7 }))
    expect((yield* (yield* Store).create(Part, {})).id).toBe(8)
  })

  test("stamps and encrypts rows, and reads only the tenant's", function*() {
    expect(yield* Copy.write(Ship, Stream.make({ name: "Aurora", accessCode: "1234" }, { name: "Drifter" }))).toBe(2)
    yield* Copy.write(Ship, [{ name: "Theirs" }]).pipe(asTenant(tenantB))
    const [stored] = yield* query("SELECT organization_id, created_by_id, access_code FROM ship WHERE name = 'Aurora'")
    expect(stored).toMatchObject({ organization_id: tenantA, created_by_id: performer })
    expect(stored.access_code).toMatch(/^.{20,}$/)
    const ships = yield* collect(Copy.read(Ship, { orderBy: { name: "asc" } }))
    expect(ships).toMatchObject([{ accessCode: "1234", createdAt: DateTime.makeUnsafe(0) }, { accessCode: null }])
    expect(ships).toEqual(yield* (yield* Filter).many(Ship, { orderBy: { name: "asc" } }))
  })

  test("changes no value of any type, in or out", function*() {
    yield* createTables([Every])
    const orderBy = { id: "asc" }
    yield* Copy.write(Every, rows)
    expect(yield* (yield* Filter).many(Every, { orderBy })).toEqual(rows)
    expect(yield* collect(Copy.read(Every, { orderBy }))).toEqual(rows)
  })

  test("keeps backslashes, tabs and newlines, in rows and in conditions", function*() {
    yield* Copy.write(Ship, nasty.map((text, i) => ({ name: `${i}`, class: text })))
    expect((yield* query("SELECT class FROM ship ORDER BY name")).map((row) => row.class)).toEqual(nasty)
    const request = { select: ["class"], where: { class: Where.in(nasty) }, orderBy: { name: "asc" } }
    expect((yield* collect(Copy.read(Ship, request))).map((row) => row.class)).toEqual(nasty)
    expect(yield* collect(Copy.read(Ship, { select: ["name"], where: { class: nasty[5] } }))).toEqual([{ name: "5" }])
  })

  test("gives each row the defaults of the fields that it leaves out", function*() {
    yield* Copy.write(Part, [{}, { id: 50, label: null, made: "1999-12-31" }, { label: "own" }])
    expect(yield* query("SELECT id, label, made::text, twice, version FROM part ORDER BY id")).toEqual([
      { id: 1, label: "spare", made: "2020-01-02", twice: 2, version: 1 },
      { id: 2, label: "own", made: "2020-01-02", twice: 4, version: 1 },
      { id: 50, label: null, made: "1999-12-31", twice: 100, version: 1 }
    ])
  })

  test("writes nothing if a later batch, the server or the source fails", function*() {
    const ships = Array.from({ length: 5001 }, (_, i) => ({ name: `${i}` }))
    const failure = (rows) => Effect.flip(Copy.write(Ship, rows))
    expect((yield* failure([...ships, { class: "tug" }])).issues[0].path).toBe("ship[5001].name")
    expect((yield* failure([ships[0], ships[0]])).reason._tag).toBe("UniqueViolation")
    expect(yield* failure(Stream.concat(Stream.fromIterable(ships), Stream.fail("broken")))).toBe("broken")
    expect((yield* failure([{ name: "x", organizationId: tenantB }])).message).toMatch(/another tenant/)
    expect(yield* count("ship")).toBe(0)
  })

  test("refuses a foreign key into another tenant", function*() {
    const store = yield* Store
    const ours = yield* store.create(Ship, { name: "Ours" })
    const theirs = yield* store.create(Ship, { name: "Theirs" }).pipe(asTenant(tenantB))
    const decks = [ours, theirs].map(({ id }) => ({ shipId: id, name: "hold" }))
    expect(yield* Effect.flip(Copy.write(Deck, decks))).toMatchObject({
      _tag: "ForeignKeyError",
      path: "deck[1].shipId"
    })
    yield* store.create(Part, { id: 7 }).pipe(asTenant(tenantB))
    expect((yield* Effect.flip(Copy.write(Part, [{ parentId: 7 }])))._tag).toBe("ForeignKeyError")
    expect([yield* count("deck"), yield* count("part")]).toEqual([0, 1])
    expect(yield* Copy.write(Deck, decks.slice(0, 1))).toBe(1)
  })

  test("lets a row refer to one in a later batch", function*() {
    yield* Copy.write(Part, Array.from({ length: 5001 }, (_, id) => ({ id, parentId: id === 0 ? 5000 : null })))
    expect(yield* query("SELECT id FROM part WHERE parent_id = 5000")).toEqual([{ id: 0 }])
  })

  test("is refused inside a transaction, and for a model with an insert hook", function*() {
    const sql = yield* SqlClient
    const calls = [
      Copy.write(Ship, []),
      collect(Copy.read(Ship)),
      Copy.writeRaw("ship", Stream.empty),
      collect(Copy.readRaw(sql`SELECT 1`))
    ]
    for (const call of calls) expect((yield* Effect.flip(Transaction.run(call))).message).toMatch(/open transaction/)
    const hooks = { afterInsert: () => Effect.void }
    const Hooked = Model.table("ship", { id: Column.uuid.pipe(Field.primaryKey) }, { hooks })
    expect((yield* Effect.flip(Copy.write(Hooked, []))).issues[0].path).toBe("ship.hooks")
  })

  test("refuses bad arguments by name", function*() {
    const sql = yield* SqlClient
    const calls = {
      "ship": Copy.write(Ship, { name: "Aurora" }),
      "ship.include": collect(Copy.read(Ship, { include: { decks: true } })),
      "Copy.writeRaw.format": Copy.writeRaw("ship", Stream.empty, { format: "binary" }),
      "Copy.writeRaw.columns": Copy.writeRaw("ship", Stream.empty, { columns: [] }),
      "Copy.writeRaw.data": Copy.writeRaw("ship", Stream.make(1)),
      "Copy.readRaw.query": collect(Copy.readRaw(sql`SELECT 1) TO STDOUT; SELECT (2`))
    }
    for (const [path, call] of Object.entries(calls)) expect((yield* Effect.flip(call)).issues[0].path).toBe(path)
  })

  test("moves raw CSV and text", function*() {
    const sql = yield* SqlClient
    yield* query(`CREATE TABLE "odd ""name""" (n integer, note text DEFAULT 'none')`)
    const table = `odd "name"`
    const data = Stream.make("n;note\n1;\"a;", Buffer.from("\"\"b\"\n2;NIL\n"))
    expect(yield* Copy.writeRaw(table, data, { header: true, delimiter: ";", null: "NIL" })).toBe(2)
    expect(yield* Copy.writeRaw(table, Stream.make("3\n"), { format: "text", columns: ["n"] })).toBe(1)
    const select = sql`SELECT * FROM ${sql(table)} WHERE n < ${9} AND note IS DISTINCT FROM ${"it's \\"} ORDER BY n`
    expect(yield* csv(Copy.readRaw(select, { header: true }))).toBe("n,note\n1,\"a;\"\"b\"\n2,\n3,none\n")
    expect(yield* csv(Copy.readRaw(select, { format: "text" }))).toBe("1\ta;\"b\n2\t\\N\n3\tnone\n")
    expect((yield* Effect.flip(Copy.writeRaw(table, Stream.make("4,x\n", "five,y\n")))).reason._tag).toBe("InvalidData")
    expect((yield* Effect.flip(Copy.writeRaw("absent", Stream.never))).reason._tag).toBe("UndefinedObject")
    expect(yield* count(`"odd ""name"""`)).toBe(3)
  })

  test("scopes a raw query that is built on a fragment, and keeps its values out of errors", function*() {
    const sql = yield* SqlClient
    yield* (yield* Store).create(Ship, { name: "Ours" })
    yield* (yield* Store).create(Ship, { name: "Theirs" }).pipe(asTenant(tenantB))
    expect(yield* csv(Copy.readRaw(sql`SELECT name FROM ${yield* (yield* Filter).fragment(Ship)} s`))).toBe("Ours\n")
    const ids = (yield* query("SELECT id FROM ship")).map(({ id }) => id)
    for (const where of [{ id: Where.in(ids) }, Where.tupleIn(["id", "name"], ids.map((id) => [id, "Ours"]))]) {
      const listed = yield* (yield* Filter).fragment(Ship, { where })
      expect(yield* csv(Copy.readRaw(sql`SELECT name FROM ${listed} s`))).toBe("Ours\n")
    }
    const error = yield* Effect.flip(
      csv(Copy.readRaw(sql`SELECT ${"secret"}, 1 / (20000 - n) FROM generate_series(1, 20000) n`))
    )
    expect(error.reason._tag).toBe("InvalidData")
    expect(JSON.stringify(error)).not.toContain("secret")
  })
}, [postgres])
