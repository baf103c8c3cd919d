import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Relation } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { CurrentTransformer } from "effect/sql/Statement"
import { postgres } from "../../support/databases.ts"
import { asTenant, createTables, query, suite, tenantA, tenantB } from "../../support/harness.ts"
import { models, stepsFrom, tableNames } from "../estate.ts"
import { base, deploy, expectCounts, expectNoWrite, expectRows, failure, named, refused, run } from "../helpers.ts"

const order = "relations"
const exportAll = (...args) => Deploy.use((service) => service.exportAll(...args))
const applyAll = (steps, options = {}) => Deploy.use((service) => service.applyAll(steps, { order, ...options }))
const recordsOf = ({ steps }) => steps.map(({ records }) => records)

const liveRows = (tenant) =>
  query(
    tableNames.map((name) =>
      `SELECT '${name}' AS name, count(*)::int FROM ${name} t ` +
      `WHERE organization_id = '${tenant}' AND to_jsonb(t) ->> 'deleted_at' IS NULL`
    ).join(" UNION ALL ") + " ORDER BY 1"
  )

suite("exportAll", models, (test) => {
  for (const seed of [1, 2, 3]) {
    test(`gives each row once, in records that deploy in any order, with seed ${seed}`, function*() {
      const next = stepsFrom(seed)
      for (let i = 0; i < 6; i++) yield* Effect.ignore(applyAll(next(), { order: "given" }))
      const given = seed === 1 ? models : models.toReversed()
      const exported = yield* exportAll(given, { encrypted: true })
      expect(exported.steps.map(({ model }) => model)).toEqual(given)
      expect(exported.warnings).toEqual([])
      const counts = yield* liveRows(tenantA)
      const total = counts.reduce((sum, { count }) => sum + count, 0)
      expect(total).toBeGreaterThan(15)
      yield* expectNoWrite(applyAll(exported.steps), total)

      yield* Effect.gen(function*() {
        const plan = yield* (yield* Deploy).planAll(exported.steps, { order })
        const report = yield* expectCounts(applyAll(exported.steps, { plan }), { inserted: total })
        expect(report.keys.map(({ length }) => length)).toEqual(recordsOf(exported).map(({ length }) => length))
        expect(recordsOf(yield* exportAll(given, { encrypted: true }))).toEqual(recordsOf(exported))
      }).pipe(asTenant(tenantB))
      expect(yield* liveRows(tenantB)).toEqual(counts)
    })
  }

  test("refuses wrong arguments", function*() {
    yield* refused(exportAll(models[0]), "models")
    yield* refused(exportAll(models, { keepIds: "yes" }), "options.keepIds")
    yield* refused(applyAll([], { order: "any" }), "options.order")
  })
})

class Store extends Model.table("store", { ...named, managerId: Column.uuid }) {
  static readonly relations = {
    manager: Relation.belongsTo(() => Clerk, { foreignKey: "managerId", keyMapping: "name", required: true }),
    skills: Relation.manyToMany(() => Skill, { through: () => Offer, from: "storeId", to: "skillId" })
  }
}
class Clerk extends Model.table("clerk", { ...named, storeId: Column.uuid }) {
  static readonly relations = {
    store: Relation.belongsTo(() => Store, { foreignKey: "storeId", keyMapping: "name", required: true }),
    skills: Relation.manyToMany(() => Skill, {
      through: () => Has,
      from: "clerkId",
      to: "skillId",
      keyMapping: "name"
    }),
    notes: Relation.children(() => Note, { foreignKey: "clerkId" })
  }
}
class Skill extends Model.table("skill", named) {
  static readonly relations = {
    clerks: Relation.manyToMany(() => Clerk, { through: () => Has, from: "skillId", to: "clerkId" })
  }
}
class Has extends Model.table("has", { ...base, clerkId: Column.uuid, skillId: Column.uuid }) {}
class Offer extends Model.table("offer", {
  ...base,
  storeId: Column.uuid.pipe(Field.lookup),
  skillId: Column.uuid.pipe(Field.lookup),
  price: Column.integer
}) {
  static readonly relations = {
    store: Relation.belongsTo(() => Store, { foreignKey: "storeId", keyMapping: "name" }),
    skill: Relation.belongsTo(() => Skill, { foreignKey: "skillId", keyMapping: "name" })
  }
}
class Note extends Model.table("note", { ...named, clerkId: Column.uuid, ticketId: Schema.NullOr(Column.integer) }) {}

