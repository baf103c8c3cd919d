import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Layers, Model, Plan, Relation, Tables, Transaction } from "effect-picard"
import { readFileSync } from "node:fs"
import { asTenant, createTables, query, suite, tenantA, tenantB } from "../../support/harness.ts"
import {
  deploy,
  expectCounts,
  expectNoWrite,
  expectRows,
  failure,
  named,
  refused,
  rows,
  run,
  traced
} from "../helpers.ts"
import { Grant, Member, MODELS, planAll, Role, setSuite, ship, shipAll, Tag } from "./support.ts"

const ROLES = "SELECT name, label, rank FROM role ORDER BY 1"
const GRANTS = "SELECT r.name, g.name, level FROM grant_ g JOIN role r ON r.id = role_id ORDER BY 1, 2"
const reasons = ({ conflicts }) => conflicts.map(({ key, reason }) => `${reason} ${Object.values(key).join(".")}`)
const admin = (fields = {}) => ({ name: "admin", label: "Admin", rank: 1, ...fields })
const addGrant = (name) =>
  `INSERT INTO grant_ (organization_id, name, role_id) SELECT organization_id, '${name}', id FROM role`

setSuite("a data set", MODELS, (test) => {
  test("updates what the records changed, keeps what the tenant changed, and lists what both did", function*() {
    const first = yield* expectCounts(ship([admin()]), { inserted: 1 })
    yield* run("UPDATE role SET label = 'Boss'")
    expect((yield* expectNoWrite(ship([admin()]), 1)).keys).toEqual(first.keys)
    expect((yield* expectCounts(ship([admin({ rank: 2 })]), { updated: 1 })).conflicts).toEqual([])
    const next = [admin({ rank: 3, label: "Owner" })]
    const conflicts = [{
      reason: "edited",
      table: "role",
      key: { name: "admin" },
      path: "role[0]",
      fields: [{ field: "label", last: "Admin", given: "Owner", stored: "Boss" }]
    }]
    const plan = yield* planAll([[Role, next]])
    expect(Plan.render(plan)).toContain(`label: last "Admin", given "Owner", stored "Boss"`)
    expect((yield* failure("SetConflict", ship(next, { onConflict: "fail" }))).conflicts).toEqual(conflicts)
    yield* expectRows(ROLES, [["admin", "Boss", 2]])
    expect((yield* ship(next, { plan })).conflicts).toEqual(conflicts)
    expect((yield* expectNoWrite(ship(next), 1)).conflicts).toEqual(conflicts)
    yield* expectRows(ROLES, [["admin", "Boss", 3]])
    yield* run("UPDATE role SET label = 'Owner'")
    expect((yield* ship(next)).conflicts).toEqual([])
    yield* expectCounts(ship([admin({ rank: 3, label: "Chief" })]), { updated: 1 })
    yield* run("UPDATE role SET label = 'Mine', rank = 9")
    expect(reasons(yield* ship([admin({ rank: 3 })], { onConflict: "overwrite" }))).toEqual(["edited admin"])
    yield* expectRows(ROLES, [["admin", "Admin", 9]])
  })

  test("follows a row that the tenant renamed, in its children and in references", function*() {
    yield* ship([admin({ grants: [{ name: "read" }] })])
    yield* run("UPDATE role SET name = 'boss'")
    const roles = [admin({ rank: 2, grants: [{ name: "read", level: "all" }, { name: "write" }] })]
    const report = yield* shipAll([[Role, roles], [Member, [{ name: "root", role: { name: "admin" } }]]])
    expect(report).toMatchObject({ inserted: 2, updated: 2, conflicts: [], unresolved: [] })
    yield* expectRows(GRANTS, [["boss", "read", "all"], ["boss", "write", null]])
    yield* expectRows("SELECT r.name FROM member JOIN role r ON r.id = role_id", [["boss"]])
  })

  test("leaves a deleted row deleted, with all that needs it, unless told to overwrite", function*() {
    const grants = [{ name: "read" }]
    yield* ship([admin({ grants })])
    yield* run("DELETE FROM grant_", "DELETE FROM role")
    expect(yield* ship([admin({ grants }), { name: "guest" }])).toMatchObject({
      inserted: 1,
      unchanged: 2,
      conflicts: []
    })
    const steps = [
      [Role, [admin({ rank: 2, grants: [...grants, { name: "write" }] })]],
      [Member, [{ name: "root", role: { name: "admin" } }]]
    ]
    const kept = yield* shipAll(steps)
    expect(reasons(kept)).toEqual(["deleted admin", "needsDeleted write.admin", "needsDeleted root"])
    expect(kept.keys[1]).toEqual([undefined])
    yield* expectRows("SELECT name FROM role UNION ALL SELECT name FROM member", [])
    yield* expectCounts(shipAll(steps, { onConflict: "overwrite" }), { inserted: 4 })
    yield* expectRows(GRANTS, [["admin", "read", null], ["admin", "write", null]])
    yield* expectNoWrite(shipAll(steps), 4)
  })

  test("deletes what it dropped, and never what the tenant added", function*() {
    const tags = [Tag, [{ name: "a" }, { name: "b" }, { name: "c" }]]
    const withTags = (names, grants) =>
      shipAll([tags, [Role, [admin({ grants, tags: names.map((name) => ({ name })) })]]])
    yield* withTags(["a", "b"], [{ name: "read" }, { name: "write" }])
    yield* run(
      addGrant("own"),
      "INSERT INTO role_tag (organization_id, role_id, tag_id) SELECT r.organization_id, r.id, t.id FROM role r, tag t WHERE t.name = 'c'"
    )
    yield* expectCounts(withTags(["a"], [{ name: "read" }]), { deleted: 2, unchanged: 6 })
    yield* expectRows(GRANTS, [["admin", "own", null], ["admin", "read", null]])
    yield* expectRows("SELECT name FROM role_tag JOIN tag t ON t.id = tag_id ORDER BY 1", [["a"], ["c"]])
  })

  test("keeps a dropped row that is edited or needed, whole, until it is not", function*() {
    yield* ship(["edited", "held", "plain", "used", "outside"].map((name) => ({ name, grants: [{ name: "read" }] })))
    yield* deploy(Member, [{ name: "ann", role: { name: "used" } }])
    yield* run(
      "UPDATE role SET label = 'Mine' WHERE name = 'edited'",
      `${addGrant("own")} WHERE name = 'held'`,
      "CREATE TABLE badge (tenant uuid, role uuid, FOREIGN KEY (tenant, role) REFERENCES role (organization_id, id) ON DELETE CASCADE)",
      "INSERT INTO badge SELECT organization_id, id FROM role WHERE name = 'outside'"
    )
    yield* failure("TooManyDeletes", ship([], { maxDeletes: 1 }))
    const plan = yield* planAll([[Role, []]])
    const report = yield* expectCounts(ship([], { plan }), { deleted: 2 })
    expect(report.conflicts.map(({ key, neededBy, reason }) => [key.name, reason, neededBy]).toSorted()).toEqual([
      ["edited", "droppedButEdited", undefined],
      ["held", "droppedButNeeded", ["grant_"]],
      ["outside", "droppedButNeeded", ["badge"]],
      ["used", "droppedButNeeded", ["member"]]
    ])
    yield* expectRows("SELECT count(*)::int FROM grant_", [[5]])
    yield* run("DELETE FROM member", "DELETE FROM badge")
    yield* expectCounts(ship([]), { deleted: 4 })
    yield* expectCounts(ship([], { onConflict: "overwrite" }), { deleted: 5 })
    yield* expectRows("SELECT table_name FROM picard_sets", [[""]])
  })

  test("deletes the rows of a model that it dropped, given that model", function*() {
    yield* shipAll([[Role, [admin()]], [Member, [{ name: "root", role: { name: "admin" } }]]])
    yield* refused(ship([admin()]), "options.models")
    yield* expectCounts(ship([admin()], { models: MODELS }), { deleted: 1, unchanged: 1 })
    yield* expectRows("SELECT FROM member", [])
  })

  test("adopts a row that was there, and takes for an edit what is no default", function*() {
    yield* deploy(Role, [{ name: "admin", label: "Mine" }])
    const plan = yield* planAll([[Role, [admin()]]])
    expect(plan.adopted).toEqual([{ table: "role", key: { name: "admin" }, path: "role[0]" }])
    expect(Plan.render(plan)).toContain(`= role name="admin"`)
    expect(reasons(yield* ship([admin()], { plan }))).toEqual(["edited admin"])
    yield* expectRows(ROLES, [["admin", "Mine", 1]])
    expect(yield* ship([admin()])).toMatchObject({ adopted: [], conflicts: [{ reason: "edited" }] })
    expect(reasons(yield* ship([]))).toEqual(["droppedButEdited admin"])
  })

  test("is refused a row of another set, and bad options", function*() {
    yield* ship([admin()])
    yield* refused(ship([{ name: "guest" }, admin()], { set: "other" }), "role[1]")
    yield* refused(ship([], { set: undefined }), "options.set")
    yield* refused(ship([], { onConflict: "merge" }), "options.onConflict")
    yield* refused(shipAll([[Role, [admin()]], [Role, [admin({ rank: 2 })]]]), "role[0].rank")
    yield* expectRows(ROLES, [["admin", "Admin", 1]])
  })

  test("holds a deploy to its plan, its set and its tenant", function*() {
    yield* ship([admin()])
    const next = [admin({ label: "Owner" })]
    yield* run("UPDATE role SET label = 'One'")
    const plan = yield* planAll([[Role, next]])
    yield* run("UPDATE role SET label = 'Two'")
    yield* failure("StalePlan", ship(next, { plan }))
    const settled = yield* planAll([[Role, [admin()]]])
    yield* expectCounts(ship([admin()], { plan: settled }), { unchanged: 1 })
    yield* asTenant(tenantB)(Effect.andThen(ship([admin()]), failure("StalePlan", ship([admin()], { plan: settled }))))
  })

  test("reads only the rows in conflict when it is repeated, until one of them changes", function*() {
    const roles = (label, more = []) => [admin({ label }), { name: "guest" }, ...more]
    yield* ship(roles("One", [{ name: "old" }]))
    yield* run("UPDATE role SET label = 'Mine' WHERE name <> 'guest'")
    const { conflicts } = yield* ship(roles("Two"))
    expect(conflicts.map(({ reason }) => reason)).toEqual(["edited", "droppedButEdited"])
    yield* run("UPDATE role SET label = 'Theirs' WHERE name = 'guest'")
    const { result, statements } = yield* traced(ship(roles("Two")))
    expect(result.conflicts).toEqual(conflicts)
    expect(statements.filter((text) => /advisory|CASE WHEN set_name/.test(text))).toEqual([])
    yield* failure("SetConflict", ship(roles("Two"), { onConflict: "fail" }))

    yield* run("UPDATE role SET label = 'Ours' WHERE name = 'admin'")
    expect((yield* ship(roles("Two"))).conflicts[0].fields).toMatchObject([{ stored: "Ours" }])
    yield* run("UPDATE role SET label = NULL WHERE name = 'old'")
    expect(yield* ship(roles("Two"))).toMatchObject({ deleted: 1, conflicts: [{ reason: "edited" }] })
    yield* run("UPDATE role SET label = 'One' WHERE name = 'admin'")
    expect(yield* ship(roles("Two"))).toMatchObject({ updated: 1, conflicts: [] })
  })

  test("renames with $was, and remembers the row's edits and deleted children", function*() {
    const grants = [{ name: "read" }, { name: "write" }]
    const { keys } = yield* ship([admin({ grants })])
    yield* run("UPDATE role SET label = 'Mine'", "DELETE FROM grant_ WHERE name = 'write'")
    const renamed = [admin({ name: "owner", $was: { name: "admin" }, grants })]
    expect(yield* ship(renamed)).toMatchObject({ inserted: 0, updated: 1, deleted: 0, conflicts: [], keys })
    yield* expectNoWrite(ship(renamed), 3)
    expect(yield* ship([admin({ name: "owner", grants })])).toMatchObject({ inserted: 0, deleted: 0, conflicts: [] })
    yield* expectRows(GRANTS, [["owner", "read", null]])
    yield* expectRows(ROLES, [["owner", "Mine", 1]])
    yield* deploy(Role, [{ name: "chief" }])
    yield* refused(ship([admin({ name: "chief", $was: { name: "owner" } })]), "role[0].$was")
  })

  test("takes one row from several steps, and a reference once it resolves", function*() {
    const steps = [[Member, [{ name: "root", note: "x" }]], [Member, [{ name: "root", role: { name: "late" } }]]]
    expect(yield* shipAll(steps)).toMatchObject({ inserted: 1, adopted: [], unresolved: [{ fieldName: "role" }] })
    yield* deploy(Role, [{ name: "late" }])
    expect(yield* shipAll(steps)).toMatchObject({ updated: 1, conflicts: [], unresolved: [] })
    yield* expectRows("SELECT note, role_id IS NOT NULL FROM member", [["x", true]])
  })

  test.as("operator")("is each tenant's own, and is erased with it", function*() {
    yield* ship([admin()])
    yield* asTenant(tenantB)(ship([admin({ rank: 5 }), { name: "guest" }]))
    yield* expectCounts(ship([]), { deleted: 1 })
    yield* ship([admin()])
    expect((yield* Tables.erase(MODELS, { confirm: tenantA })).tables).toMatchObject({ role: 1, picard_sets: 2 })
    yield* expectRows("SELECT set_tenant::text, count(*)::int FROM picard_sets GROUP BY 1", [[tenantB, 3]])
    yield* expectRows(ROLES, [["admin", "Admin", 5], ["guest", null, 0]])
  })

  const load = Effect.fnUntraced(function*(name) {
    const fixture = JSON.parse(readFileSync(new URL(`../../fixtures/formats/0.2/${name}`, import.meta.url), "utf8"))
    for (const table of ["role", "grant_", "picard_sets"]) {
      yield* query(`INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, $1::text::json)`, [
        JSON.stringify(fixture[table] ?? [])
      ])
    }
    return fixture
  })

  test("opens a record of its first format that has open conflicts", function*() {
    yield* load("set-conflicts.json")
    const { conflicts } = yield* expectNoWrite(ship([admin({ label: "Next" })]), 1)
    expect(conflicts).toMatchObject([
      { reason: "edited", fields: [{ last: "Admin", given: "Next", stored: "Mine" }] },
      { reason: "droppedButEdited", key: { name: "old" } }
    ])
  })

  test("opens the record of its first format", function*() {
    const fixture = yield* load("set.json")
    yield* run("UPDATE role SET name = 'boss', label = 'Boss'")
    const steps = [[Role, [admin({ rank: 2, grants: [{ name: "read", level: "all" }] })]]]
    const plan = Schema.decodeUnknownSync(Plan)(fixture.plan)
    expect(yield* shipAll(steps, { plan })).toMatchObject({ updated: 1, deleted: 1, unchanged: 1, conflicts: [] })
    yield* expectRows(ROLES, [["boss", "Boss", 2]])
    yield* run(`UPDATE picard_sets SET body = replace(body, '"format":1', '"format":2')`)
    yield* refused(ship([]), "picard_sets")
  })
})

