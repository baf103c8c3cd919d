import { expect } from "@effect/vitest"
import { Cause, Deferred, Effect, Fiber, Redacted, Schema } from "effect"
import {
  Column,
  Deploy,
  Field,
  Layers,
  Model,
  Relation,
  Rollout,
  RolloutPlan,
  RolloutSummary,
  Store,
  Tenancy,
  Transaction
} from "effect-picard"
import { readFileSync } from "node:fs"
import { postgres, TestSchema } from "../support/databases.ts"
import { asTenant, createTables, query, suite, tenantA, tenantB } from "../support/harness.ts"

const id = Column.uuid.pipe(Field.primaryKey, Field.generated)
const name = Schema.String.pipe(Field.lookup)
const org = Column.integer.pipe(Field.tenant)

class Role extends Model.table("role", {
  id,
  org,
  name,
  rank: Column.integer.pipe(Field.default(0)),
  token: Schema.NullOr(Schema.String).pipe(Field.encrypted)
}) {
  static readonly relations = { grants: Relation.children(() => Grant, { foreignKey: "roleId", deleteOrphans: true }) }
}
class Grant extends Model.table("role_grant", { id, org, name, roleId: Column.uuid.pipe(Field.lookup) }) {}
const Org = Model.table("org", { id: org.pipe(Field.primaryKey), theme: Schema.String })
const Country = Model.table("country", { id, name })

const roles = (...records) => [Deploy.step(Role, records)]
const admin = (more = {}) => ({ name: "admin", rank: 1, grants: [{ name: "read" }], ...more })
const tenants = [1, 2, 3]

const ranks = Effect.map(
  query("SELECT org, rank FROM role WHERE name = 'admin' ORDER BY org"),
  (rows) => rows.map((row) => `${row.org}:${row.rank}`).join(" ")
)
const members = ({ groups }) => groups.map((group) => group.tenants.join())
const tags = ({ failed }) => failed.map(({ cause, tenant }) => `${tenant} ${Cause.squash(cause)._tag}`)
const saved = (plan) => Schema.decodeUnknownSync(Schema.fromJsonString(RolloutPlan))(JSON.stringify(plan))
const refusing = (...refused) => (_, tenant) => refused.includes(tenant) ? Effect.fail({ _tag: "No" }) : Effect.void

suite("a rollout", [Role, Grant, Org, Country], (test) => {
  test("groups the same changes, whatever the ids, and then makes them", function*() {
    yield* Rollout.apply(roles(admin()), { tenants: [2, 3, 4] })
    yield* query("UPDATE role SET rank = 7 WHERE org = 4")
    const next = roles(admin({ rank: 2, token: "hush", grants: [] }))
    const plan = yield* Rollout.plan(next, { tenants: [1, 2, 3, 4] })
    expect(plan).toMatchObject({ inserted: 1, updated: 3, deleted: 3, tenants: ["1", "2", "3", "4"] })
    expect(members(plan)).toEqual(["2,3", "1", "4"])
    expect(new Set(plan.groups.flatMap(({ digests }) => digests)).size).toBe(4)
    expect(JSON.stringify(plan)).not.toContain("hush")
    const other = yield* Rollout.plan(roles(admin({ rank: 2, token: "else", grants: [] })), { tenants: [1] })
    expect(other.recordsDigest).toBe(plan.recordsDigest)
    expect(yield* ranks).toBe("2:1 3:1 4:7")

    const summary = yield* Rollout.apply(next, { tenants: plan.tenants, plan: saved(plan) })
    expect(Schema.is(RolloutSummary)(summary)).toBe(true)
    expect(members(summary)).toEqual(["2,3,4", "1"])
    expect(yield* ranks).toBe("1:2 2:2 3:2 4:2")
    expect(yield* query("SELECT FROM role_grant")).toEqual([])
  })

  test("groups a row whose key is the tenant, and ties a deploy to it", function*() {
    yield* query("INSERT INTO org VALUES (1, 'light'), (2, 'light')")
    const steps = [Deploy.step(Org, [{ theme: "dark" }])]
    const plan = yield* Rollout.plan(steps, { tenants: [1, 2] })
    expect(plan.groups).toMatchObject([{ tenants: ["1", "2"], changes: [{ key: { id: "(tenant)" } }] }])
    expect((yield* Rollout.apply(steps, { tenants: [1, 2], plan: saved(plan) })).updated).toBe(2)
    expect(yield* query("SELECT DISTINCT theme FROM org")).toEqual([{ theme: "dark" }])
  })

  test("goes on after a failure or a defect, and a second run finishes a tied job", function*() {
    const steps = roles(admin())
    const all = [1, 2, 3, 4]
    const plan = yield* Rollout.plan(steps, { tenants: all })
    const seen = []
    const error = yield* Effect.flip(Rollout.apply(steps, {
      tenants: all,
      plan,
      beforeCommit: (summary, tenant) => tenant === "3" ? Effect.die({ _tag: "Bug" }) : refusing("1")(summary, tenant),
      onProgress: (progress) => Effect.sync(() => seen.push(progress))
    }))
    expect(error).toMatchObject({ _tag: "RolloutIncomplete", remaining: [], result: { inserted: 4 } })
    expect([tags(error), members(error.result)]).toEqual([["1 No", "3 Bug"], ["2,4"]])
    expect(seen.map(({ done }) => done)).toEqual(all)
    expect(seen[3]).toMatchObject({ failed: 2, total: 4 })
    expect(yield* ranks).toBe("2:1 4:1")

    expect(yield* Rollout.apply(steps, { tenants: all, plan })).toMatchObject({ inserted: 4, unchanged: 4 })
    expect(yield* ranks).toBe("1:1 2:1 3:1 4:1")
  })
})

