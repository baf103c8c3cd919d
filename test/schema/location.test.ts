import { expect, it } from "@effect/vitest"
import { Effect, Redacted, Schema } from "effect"
import { Column, Deploy, Field, Filter, Layers, Model, Relation, Store, Tables, Where } from "effect-picard"
import { setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"
import { column, Folder, Note, outcome, owned, Pin } from "../layers/store/support.ts"
import { asTenant, key, query, suite, tenantB } from "../support/harness.ts"
import { Doc, models as tenancy, Recipient, Signature } from "../tenancy/models.ts"
import { run } from "./support.ts"

const office = [Folder, Note, Pin]
const tree = [{ name: "root", folders: [{ name: "inner", notes: [{ name: "n", pins: [{ name: "p" }] }] }] }]

/** The name of a schema that is removed after the test. */
const scratchSchema = Effect.fnUntraced(function*(suffix) {
  const name = (yield* column("SELECT current_schema()::text"))[0] + suffix
  yield* Effect.addFinalizer(() => Effect.orDie(query(`DROP SCHEMA IF EXISTS ${name} CASCADE`)))
  return name
})

const counts = (...tables) => column(tables.map((name) => `SELECT count(*)::int FROM ${name}`).join(" UNION ALL "))

class Person extends Model.table("person", { ...owned, name: Column.text.pipe(Field.lookup) }) {
  static readonly relations = {
    follows: Relation.manyToMany(() => Person, {
      through: () => Follow,
      from: "fromId",
      to: "toId",
      keyMapping: "name",
      deleteOrphans: true
    })
  }
}

class Follow extends Model.table("follow", { ...owned, fromId: Column.uuid, toId: Column.uuid }) {}

suite("Model.at", office, (test) => {
  test.as("operator")("with a schema, takes the related models along", function*() {
    const schema = yield* scratchSchema("_a")
    const moved = office.map((model) => Model.at(model, { schema }))
    const [deploy, store] = [yield* Deploy, yield* Store]
    yield* Tables.create(moved, { policies: true })
    expect(yield* Tables.diff([...moved, ...office])).toEqual([])
    yield* deploy.apply(Folder, tree)
    expect(yield* deploy.apply(moved[0], tree)).toMatchObject({ inserted: 4 })
    const tables = ["folder", "note", "pin"].flatMap((name) => [name, `${schema}.${name}`])
    expect(yield* counts(...tables)).toEqual([2, 2, 1, 1, 1, 1])
    expect(yield* deploy.export(moved[0])).toMatchObject(tree)
    yield* store.purge(moved[0], { where: { name: "root" } })
    expect(yield* counts(...tables)).toEqual([2, 0, 1, 0, 1, 0])
    yield* Tables.drop(moved)
    expect(yield* Tables.diff(office)).toEqual([])
  })

  test("leaves a related model of another schema where it is", function*() {
    const [common, schema] = [yield* scratchSchema("_c"), yield* scratchSchema("_a")]
    class Country extends Model.table("country", { code: Column.text.pipe(Field.primaryKey) }, { schema: common }) {}
    class City extends Model.table("city", { ...owned, code: Column.text }) {
      static readonly relations = { country: Relation.belongsTo(() => Country, { foreignKey: "code" }) }
    }
    const Moved = Model.at(City, { schema })
    yield* Tables.create([Country, Moved])
    yield* run(`INSERT INTO ${common}.country VALUES ('no')`)
    yield* (yield* Store).create(Moved, { code: "no" })
    expect(yield* (yield* Filter).many(Moved, { include: { country: true } })).toMatchObject([{
      country: { code: "no" }
    }])
  })

  test("with a table, keeps self-relations inside it, and reads but does not own what stays behind", function*() {
    class Old extends Model.at(Folder, { table: "old" }) {}
    const [deploy, filter, store] = [yield* Deploy, yield* Filter, yield* Store]
    yield* Tables.create([Old])
    expect(yield* Tables.diff([Old, ...office])).toEqual([])
    yield* deploy.apply(Folder, tree)
    yield* run("INSERT INTO old SELECT * FROM folder", "UPDATE old SET name = name || '!'")
    expect(yield* filter.one(Old, { where: { name: "inner!" }, include: { parent: true, notes: true } }))
      .toMatchObject({ parent: { name: "root!" }, notes: [{ name: "n" }] })
    expect(yield* deploy.apply(Old, yield* deploy.export(Old))).toMatchObject({ inserted: 0, updated: 0, deleted: 0 })
    const only = yield* store.create(Old, { name: "only" })
    expect(yield* outcome(store.create(Note, { name: "m", folderId: only.id }))).toBe("ForeignKeyError")
    expect(yield* outcome(store.create(Folder, { name: "m", parentId: only.id }))).toBe("ForeignKeyError")
    yield* store.purge(Old, { where: Where.all })
    expect(yield* counts("old", "folder", "note", "pin")).toEqual([0, 2, 1, 1])
    // The original's writes have gained no parent to look for.
    expect(yield* deploy.apply(Note, [{ name: "m", folder: { name: "root" } }])).toMatchObject({ inserted: 1 })
  })

  test("with tables, moves those together, and can be moved again", function*() {
    const location = { tables: { note: "note_26", pin: "pin_26" } }
    const [deploy, schema] = [yield* Deploy, yield* scratchSchema("_a")]
    const first = [Folder, Model.at(Note, location), Model.at(Pin, location)]
    for (const models of [first, first.map((model) => Model.at(model, { schema }))]) {
      yield* Tables.create(models)
      yield* deploy.apply(models[0], [{ name: "f" }])
      yield* deploy.apply(models[1], [{ name: "n", folder: { name: "f" }, pins: [{ name: "p" }] }])
    }
    expect(yield* counts("note", "pin", "note_26", "pin_26", `${schema}.folder`, `${schema}.pin_26`))
      .toEqual([0, 0, 1, 1, 1, 1])
  })

  test("a link table moves along, or leads where it did", function*() {
    const [deploy, filter] = [yield* Deploy, yield* Filter]
    const people = [{ name: "a", follows: ["b"] }, { name: "b" }]
    const location = { tables: { person: "person_2", follow: "follow_2" } }
    const Copy = Model.at(Person, { table: "copy" })
    const all = [Person, Follow, Copy, Model.at(Person, location), Model.at(Follow, location)]
    yield* Tables.create(all)
    yield* deploy.apply(all[3], people)
    expect(yield* counts("person", "follow", "person_2", "follow_2")).toEqual([0, 0, 2, 1])
    yield* deploy.apply(Person, people)
    yield* run("INSERT INTO copy SELECT * FROM person WHERE name = 'a'")
    expect(yield* filter.many(Copy, { include: { follows: true } })).toMatchObject([{ follows: [{ name: "b" }] }])
    expect(yield* deploy.apply(Copy, yield* deploy.export(Copy))).toMatchObject({ inserted: 0, deleted: 0 })
    yield* (yield* Store).deleteMany(Copy, { where: Where.all })
    expect(yield* counts("copy", "follow")).toEqual([0, 1])
  })

  test("checks a foreign key that only the parent declares, with no constraint to help", function*() {
    const schema = yield* scratchSchema("_a")
    yield* run(
      `CREATE SCHEMA ${schema}`,
      ...["note", "pin"].map((name) => `CREATE TABLE ${schema}.${name} (LIKE ${name} INCLUDING ALL)`),
      "CREATE TABLE loose (LIKE pin INCLUDING ALL)"
    )
    yield* (yield* Deploy).apply(Folder, tree)
    const [noteId] = yield* column("SELECT id FROM note")
    const store = yield* Store
    const pin = (location) => outcome(store.create(Model.at(Pin, location), { noteId, name: "p" }))
    expect(yield* pin({ table: "loose" })).toBe("ok")
    expect(yield* asTenant(tenantB)(pin({ table: "loose" }))).toBe("ForeignKeyError")
    expect(yield* pin({ schema })).toBe("ForeignKeyError")
    yield* run(`INSERT INTO ${schema}.note SELECT * FROM note`)
    expect([yield* pin({ schema }), yield* asTenant(tenantB)(pin({ schema }))]).toEqual(["ok", "ForeignKeyError"])
  })

  test("finds the tenant through the moved parents", function*() {
    const schema = yield* scratchSchema("_a")
    const here = (model) => Model.at(model, { schema })
    const [filter, store] = [yield* Filter, yield* Store]
    yield* Tables.create(tenancy.map(here))
    yield* (yield* Deploy).apply(here(Doc), [{
      name: "d",
      recipients: [{ name: "r", signatures: [{ name: "s", secret: "x" }] }]
    }])
    const { id, recipientId, secret } = yield* filter.one(here(Signature), {})
    expect(secret).toBe("x")
    yield* asTenant(tenantB)(Effect.gen(function*() {
      expect(yield* filter.count(here(Recipient))).toBe(0)
      expect(yield* outcome(store.save(here(Signature), { id, name: "t" }))).toBe("ModelNotFound")
      expect(yield* outcome(store.create(here(Signature), { recipientId, name: "t" }))).toBe("ForeignKeyError")
    }))
  })

  test("opens a key ring's values in rows that SQL has moved", function*() {
    const Vault = Model.table("vault", { ...owned, pin: Column.text.pipe(Field.encrypted) })
    const Old = Model.at(Vault, { table: "old" })
    const withRing = Effect.provide(Layers.keyRing({ current: "a", keys: { a: Redacted.make(key) } }))
    yield* Tables.create([Vault, Old])
    yield* withRing((yield* Store).create(Vault, { pin: "1234" }))
    yield* run("INSERT INTO old SELECT * FROM vault")
    expect(yield* column("SELECT left(pin, 5) FROM old")).toEqual(["p1:a:"])
    expect(yield* withRing((yield* Filter).many(Old))).toMatchObject([{ pin: "1234" }])
  })

  test("refuses to leave behind rows that could be another tenant's", function*() {
    class Block extends Model.table("block", { id: owned.id, slug: Column.text }) {}
    class Page extends Model.table("page", { ...owned, id: Column.text.pipe(Field.primaryKey) }) {
      static readonly relations = { blocks: Relation.children(() => Block, { foreignKey: "slug" }) }
    }
    expect((yield* Effect.flip(Tables.sql([Model.at(Page, { table: "draft" })]))).message).toContain("Move it too")
  })

  test("takes a name as it is, and refuses one that PostgreSQL would alter", function*() {
    const [filter, store] = [yield* Filter, yield* Store]
    const table = `a.b"; $1 ' \\ %s é`
    const Odd = Model.at(Folder, { table })
    yield* Tables.create([Odd])
    const row = yield* store.upsert(Odd, { name: "a" })
    expect(yield* (yield* Deploy).apply(Odd, [{ name: "a", folders: [{ name: "b" }] }])).toMatchObject({ inserted: 1 })
    expect([yield* filter.byId(Odd, row.id), yield* Tables.check([Odd])]).toEqual([row, []])
    expect(yield* counts(`"${table.replace("\"", "\"\"")}"`)).toEqual([2])
    const faulty = [
      ...["", "a\0", "\ud800", "é".repeat(32), 1, undefined].flatMap((name) => [{ table: name }, { schema: name }]),
      {},
      null,
      { tabel: "a" },
      { table: "a", tables: { folder: "a" } },
      { tables: { note: "a" } },
      { tables: { folder: "a", note: "" } }
    ]
    for (const location of faulty) {
      expect(yield* Effect.flip(filter.count(Model.at(Folder, location))))
        .toMatchObject({ _tag: "ValidationError", message: expect.stringMatching(/^Model\.at\(folder\)/) })
    }
  })
})

it("Model.at gives one model for equal calls, and forgets those that nothing holds", async () => {
  const held = Model.at(Folder, { schema: "held" })
  expect(Schema.is(held)({})).toBe(false)
  const use = (i) => {
    const model = Model.at(Folder, { schema: `s${i}` })
    Effect.runSync(Tables.sql([model]))
    return new WeakRef(model)
  }
  const references = Array.from({ length: 300 }, (_, i) => use(i))
  await new Promise((resolve) => setImmediate(resolve))
  setFlagsFromString("--expose-gc")
  runInNewContext("gc")()
  expect([references[0].deref(), references[299].deref()?.fields]).toEqual([undefined, Folder.fields])
  expect(Model.at(Folder, { schema: "held" })).toBe(held)
})