const Account = Model.table("account", {
  ...named,
  token: Schema.String.pipe(Field.encrypted),
  hash: Schema.String.pipe(Field.hidden),
  price: Column.decimal(6, 2),
  seat: Column.integer.pipe(Field.unique),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
})
const Country = Model.table("country", { code: Schema.String.pipe(Field.primaryKey), name: Schema.String })
const account = (fields = {}) => ({ name: "a", token: "tok-one", hash: "hash-one", price: "1.5", seat: 1, ...fields })

setSuite("a data set of other kinds of rows", [Account, Country], (test) => {
  const send = (records, options?) => shipAll([[Account, records]], options)

  test("compares secrets, and neither records nor shows them", function*() {
    yield* send([account()])
    yield* expectCounts(send([account({ token: "tok-two", hash: "hash-two", price: "2.5" })]), { updated: 1 })
    yield* deploy(Account, [{ name: "a", token: "tok-own", hash: "hash-own" }])
    const report = yield* send([account({ token: "tok-new", hash: "hash-new", price: "2.5" })])
    expect(report.conflicts[0].fields.map(({ field }) => field)).toEqual(["token", "hash"])
    expect(JSON.stringify([report, yield* rows("SELECT body FROM picard_sets")])).not.toMatch(
      /(tok|hash)-(one|two|own|new)/
    )
    yield* expectRows("SELECT hash FROM account", [["hash-own"]])
  })

  test("frees a unique value, and tells a soft delete of its own from the tenant's", function*() {
    yield* send([account()])
    yield* expectCounts(send([account({ name: "b" })]), { inserted: 1, deleted: 1 })
    yield* expectCounts(send([account({ seat: 2 }), account({ name: "b" })]), { updated: 1, unchanged: 1 })
    yield* run("UPDATE account SET deleted_at = now() WHERE name = 'a'")
    expect(reasons(yield* send([account({ seat: 3 })]))).toEqual(["deleted a"])
    yield* expectRows("SELECT name FROM account WHERE deleted_at IS NULL", [])
  })

  test("takes what a trigger stored for its own", function*() {
    yield* run(
      "CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.name := upper(NEW.name); RETURN NEW; END $$",
      "CREATE TRIGGER shout BEFORE INSERT OR UPDATE ON country FOR EACH ROW EXECUTE FUNCTION shout()"
    )
    yield* shipAll([[Country, [{ code: "at", name: "Austria" }, { code: "fr", name: "France" }]]])
    const report = yield* asTenant(tenantB)(shipAll([[Country, [{ code: "at", name: "Österreich" }]]]))
    expect(report).toMatchObject({ updated: 1, deleted: 1, conflicts: [] })
    yield* expectRows("SELECT count(*)::int FROM picard_shared_sets", [[2]])
    yield* refused(shipAll([[Country, []], [Account, []]]), "country")
  })
})