suite("a rollout's safeguards", [Role, Grant, Org, Country], (test) => {
  test("a plan holds against drift, a new tenant, and other records that have nothing to change", function*() {
    yield* Rollout.apply(roles(admin()), { tenants })
    const next = roles(admin({ rank: 2 }))
    const plan = yield* Rollout.plan(next, { tenants })
    const old = yield* Effect.flip(Rollout.apply(roles(admin()), { tenants, plan }))
    expect(tags(old)).toEqual(["1 StalePlan", "2 StalePlan", "3 StalePlan"])
    yield* query("UPDATE role SET rank = 9 WHERE org = 2")
    const error = yield* Effect.flip(Rollout.apply(next, { tenants: [1, 2, 4], plan }))
    expect(tags(error)).toEqual(["2 StalePlan", "4 StalePlan"])
    expect(yield* ranks).toBe("1:2 2:9 3:1")
  })

  test("ships a set: a reviewed conflict lets a second run pass, and a new one does not", function*() {
    yield* createTables([Role, Grant], { sets: true })
    const options = { tenants, set: "defaults" }
    yield* Rollout.apply(roles(admin()), options)
    yield* query("UPDATE role SET rank = 9 WHERE org = 2")
    const next = roles(admin({ rank: 2 }), { name: "guest" })
    expect(tags(yield* Effect.flip(Rollout.apply(next, { ...options, tenants: [2], onConflict: "fail" }))))
      .toEqual(["2 SetConflict"])
    const plan = saved(yield* Rollout.plan(next, options))
    expect(plan.groups).toMatchObject([{ conflicts: [] }, { tenants: ["2"], conflicts: [{ reason: "edited" }] }])
    expect((yield* Rollout.apply(next, { ...options, plan })).inserted).toBe(3)
    const again = yield* Rollout.apply(next, { ...options, plan })
    expect(again).toMatchObject({ inserted: 0, updated: 0, groups: [{ conflicts: [] }, { conflicts: [{}] }] })

    const last = roles(admin({ rank: 3 }), { name: "guest" })
    const reviewed = yield* Rollout.plan(last, options)
    yield* query("UPDATE role SET rank = 8 WHERE org = 3")
    expect(tags(yield* Effect.flip(Rollout.apply(last, { ...options, plan: reviewed })))).toEqual(["3 StalePlan"])
    expect(yield* ranks).toBe("1:3 2:9 3:8")
  })

  test("maxDeletes is for each tenant, and a plan covers those that could be planned", function*() {
    yield* Rollout.apply(roles(admin()), { tenants })
    yield* Rollout.apply(roles(admin({ grants: [{ name: "a" }, { name: "b" }] })), { tenants: [2] })
    const [steps, options] = [roles(admin({ grants: [] })), { tenants, maxDeletes: 1 }]
    for (const call of [Rollout.plan, Rollout.apply]) {
      const error = yield* Effect.flip(call(steps, options))
      expect([tags(error), members(error.result)]).toEqual([["2 TooManyDeletes"], ["1,3"]])
    }
    expect(yield* query("SELECT org FROM role_grant")).toEqual([{ org: 2 }, { org: 2 }])
  })

  test("takes each tenant once, in any spelling", function*() {
    const Note = Model.table("note", { id, org: Column.uuid.pipe(Field.tenant), name })
    const Tag = Model.table("tag", { id, org: Schema.String.pipe(Field.tenant), name })
    yield* createTables([Note, Tag])
    const visited = (model, list) =>
      Effect.map(Rollout.apply([Deploy.step(model, [{ name: "a" }])], { tenants: list }), (done) => done.tenants)
    expect(yield* visited(Role, [2, "2", 2n, 1])).toEqual(["2", "1"])
    expect(yield* visited(Note, [tenantA.toUpperCase(), tenantB, tenantA])).toEqual([tenantA, tenantB])
    expect(yield* visited(Tag, ["a", "A", "__proto__", "a"])).toEqual(["a", "A", "__proto__"])
    expect(yield* visited(Role, [])).toEqual([])
    expect(yield* query("SELECT FROM tag")).toHaveLength(3)
  })

  test("refuses what is wrong for all tenants before it starts", function*() {
    const steps = roles(admin())
    for (
      const [path, call] of [
        ["options.tenants[1]", Rollout.apply(steps, { tenants: [1, "x"] })],
        ["options.tenants[0]", Rollout.apply(steps, { tenants: [undefined] })],
        ["options.tenants", Rollout.plan(steps, { tenants: "1" })],
        ["options", Rollout.plan(steps)],
        ["options.concurrency", Rollout.apply(steps, { tenants, concurrency: 0 })],
        ["options.failFast", Rollout.apply(steps, { tenants, failFast: "false" })],
        ["options.beforeCommit", Rollout.apply(steps, { tenants, beforeCommit: Effect.void })],
        ["options.plan", Rollout.apply(steps, { tenants, plan: undefined })],
        ["steps", Rollout.apply([], { tenants })],
        ["country", Rollout.apply([...steps, Deploy.step(Country, [{ name: "Peru" }])], { tenants })],
        ["Rollout.apply", Transaction.run(Rollout.apply(steps, { tenants }))]
      ]
    ) expect(yield* Effect.flip(call)).toMatchObject({ _tag: "ValidationError", issues: [{ path }] })
    expect(yield* ranks).toBe("")
  })

  test("writes the tenants' own rows beside shared ones, whatever tenant the caller has", function*() {
    const Label = Model.table(
      "label",
      { id, org: Schema.NullOr(Column.integer).pipe(Field.tenant), name },
      { sharedRows: true }
    )
    yield* createTables([Label])
    yield* query("INSERT INTO label (name) VALUES ('a')")
    yield* Effect.provide(Rollout.apply([Deploy.step(Label, [{ name: "a" }])], { tenants: [1] }), Layers.sharedRows)
    expect(yield* query("SELECT org FROM label ORDER BY org")).toEqual([{ org: 1 }, { org: null }])
    expect((yield* Rollout.findTenants([Label])).tenants).toEqual(["1"])
  })

  test("finds the tenants, and says whether a table lists them all", function*() {
    yield* Rollout.apply(roles(admin()), { tenants: [1] })
    yield* query("INSERT INTO org VALUES (2, '')")
    expect(yield* Rollout.findTenants([Role, Country])).toEqual({ tenants: ["1"], complete: false })
    expect(yield* Rollout.findTenants([Role, Org])).toEqual({ tenants: ["1", "2"], complete: false })
    yield* query("INSERT INTO org VALUES (1, '')")
    expect(yield* Rollout.findTenants([Role, Org])).toEqual({ tenants: ["1", "2"], complete: true })
  })

  test("opens a plan of its first format, for a tenant that is done and for one that is not", function*() {
    const steps = [...roles(admin({ token: "hush" })), Deploy.step(Org, [{ theme: "dark" }])]
    const file = new URL("../fixtures/formats/0.2/rollout.json", import.meta.url)
    const plan = saved(JSON.parse(readFileSync(file, "utf8")))
    yield* Rollout.apply(steps, { tenants: [1] })
    expect(yield* Rollout.apply(steps, { tenants: plan.tenants, plan })).toMatchObject({ inserted: 3, unchanged: 3 })
    expect(yield* ranks).toBe("1:1 2:1")
    expect(Schema.is(RolloutPlan)({ ...plan, format: 2 })).toBe(false)
  })
}, [postgres])