const shop = [Note, Offer, Has, Store, Clerk, Skill]

const opening = [
  Deploy.step(Offer, [{ store: "north", skill: "keys", price: 5 }]),
  Deploy.step(Store, [{ name: "north", manager: "ann" }]),
  Deploy.step(Clerk, [{ name: "ann", store: "north", skills: ["keys"], notes: [{ name: "n", ticketId: 7 }] }]),
  Deploy.step(Skill, [{ name: "keys" }])
]

const STAFF = `SELECT s.name, m.name, h.name FROM store s JOIN clerk m ON m.id = manager_id
  JOIN store h ON h.id = m.store_id ORDER BY 1`

suite("steps in the order of their relations", shop, (test) => {
  test("may refer to each other in a circle of required keys", function*() {
    yield* failure("ForeignKeyError", applyAll(opening, { order: "given" }))
    yield* expectCounts(applyAll(opening), { inserted: 6 })
    yield* expectRows(STAFF, [["north", "ann", "north"]])
    yield* expectNoWrite(applyAll(opening), 6)
  })

  test("give each row once, and write nothing otherwise", function*() {
    yield* refused(applyAll([...opening, Deploy.step(Skill, [{ name: "locks" }, { name: "keys" }])]), "skill[1]")
    yield* expectRows(STAFF, [])
  })

  test("work as a set, which drops a whole circle", function*() {
    yield* createTables(shop, { sets: true })
    const { keys } = yield* applyAll(opening, { set: "shop" })
    yield* run("UPDATE offer SET price = 6")
    expect((yield* expectCounts(applyAll(opening, { set: "shop" }), { unchanged: 6 })).keys).toEqual(keys)
    yield* run("UPDATE offer SET price = 5")
    const fewer = opening.map(({ model, records }) => Deploy.step(model, model === Skill ? records : []))
    yield* expectCounts(applyAll(fewer, { set: "shop" }), { deleted: 5, unchanged: 1 })
    yield* expectRows(STAFF, [])
  })

  test("are exported with bare links as one list, other links as rows, and a child that cannot refer nested", function*() {
    yield* applyAll(opening)
    const exported = yield* exportAll(shop)
    expect(recordsOf(exported)).toEqual([
      [],
      opening[0].records,
      [],
      opening[1].records,
      opening[2].records,
      opening[3].records
    ])
    expect(exported.warnings).toMatchObject([{ path: "note.ticketId", message: expect.stringContaining("belongsTo") }])
    expect((yield* exportAll([Store, Clerk, Skill])).warnings.map(({ path }) => path)).toEqual([
      "offer"
    ])
  })

  test("are exported with no link to, and no child of, a model that is not given", function*() {
    yield* applyAll(opening)
    expect(recordsOf(yield* exportAll([Clerk]))).toEqual([[{ name: "ann", store: "north" }]])
    expect(recordsOf(yield* exportAll([Skill]))).toEqual([[{ name: "keys" }]])
  })
})

class Team extends Model.table("team", named) {
  static readonly relations = { pins: Relation.children(() => Pin, { foreignKey: "teamId" }) }
}
class Pin extends Model.table("pin", { id: base.id, teamId: Column.uuid.pipe(Field.lookup), name: named.name }) {}
class Vote extends Model.table("vote", { id: base.id, teamId: Column.uuid }) {
  static readonly relations = { team: Relation.belongsTo(() => Team, { foreignKey: "teamId" }) }
}

