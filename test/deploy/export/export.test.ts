import { expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Column, Deploy, Field, Model, Plan, Relation, Store, Transaction, Where } from "effect-picard"
import { Every, rows } from "../../model/types/everyType.ts"
import { postgres } from "../../support/databases.ts"
import { asTenant, suite, tenantB } from "../../support/harness.ts"
import { models, Plot, Region, Room, Site, Stock, Tag } from "../estate.ts"
import { base, deploy, expectCounts, expectNoWrite, named, refused, run, times, uuid } from "../helpers.ts"

const exported = (model, options?) => Deploy.use((service) => service.export(model, options))

const throughJson = (model, documents) => {
  const codec = Schema.fromJsonString(Schema.Array(Model.document(model)))
  return Schema.decodeSync(codec)(Schema.encodeSync(codec)(documents))
}

/** Checks both properties of an export, which it returns. */
const roundTrip = Effect.fnUntraced(function*(model, count, options?) {
  const documents = yield* exported(model, options)
  expect(yield* Transaction.run(exported(model, options))).toStrictEqual(documents)
  yield* expectNoWrite(deploy(model, throughJson(model, documents)), count)
  yield* asTenant(tenantB)(expectCounts(deploy(model, throughJson(model, documents)), { inserted: count }))
  expect(yield* asTenant(tenantB)(exported(model, options))).toStrictEqual(documents)
  return documents
})

const seed = Effect.gen(function*() {
  yield* deploy(Tag, [{ name: "b" }, { name: "a" }])
  yield* deploy(Region, [{ name: "north", parts: { coast: {} } }])
  yield* deploy(Site, [
    {
      name: "mill",
      color: "teal",
      pin: "1234",
      region: { name: "coast", parent: { name: "north" } },
      twin: "Zoo",
      gate: { width: 2 },
      rooms: { loft: { tools: [{ name: "saw" }, { name: "awl", worn: true }] }, gone: {} },
      stock: { b: { amount: 5n } },
      tags: ["b", "a"]
    },
    { name: "Zoo", twin: "mill" }
  ])
  yield* Store.use((store) => store.delete(Room, { where: { name: "gone" } }))
})

suite("an export", models, (test) => {
  test("nests what is owned, names the rest by natural key, and has no id, audit field, secret or deleted row", function*() {
    yield* seed
    const none = { area: null, color: null, region: null, gate: null, rooms: {}, stock: {}, tags: [] }
    const documents = [
      { ...none, name: "Zoo", twin: "mill" },
      {
        name: "mill",
        area: null,
        color: "teal",
        region: { name: "coast", parent: { name: "north", parent: null } },
        twin: "Zoo",
        gate: { width: 2 },
        rooms: { loft: { tools: [{ name: "awl", worn: true }, { name: "saw", worn: null }] } },
        stock: { b: { amount: 5n } },
        tags: ["a", "b"]
      }
    ]
    expect(yield* exported(Site)).toStrictEqual(documents)
    expect(yield* Deploy.use((service) => Stream.runCollect(service.exportStream(Site)))).toStrictEqual(documents)
    expect(yield* asTenant(tenantB)(exported(Site))).toEqual([])
  })
})