/** A `beforeCommit` at which these tenants wait until `open`, with `arrived` for when all of them are there. */
const gate = Effect.fnUntraced(function*(...held) {
  const [opened, full] = [yield* Deferred.make(), yield* Deferred.make()]
  let count = 0
  const wait = (_, tenant) =>
    !held.includes(tenant) ? Effect.void : Effect.andThen(
      ++count === held.length ? Deferred.succeed(full, undefined) : Effect.void,
      Deferred.await(opened)
    )
  return { wait, arrived: Deferred.await(full), open: Deferred.succeed(opened, undefined) }
})

suite("a rollout beside other work", [Role, Grant], (test) => {
  test("with failFast, those under way finish and the rest are named", function*() {
    const { open, wait } = yield* gate("1")
    const error = yield* Effect.flip(Rollout.apply(roles(admin()), {
      tenants: [1, 2, 3, 4],
      concurrency: 2,
      failFast: true,
      beforeCommit: (summary, tenant) => Effect.andThen(wait(summary, tenant), refusing("2")(summary, tenant)),
      onProgress: () => open
    }))
    expect([tags(error), members(error.result), error.remaining]).toEqual([["2 No"], ["1"], ["3", "4"]])
    expect(yield* ranks).toBe("1:1")
  })

  test("runs four at a time, lets other tenants write, and tells exactly what an interruption left", function*() {
    const { arrived, wait } = yield* gate("2", "3", "4", "5")
    let state
    const fiber = yield* Effect.forkChild(Rollout.apply(roles(admin()), {
      tenants: [1, 2, 3, 4, 5, 6],
      beforeCommit: wait,
      onInterrupt: (reached) => Effect.sync(() => state = reached)
    }))
    yield* arrived
    yield* asTenant(7)(Store.use((store) => store.create(Role, { name: "admin", token: null })))
    yield* Fiber.interrupt(fiber)
    expect([members(state.result), state.failed, state.remaining]).toEqual([["1"], [], ["2", "3", "4", "5", "6"]])
    expect(yield* ranks).toBe("1:1 7:0")
  })

  test.live("a tenant whose COMMIT was sent before an interruption counts as committed", function*() {
    yield* query("CREATE TABLE turnstile ()")
    yield* query(
      "CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM FROM turnstile; RETURN NULL; END'"
    )
    yield* query(
      "CREATE CONSTRAINT TRIGGER pass AFTER INSERT ON role INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION pass()"
    )
    let state
    const onInterrupt = (reached) => Effect.sync(() => state = reached)
    const holder = yield* Transaction.begin()
    yield* holder.run(query("LOCK turnstile"))
    const fiber = yield* Effect.forkChild(Rollout.apply(roles(admin()), { tenants, concurrency: 1, onInterrupt }))
    const blocked = query("SELECT FROM pg_locks WHERE relation = 'turnstile'::regclass AND NOT granted")
    while ((yield* blocked).length === 0) yield* Effect.sleep(10)
    const stopping = yield* Effect.forkChild(Fiber.interrupt(fiber), { startImmediately: true })
    yield* holder.rollback
    yield* Fiber.join(stopping)
    expect([members(state.result), state.remaining, yield* ranks]).toEqual([["1"], ["2", "3"], "1:1"])
  })

  test("leaves half of a small pool to other calls", function*() {
    const url = Redacted.make((yield* TestSchema).url)
    let [inside, most] = [0, 0]
    const beforeCommit = Effect.fnUntraced(function*() {
      most = Math.max(most, ++inside)
      yield* query("SELECT")
      inside--
    })
    const small = (effect) =>
      effect.pipe(
        Effect.provide(Layers.services, { local: true }),
        Effect.provide(Layers.postgres({ url, maxConnections: 2 }), { local: true })
      )
    yield* small(Rollout.apply(roles(admin()), { tenants: [1, 2, 3, 4, 5, 6], beforeCommit }))
    expect(most).toBe(1)
  })

  test("tries a tenant again after a deadlock", function*() {
    const tried = []
    const beforeCommit = Effect.fnUntraced(function*() {
      const { tenant } = yield* Tenancy
      if (tried.push(tenant) > 1) return
      yield* query("DO $$ BEGIN RAISE deadlock_detected; END $$")
    })
    expect((yield* Rollout.apply(roles(admin()), { tenants: [1], beforeCommit })).inserted).toBe(2)
    expect([tried, yield* ranks]).toEqual([["1", "1"], "1:1"])
  })
}, [postgres])
