import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Schema } from "effect"
import { Deploy, Plan, Transaction } from "effect-picard"
import { TestClock } from "effect/testing"
import { postgres } from "../../support/databases.ts"
import { asTenant, suite, tenantB } from "../../support/harness.ts"
import { models, Region, Site } from "../estate.ts"
import { deploy, expectCounts, expectRows, failure, refused, run, traced } from "../helpers.ts"

const plan = (model, records) => Deploy.use((service) => service.plan(model, records))
const apply = (model, records, options) => Deploy.use((service) => service.apply(model, records, options))

const InText = Schema.fromJsonString(Plan)
const saved = (original) => Schema.decodeSync(InText)(Schema.encodeSync(InText)(original))

const stored = [{ name: "mill", area: 1.5, pin: "old-secret", rooms: { loft: { tools: [{ name: "saw" }] } } }]
const edited = [
  { name: "mill", area: -0, pin: "new-secret", twin: "farm", rooms: {}, region: { name: "nowhere" } },
  { name: "farm", pin: "other-secret", gate: { width: 3 } }
]

suite("a plan", models, (test) => {
  test("lists each change by natural key and path, in a read-only transaction, and can be saved and applied", function*() {
    yield* deploy(Site, stored)
    const result = yield* Transaction.run(plan(Site, edited), { readOnly: true })
    expect(Plan.render(result).split("\n")).toEqual([
      `+ site name="farm"  site[1]`,
      `    pin: (encrypted)`,
      `~ site name="mill"  site[0]`,
      `    area: 1.5 → "-0"`,
      `    pin: (encrypted) → (encrypted)`,
      `    twin: null → {"name":"farm"}`,
      `+ gate site.name="farm"  site[1].gate`,
      `    width: 3`,
      `- room name="loft" site.name="mill"  site[0].rooms`,
      `- tool name="saw"  site[0].rooms`,
      expect.stringMatching(/^! site\[0]\.region: no region has name "nowhere"/),
      `2 to insert, 1 to update, 2 to delete, 0 unchanged.`
    ])
    expect(result.changes[1]).toMatchObject({ action: "update", table: "site", key: { name: "mill" }, path: "site[0]" })
    expect(JSON.stringify(result)).not.toContain("secret")
    expect(saved(result)).toEqual(result)
    yield* expectCounts(apply(Site, edited, { plan: saved(result) }), { inserted: 2, updated: 1, deleted: 2 })
    yield* expectRows("SELECT name, version FROM site ORDER BY name", [["farm", 1], ["mill", 2]])
  })
})

suite("a plan", models, (test) => {
  test("has colour only when asked, and lets no control character of the input through", function*() {
    const evil = "\u001b[2J\u009b\u202e"
    const result = yield* plan(Site, [{ name: evil, twin: `${evil}?`, rooms: { [evil]: {} } }])
    expect(Plan.render(result).replaceAll("\n", "")).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u)
    expect(Plan.render(result, { color: true })).toContain("\u001b[32m+ site")
  })

  test("fails as apply would", function*() {
    for (const records of [[{ name: "a", gate: {} }], [{ name: "a", stock: { none: { amount: 1n } } }]]) {
      const error = yield* Effect.flip(plan(Site, records))
      expect((yield* failure(error._tag, deploy(Site, records))).message).toBe(error.message)
    }
  })

  test("neither writes nor waits for a deploy that is under way", function*() {
    const [written, release] = [yield* Deferred.make(), yield* Deferred.make()]
    const hold = Effect.andThen(Deferred.succeed(written, true), Deferred.await(release))
    const writer = yield* Effect.forkChild(Transaction.run(Effect.andThen(deploy(Site, stored), hold)))
    yield* Deferred.await(written)
    const { result, statements } = yield* traced(plan(Site, stored))
    expect(result.inserted).toBe(3)
    expect(statements.join()).not.toMatch(/INSERT|UPDATE|DELETE|advisory/)
    yield* Deferred.succeed(release, true)
    yield* Fiber.join(writer)
  })

  test("is stale if a row, the input, a secret or the tenant differs, and then nothing is written", function*() {
    yield* deploy(Site, stored)
    yield* asTenant(tenantB)(deploy(Site, stored))
    const reviewed = { plan: yield* plan(Site, edited) }
    const stale = (records) => failure("StalePlan", apply(Site, records, reviewed))

    expect((yield* stale([edited[0], { ...edited[1], color: "teal" }])).message).toContain(`insert site name="farm"`)
    yield* stale([edited[0], { ...edited[1], pin: "swapped" }])
    yield* stale([{ ...edited[0], pin: "swapped" }, edited[1]])
    yield* asTenant(tenantB)(stale(edited))
    yield* deploy(Site, [{ name: "mill", pin: "changed meanwhile" }])
    yield* stale(edited)
    yield* deploy(Site, [{ name: "mill", pin: "old-secret", area: 2 }])
    expect((yield* stale(edited)).message).toContain("site[0]")
    yield* expectRows("SELECT DISTINCT name FROM site", [["mill"]])

    yield* run("UPDATE site SET area = 1.5, color = 'not in the plan'")
    yield* expectCounts(apply(Site, edited, reviewed), { inserted: 2, updated: 1, deleted: 2 })
    yield* stale(edited)
  })

  test("stays true as time passes, even if one step revives what another deleted", function*() {
    yield* deploy(Site, stored)
    const steps = [
      Deploy.step(Site, [{ name: "mill", rooms: {} }]),
      Deploy.step(Site, [{ name: "mill", rooms: { loft: {} } }])
    ]
    const service = yield* Deploy
    const reviewed = yield* service.planAll(steps)
    expect(Plan.render(reviewed)).toContain("deletedAt: (deleted) → null")
    yield* TestClock.adjust("1 hour")
    yield* service.applyAll(steps, { plan: reviewed })
    yield* expectRows("SELECT name, deleted_at FROM room", [["loft", null]])
  })

  test("must be one, so that a missing plan cannot untie a deploy", function*() {
    for (const bad of [undefined, {}, "plan"]) yield* refused(apply(Site, stored, { plan: bad }), "options.plan")
  })

  test("maxDeletes counts cascaded deletes over all steps, and leaves nothing written", function*() {
    yield* deploy(Site, stored)
    yield* deploy(Region, [{ name: "north", parts: { a: {} } }])
    const service = yield* Deploy
    const steps = [Deploy.step(Region, [{ name: "north", parts: {} }]), Deploy.step(Site, edited)]
    expect(yield* failure("TooManyDeletes", service.applyAll(steps, { maxDeletes: 2 })))
      .toMatchObject({ count: 3, limit: 2 })
    yield* expectRows("SELECT name FROM region ORDER BY name", [["a"], ["north"]])
    yield* refused(service.applyAll(steps, { maxDeletes: -1 }), "maxDeletes")
    expect((yield* service.applyAll(steps, { maxDeletes: 3 })).deleted).toBe(3)
  })
}, [postgres])