suite("an export", models, (test) => {
  test("takes a filter, a choice of collections, and a request for secrets", function*() {
    yield* seed
    const include = { rooms: { tools: false }, stock: false, tags: false, gate: false }
    const [mill, ...others] = yield* exported(Site, {
      where: { tags: Where.some({ name: "a" }) },
      include,
      encrypted: true
    })
    expect(others).toEqual([])
    expect(Object.keys(mill)).toEqual(["name", "area", "color", "pin", "region", "twin", "rooms"])
    expect(mill).toMatchObject({ pin: "1234", rooms: { loft: {} } })
    expect(yield* exported(Stock)).toEqual([{ siteId: expect.any(String), tag: { name: "b" }, amount: 5n }])
    yield* refused(exported(Site, { include: { twin: true } }), "site.include.twin")
    yield* refused(exported(Site, { encrypted: "yes" }), "site.encrypted")
    yield* refused(exported(Site, { limit: 1 }), "site.limit")
  })

  test("orders numbers by value over several batches, and ends when its consumer does", function*() {
    const plots = times(1100, (x) => ({ x, y: 0, trees: x === 1000 ? [{ id: 9 }, { id: 10 }] : [] }))
    yield* deploy(Plot, plots.toReversed())
    expect(yield* exported(Plot)).toMatchObject(plots)
    const first = Deploy.use((service) => Stream.runCollect(Stream.take(service.exportStream(Plot), 1)))
    // More often than the pool has connections.
    for (let i = 0; i < 11; i++) expect(yield* first).toEqual([plots[0]])
  })

  test("streams from one snapshot", function*() {
    yield* deploy(Plot, times(501, (x) => ({ x, y: 0 })))
    const service = yield* Deploy
    const documents = yield* service.exportStream(Plot).pipe(
      Stream.tap(({ x }) => x === 0 ? deploy(Plot, [{ x: 500, y: 0, trees: [{ id: 1 }] }]) : Effect.void),
      Stream.runCollect
    )
    expect(documents.at(-1)).toEqual({ x: 500, y: 0, trees: [] })
  })
}, [postgres])

class Folder extends Model.table("folder", { ...named, parentId: Schema.NullOr(Column.uuid) }) {
  static readonly relations = {
    parent: Relation.belongsTo(() => Folder, { foreignKey: "parentId", keyMapping: "name" }),
    folders: Relation.children(() => Folder, { foreignKey: "parentId", deleteOrphans: true }),
    notes: Relation.children(() => Note, { foreignKey: "folderId" })
  }
}

class Note extends Model.table("note", {
  ...base,
  organizationId: base.organizationId.pipe(Field.primaryKey),
  folderId: Column.uuid,
  text: Schema.String
}) {}

suite("an export", [Folder, Note], (test) => {
  test("of rows that own each other in a circle ends, and has each row once", function*() {
    yield* deploy(
      Folder,
      [["a", "c"], ["b", "a"], ["c", "b"], ["self", "self"]].map(([name, parent]) => ({ name, parent }))
    )
    expect(yield* roundTrip(Folder, 4)).toEqual([
      { name: "a", parent: "c", folders: [{ name: "b", folders: [{ name: "c", folders: [] }] }] },
      { name: "self", parent: "self", folders: [] }
    ])
  })

  test("of a tree deeper than records may nest goes on at the top level", function*() {
    yield* deploy(Folder, times(210, (i) => ({ name: `f${1000 - i}`, parent: i === 0 ? null : `f${1001 - i}` })))
    yield* roundTrip(Folder, 210)
  })

  test("keeps the ids of rows that have no other identity", function*() {
    yield* deploy(Folder, [{ name: "a" }])
    yield* run(`INSERT INTO note SELECT '${uuid(1)}', organization_id, id, 'hello' FROM folder`)
    expect(yield* roundTrip(Folder, 2, { include: { notes: true } }))
      .toEqual([{ name: "a", parent: null, folders: [], notes: [{ id: uuid(1), text: "hello" }] }])
  })
}, [postgres])

suite("every column type", [Every], (test) => {
  test("survives a saved plan, and an export", function*() {
    const service = yield* Deploy
    const InText = Schema.fromJsonString(Plan)
    const shifted = rows.map((row, i) => ({ ...rows[(i + 1) % rows.length], id: row.id }))
    for (const records of [shifted, rows]) {
      const plan = Schema.decodeSync(InText)(Schema.encodeSync(InText)(yield* service.plan(Every, records)))
      expect(plan.changes).toHaveLength(rows.length)
      yield* service.apply(Every, records, { plan })
    }
    const documents = yield* exported(Every, { encrypted: true })
    expect(documents).toEqual(rows.map(({ parentId, ...row }) => ({ ...row, parent: { id: parentId } })))
    expect(yield* Transaction.run(exported(Every, { encrypted: true }))).toEqual(documents)
    yield* expectNoWrite(deploy(Every, documents), rows.length)
    const codec = Schema.Array(Model.document(Every))
    expect(Schema.decodeSync(codec)(Schema.encodeSync(codec)(documents))).toEqual(documents)
  })
}, [postgres])