const Area = Model.table(
  "area",
  { ...named, organizationId: Schema.NullOr(Column.uuid).pipe(Field.tenant), parentId: Schema.NullOr(Column.uuid) },
  { sharedRows: true }
)
Area.relations = { parent: Relation.belongsTo(() => Area, { foreignKey: "parentId" }) }

setSuite("a data set of shared rows", [Area], (test) => {
  test("drops no row that a tenant's row refers to", function*() {
    const share = (records) => Effect.provide(shipAll([[Area, records]]), Layers.sharedRows)
    yield* share([{ name: "used" }, { name: "top" }, { name: "sub", parent: { name: "top" } }])
    yield* shipAll([[Area, [{ name: "own", parent: { name: "used" } }]]])
    expect(reasons(yield* expectCounts(share([]), { deleted: 2 }))).toEqual(["droppedButNeeded used"])
    yield* expectRows("SELECT name FROM area ORDER BY 1", [["own"], ["used"]])
  })
})

suite("a data set with no record table", [Role, Grant, Tag], (test) => {
  test("says how to make it, and leaves a transaction usable", function*() {
    yield* Transaction.run(Effect.andThen(refused(ship([admin()]), "picard_sets"), deploy(Tag, [{ name: "a" }])))
    yield* expectRows("SELECT name FROM tag", [["a"]])
    expect(yield* Tables.check([Tag], { sets: true })).toMatchObject(Array(2).fill({ severity: "error" }))
    yield* createTables([Tag], { sets: true })
    expect(yield* Tables.check([Tag], { sets: true })).toEqual([])
  })
})
