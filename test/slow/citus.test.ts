import { describe, expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import {
  Column,
  Deploy,
  Field,
  Filter,
  Model,
  Relation,
  Store,
  Tables,
  Transaction,
  Update,
  Where
} from "effect-picard"
import { deploy, deployAll, expectCounts, expectRows, named, times } from "../deploy/helpers.ts"
import { Folder, Note, outcome, Part, Pin, uuid } from "../layers/store/support.ts"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { asTenant } from "../support/harness.ts"
import { onCluster, routed } from "./citus-cluster.ts"

class Country extends Model.table("country", {
  id: Column.integer.pipe(Field.primaryKey, Field.generated),
  code: Schema.String.pipe(Field.lookup)
}) {}

class Person extends Model.table("person", {
  ...named,
  bossId: Schema.NullOr(Column.uuid),
  teamId: Schema.NullOr(Column.uuid),
  countryId: Schema.NullOr(Column.integer),
  joinedAt: Schema.NullOr(Column.timestamptz)
}) {
  static readonly relations = {
    boss: Relation.belongsTo(() => Person, { foreignKey: "bossId", keyMapping: "name" }),
    country: Relation.belongsTo(() => Country, { foreignKey: "countryId", keyMapping: "code" })
  }
}

class Team extends Model.table("team", { ...named, leadId: Column.uuid }) {
  static readonly relations = {
    lead: Relation.belongsTo(() => Person, { foreignKey: "leadId", keyMapping: "name", required: true }),
    members: Relation.children(() => Person, { foreignKey: "teamId", keyMapping: "name", deleteOrphans: true })
  }
}

const models = [Ship, Deck, Mission, Part, Folder, Note, Pin, Country, Person, Team]

const ships = [
  { name: "Ark", class: "barge", accessCode: "1234", decks: { aft: {}, fore: {} } },
  { name: "Bee", class: "barge", decks: { hold: {} } },
  { name: "Cog", class: "liner", decks: {} }
]
const fleet = deployAll([Ship, ships], [Mission, [{ name: "Haul", ship: { name: "Ark" }, escort: { name: "Bee" } }]])
const names = (rows) => rows.map(({ name }) => name)
const byName = { orderBy: { name: "asc" } }

describe.skipIf(!process.env.CITUS_URL)("On Citus", () => {
  const { inspect, test } = onCluster(process.env.CITUS_URL, models)

  test("tenants' tables are colocated over the workers, and shared ones are reference tables", function*() {
    expect(
      yield* inspect(
        `SELECT citus_table_type, distribution_column, count(*)::int, count(DISTINCT colocation_id)::int
        FROM public.citus_tables WHERE pg_table_is_visible(table_name) GROUP BY 1, 2 ORDER BY 1`
      )
    ).toEqual([["distributed", "organization_id", 9, 1], ["reference", "<none>", 1, 1]])
    const nodes = yield* inspect(
      "SELECT DISTINCT nodename, nodeport FROM citus_shards WHERE table_name = 'ship'::regclass"
    )
    expect(nodes.length).toBeGreaterThan(1)
    expect(yield* Tables.check(models)).toEqual([expect.objectContaining({ table: "note", severity: "warning" })])
  })

  test("a statement that needs every shard is refused here, so none passes unseen", function*() {
    expect((yield* Effect.flip(Tables.tenants([Ship]))).message).toMatch(/multi-task/)
  })

  test("each kind of read goes to one shard, and sees one tenant", function*() {
    for (let i = 100; i < 104; i++) yield* asTenant(uuid(i))(fleet)
    yield* fleet
    const filter = yield* Filter
    const [haul] = yield* routed(
      filter.many(Mission, { include: { ship: { include: { decks: true } }, escort: true } })
    )
    expect([Object.keys(haul.ship.decks).toSorted(), haul.ship.accessCode, haul.escort.name])
      .toEqual([["aft", "fore"], "1234", "Bee"])
    expect(names(yield* routed(filter.many(Deck, { where: { ship: { name: "Bee" } } })))).toEqual(["hold"])
    expect(names(yield* routed(filter.many(Deck, { orderBy: [{ ship: { name: "desc" } }, { name: "asc" }] }))))
      .toEqual(["hold", "aft", "fore"])
    expect(names(yield* routed(filter.many(Ship, { ...byName, distinct: ["class"] })))).toEqual(["Ark", "Cog"])
    expect(yield* routed(filter.count(Ship, { where: Where.all }))).toBe(3)
    const first = yield* routed(filter.page(Ship, { ...byName, size: 2 }))
    expect(names((yield* routed(filter.page(Ship, { ...byName, size: 2, after: first.next }))).items)).toEqual(["Cog"])
    expect(names(yield* routed(Stream.runCollect(filter.stream(Ship, { ...byName, include: { decks: true } })))))
      .toEqual(["Ark", "Bee", "Cog"])
    expect(
      yield* routed(
        filter.aggregate(Ship, { groupBy: ["class"], compute: { n: { count: "*" } }, orderBy: { n: "asc" } })
      )
    )
      .toEqual([{ class: "liner", n: 1 }, { class: "barge", n: 2 }])
    expect(names(yield* Transaction.run(routed(filter.many(Ship, { where: { name: "Ark" }, lock: "for update" })))))
      .toEqual(["Ark"])
  })

  test("so do reads by key that share a statement", function*() {
    const [{ id }] = (yield* fleet).keys[0]
    const decks = yield* Filter.use((filter) => filter.many(Deck, { where: { shipId: id } }))
    const read = (deck) => Filter.use((filter) => filter.byId(Deck, deck.id))
    expect(yield* routed(Effect.forEach([...decks, ...decks], read, { concurrency: 4 }))).toEqual([...decks, ...decks])
  })

  test("so does a long chain of relations, and a join to a shared table", function*() {
    yield* routed(
      deployAll(
        [Country, [{ code: "NO" }]],
        [Person, times(7, (i) => ({ name: `p${i}`, boss: i < 6 ? `p${i + 1}` : null, country: i === 6 ? "NO" : null }))]
      )
    )
    const where = times(6, () => 0).reduce((boss) => ({ boss }), { country: { code: "NO" } })
    expect(names(yield* routed((yield* Filter).many(Person, { where })))).toEqual(["p0"])
    expect(yield* routed((yield* Store).deleteMany(Person, { where }))).toBe(1)
  })

  test("each kind of write goes to one shard", function*(tenant) {
    const store = yield* Store
    const ark = yield* routed(store.create(Ship, { name: "Ark" }))
    const haul = yield* routed(store.create(Mission, { name: "Haul", shipId: ark.id }))
    expect((yield* routed(store.save(Ship, { id: ark.id, class: "barge" }))).createdAt).toEqual(ark.createdAt)
    expect((yield* routed(store.save(Mission, { id: haul.id, escortId: ark.id }))).escortId).toBe(ark.id)
    const { id } = yield* store.create(Person, { name: "p" })
    expect((yield* routed(store.save(Person, { id, joinedAt: ark.createdAt }))).joinedAt).toEqual(ark.createdAt)
    const [a] = yield* routed(store.createMany(Part, [{ name: "a" }, { name: "b", stock: 5 }]))
    yield* routed(store.saveMany(Part, [{ id: a.id, stock: 2 }, { name: "c" }]))
    yield* routed(store.upsertMany(Part, [{ name: "c", stock: 3 }, { name: "d" }]))
    expect((yield* routed(store.findOrCreate(Part, { name: "e" }))).created).toBe(true)
    yield* routed(store.update(Part, { where: Where.all, set: { hits: Update.increment(7) } }))
    yield* routed(store.update(Part, { where: { name: "b" }, set: { stock: Update.increment(1) } }))
    expect(yield* routed(store.deleteMany(Part, { where: { name: Where.in(["d", "e"]) } }))).toBe(2)
    expect(yield* routed(store.deleteMany(Part, { where: { stock: 2, name: Where.in([]) } }))).toBe(0)
    yield* expectRows(`SELECT name, stock, hits FROM part WHERE organization_id = '${tenant}' ORDER BY 1`, [
      ["a", 2, 7],
      ["b", 6, 7],
      ["c", 3, 7]
    ])
  })

  test("a prepared statement still routes once the server may plan it for any tenant", function*() {
    const [store, filter] = [yield* Store, yield* Filter]
    for (let i = 300; i < 312; i++) {
      yield* asTenant(uuid(i))(Effect.gen(function*() {
        yield* fleet
        const { id } = yield* store.create(Ship, { name: "Dhow" })
        const mission = yield* store.create(Mission, { name: "Scout", shipId: id })
        yield* store.save(Mission, { id: mission.id, escortId: id })
        yield* store.update(Ship, { where: { id }, set: { class: `${i}` } })
        const found = yield* filter.many(Mission, { where: { escort: { name: "Dhow" } }, include: { ship: true } })
        expect(found.map(({ ship }) => ship.class)).toEqual([`${i}`])
      }))
    }
  })

  test("a refused write has a typed error, and leaves nothing", function*(tenant) {
    const store = yield* Store
    yield* fleet
    yield* store.create(Part, { name: "a" })
    expect(yield* outcome(store.create(Part, { name: "a" }))).toBe("UniqueViolation")
    expect(yield* outcome(store.createMany(Part, [{ name: "b" }, { name: "a" }]))).toBe("UniqueViolation")
    expect(yield* outcome(deploy(Part, [{ name: "b", code: "x" }, { name: "c", code: "x" }]))).toBe("UniqueViolation")
    expect(yield* outcome(store.create(Mission, { name: "Lost", shipId: uuid(0) }))).toBe("ForeignKeyError")
    // A worker's reason for refusing a one-phase commit reaches the client only as a warning.
    expect(yield* Effect.flip(store.deleteMany(Ship, { where: { name: "Ark" } })))
      .toMatchObject({ _tag: "QueryError", query: "COMMIT", message: expect.stringContaining("could not commit") })
    expect(
      yield* outcome(
        store.deleteMany(Mission, { where: Where.all }).pipe(Effect.andThen(Effect.fail("no")), Transaction.run)
      )
    )
      .toBe("no")
    const late = Effect.andThen(store.create(Part, { name: "z" }), store.deleteMany(Ship, { where: { name: "Ark" } }))
    expect(yield* outcome(Transaction.run(late))).toBe("ForeignKeyError")
    const count = (table) => `(SELECT count(*)::int FROM ${table} WHERE organization_id = '${tenant}')`
    yield* expectRows(`SELECT ${["part", "deck", "mission"].map(count)}`, [[1, 3, 1]])
  })

  test("a deploy nests, removes orphans, keeps to its plan, and exports", function*() {
    const service = yield* Deploy
    yield* routed(expectCounts(fleet, { inserted: 7 }))
    yield* routed(expectCounts(fleet, { unchanged: 7 }))
    const next = [{ name: "Ark", class: "liner", decks: { fore: {}, mid: {} } }]
    const plan = yield* routed(service.plan(Ship, next))
    yield* routed(expectCounts(service.apply(Ship, next, { plan }), { inserted: 1, updated: 2, deleted: 1 }))
    const exported = yield* routed(service.export(Ship))
    expect(exported.map((ship) => Object.keys(ship.decks))).toEqual([["fore", "mid"], ["hold"], []])
    yield* asTenant(uuid(200))(
      routed(expectCounts(service.applyStream(Ship, Stream.fromIterable(exported)), { inserted: 6 }))
    )
  })

  test("a tree is deployed, hidden, restored and purged", function*(tenant) {
    const store = yield* Store
    const tree = { name: "a", folders: [{ name: "b", folders: [{ name: "c", notes: [{ name: "n" }] }] }] }
    const live = `SELECT name FROM folder WHERE organization_id = '${tenant}' AND deleted_at IS NULL ORDER BY 1`
    yield* routed(expectCounts(deploy(Folder, [tree]), { inserted: 4 }))
    yield* routed(store.deleteMany(Folder, { where: { name: "b" } }))
    yield* expectRows(live, [["a"]])
    yield* routed(store.restore(Folder, { where: { name: "b" } }))
    yield* expectRows(live, [["a"], ["b"], ["c"]])
    yield* routed(
      expectCounts(deploy(Folder, [{ name: "a", folders: [{ name: "d" }] }]), { inserted: 1, deleted: 3, unchanged: 1 })
    )
    yield* routed(store.purge(Folder, { where: { name: "a" } }))
    yield* expectRows(`SELECT name FROM folder WHERE organization_id = '${tenant}'`, [])
  })

  test("rows refer to each other in a circle, within a table and across two", function*(tenant) {
    yield* routed(deploy(Person, [{ name: "a" }]))
    yield* routed(deploy(Person, [{ name: "a", boss: "b" }, { name: "b", boss: "a" }]))
    yield* routed(deploy(Team, [{ name: "t", lead: "c", members: { c: {} } }]))
    yield* routed(deploy(Team, [{ name: "t", lead: "d", members: { d: { boss: "a" } } }]))
    yield* expectRows(
      `SELECT p.name, b.name, t.name FROM person p
      JOIN person b ON (b.organization_id, b.id) = (p.organization_id, p.boss_id)
      LEFT JOIN team t ON (t.organization_id, t.lead_id) = (p.organization_id, p.id)
      WHERE p.organization_id = '${tenant}' ORDER BY 1`,
      [["a", "b", null], ["b", "a", null], ["d", "a", "t"]]
    )
  })

  test("thousands of rows are written, and concurrent deploys leave one copy", function*(tenant) {
    const parts = (stock) => deploy(Part, times(3000, (i) => ({ name: `${i}`, stock })))
    yield* Effect.all([parts(1), parts(2), parts(3)], { concurrency: 3 })
    yield* expectRows(`SELECT count(*)::int FROM part WHERE organization_id = '${tenant}' GROUP BY stock`, [[3000]])
  })
})