suite("exportAll of tables with no tenant that hang from a tenant's", [Team, Pin, Vote], (test) => {
  test("gives no row of another tenant", function*() {
    yield* deploy(Team, [{ name: "a", pins: [{ name: "ours" }] }])
    yield* deploy(Team, [{ name: "b", pins: [{ name: "theirs" }] }]).pipe(asTenant(tenantB))
    yield* run("INSERT INTO vote (team_id) SELECT id FROM team")
    const exported = yield* exportAll([Pin, Vote, Team])
    expect(recordsOf(exported)).toEqual([[], [], [{ name: "a", pins: [{ name: "ours" }] }]])
    expect(exported.warnings).toMatchObject([{ path: "vote", message: expect.stringContaining("tenantVia") }])
    yield* refused(exportAll([Pin, Vote, Team], { keepIds: true }), "pin", "vote")
  })

  test("exports a table once, and says what it leaves out", function*() {
    const Brief = Model.table("team", base)
    const Log = Model.table("log", { line: Schema.String }, { readOnly: true })
    const Names = Model.table("names", { name: Schema.String }, { readOnly: true })
    yield* run("CREATE TABLE log (line text)", "CREATE VIEW names AS SELECT name FROM team")
    const { steps, warnings } = yield* exportAll([Brief, Team, Team, Log, Names])
    expect([steps.map(({ model }) => model), warnings.map(({ path }) => path)]).toEqual([[Team], ["team", "log"]])
  })
})

const text = Schema.String
class Org extends Model.table("org", { id: Column.uuid.pipe(Field.primaryKey, Field.tenant), title: text }) {}
class Sla
  extends Model.table("sla", { ...named, deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt) })
{}
class Ticket extends Model.table(
  "ticket",
  { ...named, id: text.pipe(Field.primaryKey), hash: text.pipe(Field.hidden), slaId: Column.uuid }
) {
  static readonly relations = { sla: Relation.belongsTo(() => Sla, { foreignKey: "slaId", keyMapping: "name" }) }
}

suite("exportAll of records that another tenant cannot take as they are", [Org, Sla, Ticket], (test) => {
  test("warns of each cause", function*() {
    yield* run("CREATE UNIQUE INDEX ON ticket (id)")
    yield* deploy(Org, [{ title: "A" }])
    yield* deploy(Sla, [{ name: "gold" }])
    yield* deploy(Ticket, [{ id: "t1", name: "first", hash: "h", sla: "gold" }])
    yield* run("UPDATE sla SET deleted_at = now()")
    const { warnings } = yield* exportAll([Org, Sla, Ticket])
    expect(warnings.map(({ message, path }) => `${path}: ${message}`)).toEqual(
      [/^org: .*own row/, /^ticket.id: .*defaultWith/, /^ticket.hash: .*with hidden/, /^ticket.sla: .*soft-deleted/]
        .map((pattern) => expect.stringMatching(pattern))
    )
  })
})

suite("exportAll beside a writer", shop, (test) => {
  test("reads all models from one snapshot", function*() {
    yield* applyAll(opening)
    const before = recordsOf(yield* exportAll(shop))
    const outside = yield* Effect.context()
    const sql = yield* SqlClient
    let cursors = 0
    const rename = Effect.provideContext(sql.unsafe("UPDATE skill SET name = name || '+'"), outside)
    const during = yield* Effect.provideService(
      exportAll(shop),
      CurrentTransformer,
      (statement) =>
        statement.compile()[0].startsWith("DECLARE") && cursors++ > 0
          ? Effect.promise(() => Effect.runPromise(Effect.as(rename, statement)))
          : Effect.succeed(statement)
    )
    expect(recordsOf(during)).toEqual(before)
    yield* expectRows("SELECT name FROM skill", [[`keys${"+".repeat(4)}`]])
  })
}, [postgres])
