import { expect } from "@effect/vitest"
import { Context, Effect, Stream } from "effect"
import { AllTenants, Layers, Store, Tenancy, Transaction, Where } from "effect-picard"
import { deploy, expectRows, failure, times, uuid } from "../deploy/helpers.ts"
import { through } from "../layers/connection/support.ts"
import { asRole } from "../layers/rows/support.ts"
import { asTenant, createTables, suite, tenantA, tenantB } from "../support/harness.ts"
import { Doc, Member, models, Recipient, Role } from "./models.ts"

const across = (read) =>
  AllTenants.use(read).pipe(
    Effect.provide(Layers.allTenants, { local: true }),
    Effect.updateContext(Context.omit(Tenancy))
  )

const members = Effect.forEach([tenantA, tenantB], (tenant) =>
  asTenant(tenant)(deploy(Member, [
    { id: uuid(1), name: `first of ${tenant.at(-1)}` },
    { id: uuid(2), name: "second", mentorId: uuid(1) }
  ])))

suite("AllTenants", models, (test) => {
  test("a row says whose it is, whatever is selected", function*() {
    yield* asTenant(tenantB)(deploy(Doc, [{ name: "d", recipients: [{ name: "ann" }] }]))
    expect(yield* across((all) => all.one(Recipient, { where: { name: "ann" }, select: ["name"] })))
      .toEqual({ name: "ann", $tenant: tenantB })
    expect(
      yield* across((all) =>
        Stream.runCollect(all.stream(Doc, { select: [], include: { recipients: { select: ["name"] } } }))
      )
    )
      .toEqual([{ $tenant: tenantB, recipients: [{ name: "ann" }] }])
  })

  test("conditions, orders, pages and distinct rows tell equal keys of two tenants apart", function*() {
    yield* members
    const where = { mentor: { name: "first of b" } }
    expect(yield* across((all) => all.many(Member, { where }))).toMatchObject([{ $tenant: tenantB }])
    expect(yield* across((all) => all.first(Member, { orderBy: { mentor: { name: "desc nulls last" } } })))
      .toMatchObject({ value: { $tenant: tenantB, name: "second" } })
    expect(yield* across((all) => all.count(Member, { distinct: ["name"] }))).toBe(3)
    expect(yield* across((all) => all.aggregate(Member, { groupBy: ["teamId"], compute: { n: { count: "*" } } })))
      .toEqual([{ teamId: tenantA, n: 2 }, { teamId: tenantB, n: 2 }])
    const seen = []
    for (let after; after !== null;) {
      const page = yield* across((all) => all.page(Member, { size: 1, after }))
      seen.push(...page.items.map(({ $tenant, id }) => [id, $tenant]))
      after = page.next
    }
    expect(seen).toEqual([[uuid(1), tenantA], [uuid(1), tenantB], [uuid(2), tenantA], [uuid(2), tenantB]])
    yield* failure("TooManyRows", across((all) => all.byId(Member, uuid(1))))
    yield* failure("ModelNotFound", across((all) => all.byId(Member, uuid(3))))
  })

  test("from a shared row a relation leads into every tenant, and then stays in that one", function*() {
    yield* Effect.provide(deploy(Role, [{ name: "admin" }]), Layers.sharedRows)
    for (const tenant of [tenantA, tenantB]) yield* asTenant(tenant)(deploy(Member, [{ name: tenant, role: "admin" }]))
    const include = { members: { orderBy: { name: "asc" }, include: { role: { include: { members: true } } } } }
    const { members } = yield* across((all) => all.one(Role, { include }))
    expect(members.map(({ role }) => role.members.map(({ name }) => name))).toEqual([[tenantA], [tenantB]])
    expect(yield* across((all) => all.count(Role, { where: { members: Where.none() } }))).toBe(0)
  })

  test("a chain of conditions is kept to one tenant, or refused", function*() {
    yield* members
    const chain = (hops) => hops === 0 ? {} : { mentor: chain(hops - 1) }
    expect(yield* across((all) => all.count(Member, { where: chain(4) }))).toBe(0)
    yield* failure("ValidationError", across((all) => all.count(Member, { where: chain(5) })))
  })
})

suite("AllTenants", models, (test) => {
  test.live("workers take each job of a queue once, and write as its tenant", function*() {
    const store = yield* Store
    for (const tenant of [tenantA, tenantB]) {
      yield* asTenant(tenant)(deploy(Doc, [{ name: "queue", recipients: times(10, (i) => ({ name: `${i}` })) }]))
    }
    const work = Transaction.run(Effect.gen(function*() {
      const [job] = yield* across((all) =>
        all.many(Recipient, { where: { note: null }, limit: 1, lock: "for update skip locked" })
      )
      if (job === undefined) return 0
      yield* asTenant(job.$tenant)(store.save(Recipient, { id: job.id, note: job.$tenant }))
      return 1
    }))
    const taken = yield* Effect.all(times(30, () => work), { concurrency: 4 })
    expect(taken.filter(Boolean)).toHaveLength(20)
    yield* expectRows("SELECT count(*)::int FROM recipient r JOIN doc d ON d.id = doc_id AND r.note = team_id::text", [[
      20
    ]])
  })

  test.as("operator").live("under policies that bind its role, it fails rather than reading nothing", function*() {
    yield* members
    yield* createTables(models, { policies: true })
    const reads = [
      (all) => all.many(Member),
      (all) => all.count(Member, { where: Where.all }),
      (all) => all.exists(Recipient),
      (all) => all.byId(Member, uuid(1)),
      (all) => Stream.runCollect(all.stream(Member))
    ]
    yield* asRole(undefined, { rowLevelSecurity: true })(Effect.forEach(
      reads,
      Effect.fnUntraced(function*(read) {
        const { message, reason } = yield* failure("QueryError", across(read))
        expect([reason._tag, message]).toEqual(["PermissionDenied", expect.stringMatching(/role that bypasses it\.$/)])
      })
    ))
    expect(yield* across((all) => all.count(Member))).toBe(4)
  })
}, through())
