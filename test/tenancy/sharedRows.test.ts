import { expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Column, Deploy, Filter, Layers, Model, Relation, Store, Transaction, Where } from "effect-picard"
import * as Copy from "effect-picard/copy"
import { deploy, expectNoWrite, expectRows, failure, named, refused, run } from "../deploy/helpers.ts"
import { through } from "../layers/connection/support.ts"
import { asRole } from "../layers/rows/support.ts"
import { asTenant, createTables, suite, tenantA, tenantB } from "../support/harness.ts"
import { Doc, Grant, Member, models, Role } from "./models.ts"

const shared = Effect.provide(Layers.sharedRows)
const builtIn = shared(deploy(Role, [{ name: "admin", secret: "s", grants: [{ name: "all" }] }, { name: "guest" }]))
const ROLES = "SELECT m.name, r.name, r.team_id::text FROM member m JOIN role r ON r.id = role_id ORDER BY 1"

suite("sharedRows", models, (test) => {
  test("a tenant reads them and refers to them, and a row that does so can be saved as it was read", function*() {
    const [filter, store] = [yield* Filter, yield* Store]
    const { keys: [{ id: roleId }] } = yield* builtIn
    const member = yield* store.create(Member, { name: "ann", roleId })
    expect(yield* store.save(Member, member)).toEqual(member)
    expect(yield* filter.byId(Role, roleId)).toMatchObject({ teamId: null, secret: "s" })
    expect(yield* filter.count(Member, { where: { role: { name: "admin" } } })).toBe(1)
  })

  test("a tenant cannot change them, or what has its tenant from them", function*() {
    const [filter, store] = [yield* Filter, yield* Store]
    const { keys: [{ id }] } = yield* builtIn
    const { message } = yield* refused(store.save(Role, yield* filter.byId(Role, id)), "role.teamId")
    expect(message).toContain("Layers.sharedRows")
    yield* failure("ModelNotFound", store.save(Role, { id, note: "x" }))
    yield* failure("ForeignKeyError", store.create(Grant, { roleId: id, name: "more" }))
    yield* failure("ForeignKeyError", deploy(Grant, [{ role: "admin", name: "more" }]))
    yield* expectRows(`SELECT count(note)::int, (SELECT count(*)::int FROM "grant") FROM role`, [[0, 1]])
  })

  test("a reference prefers the tenant's own row, even one of the same deploy", function*() {
    const deployer = yield* Deploy
    yield* builtIn
    const members = Deploy.step(Member, [{ name: "ann", role: "admin" }, { name: "bob", role: "guest" }])
    const steps = [Deploy.step(Role, [{ name: "guest" }]), members]
    const plan = yield* deployer.planAll(steps)
    expect(plan.changes[1].fields).toContainEqual({ field: "role", after: { name: "admin" } })
    yield* deployer.applyAll(steps, { plan })
    yield* expectRows(ROLES, [["ann", "admin", null], ["bob", "guest", tenantA]])
  })

  test("an export holds the tenant's own rows, and names shared ones by their lookups", function*() {
    const deployer = yield* Deploy
    yield* builtIn
    yield* deploy(Member, [{ name: "ann", role: "admin" }])
    const records = [{ name: "ann", note: null, role: "admin", mentor: null }]
    expect(yield* deployer.export(Role)).toEqual([])
    expect(yield* deployer.export(Member)).toEqual(records)
    expect(yield* Transaction.run(deployer.export(Member))).toEqual(records)
    yield* expectNoWrite(deploy(Member, records), 1)
    yield* expectNoWrite(shared(Effect.flatMap(deployer.export(Role), (roles) => deploy(Role, roles))), 3)
  })

  test("a reference finds a row that is shared through its parent", function*() {
    class Use extends Model.table("use", { ...named, grantId: Column.uuid }) {
      static readonly relations = { grant: Relation.belongsTo(() => Grant, { foreignKey: "grantId", required: true }) }
    }
    const records = [{ name: "a", grant: { role: "admin", name: "all" } }]
    yield* Effect.all([createTables([Use]), builtIn, deploy(Use, records)])
    expect(yield* (yield* Deploy).export(Use)).toEqual(records)
  })

  test("an export keeps a link to a shared row that the tenant has since made its own version of", function*() {
    const deployer = yield* Deploy
    yield* builtIn
    yield* deploy(Member, [{ name: "ann", role: "admin" }])
    yield* deploy(Role, [{ name: "admin" }])
    for (const exported of [deployer.export(Member), Transaction.run(deployer.export(Member))]) {
      yield* expectNoWrite(deploy(Member, yield* exported), 1)
    }
  })

  test("the calls for shared rows see no tenant's, and refuse other models", function*() {
    const [filter, store] = [yield* Filter, yield* Store]
    yield* asTenant(tenantB)(store.create(Role, { name: "admin" }))
    for (const note of ["1", "2"]) yield* shared(store.upsert(Role, { name: "admin", note }))
    expect(yield* shared(filter.many(Role))).toMatchObject([{ teamId: null, note: "2" }])
    yield* refused(shared(store.create(Doc, { name: "a" })), "doc")
    yield* expectRows("SELECT team_id::text, note FROM role ORDER BY 1", [[tenantB, null], [null, "2"]])
  })

  test("the tenant's own row stands in for a shared one with its key", function*() {
    const { keys: [{ id }] } = yield* builtIn
    yield* run("ALTER TABLE role DROP CONSTRAINT role_pkey CASCADE")
    yield* deploy(Role, [{ id, name: "own" }])
    yield* (yield* Store).create(Member, { name: "ann", roleId: id })
    expect(yield* (yield* Filter).many(Member, { include: { role: true } })).toMatchObject([{ role: { name: "own" } }])
    expect(yield* (yield* Filter).count(Role)).toBe(2)
  })
})

suite("sharedRows", models, (test) => {
  test.live("writing them under policies that bind the role is refused, and does not pass for no rows", function*() {
    yield* Effect.all([builtIn, createTables(models, { policies: true })])
    const update = Store.use((store) => store.update(Role, { where: Where.all, set: { note: "x" } }))
    const { message } = yield* failure("QueryError", asRole(undefined, { rowLevelSecurity: true })(shared(update)))
    expect(message).toContain("from Layers.sharedRows")
  })

  test.as("loader")("COPY writes them deliberately, and reads and refers to them as a tenant", function*() {
    yield* shared(Copy.write(Role, [{ name: "admin", secret: "s" }]))
    const [{ id, secret, teamId }] = yield* Stream.runCollect(Copy.read(Role))
    expect([secret, teamId]).toEqual(["s", null])
    yield* Copy.write(Member, [{ name: "ann", roleId: id }])
    yield* failure("ForeignKeyError", Copy.write(Grant, [{ name: "more", roleId: id }]))
    yield* expectRows(ROLES, [["ann", "admin", null]])
  })
}, through())
