import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Redacted, Schema } from "effect"
import { Column, Field, Filter, Layers, Model, Store, Tables, Transaction } from "effect-picard"
import { createDecipheriv } from "node:crypto"
import { deploy, expectRows, failure, named, rows, run, times } from "../../deploy/helpers.ts"
import { postgres } from "../../support/databases.ts"
import { asTenant, key, suite, tenantA, tenantB } from "../../support/harness.ts"

const secret = Schema.NullOr(Schema.String).pipe(Field.encrypted)

class Safe extends Model.table("safe", {
  ...named,
  pin: secret,
  spareKey: secret,
  version: Column.integer.pipe(Field.version),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}) {}

class Box extends Model.table("box", { ...named, pin: secret }) {}

class Shared extends Model.table("shared", {
  a: Column.integer.pipe(Field.primaryKey),
  b: Schema.String.pipe(Field.primaryKey),
  pin: secret
}) {}

const models = [Safe, Box, Shared]

const [one, two] = ["1", "2"].map((digit) => digit.repeat(32))
const keys = { one: Redacted.make(one), two: Redacted.make(Buffer.from(two)) }
const ring = (options) => Effect.provide(Layers.keyRing(options))
const withOne = ring({ current: "one", keys: { one: keys.one } })
const withTwo = ring({ current: "two", keys: { two: keys.two } })
const withAll = ring({ current: "two", keys, singleKey: Redacted.make(key) })

const pins = (model) =>
  Filter.use((filter) => filter.many(model, { select: ["pin"], orderBy: { name: "asc" } })).pipe(
    Effect.map((found) => found.map(({ pin }) => pin))
  )
const rekey = (model, options?) => withAll(Store.use((store) => store.rekey(model, options)))
const safes = (count) => times(count, (i) => ({ name: `${i}`, pin: `pin ${i}` }))

/** From the description in docs/encryption.md. */
const decipher = (secretKey, body, associated?) => {
  const bytes = Buffer.from(body, "base64")
  const cipher = createDecipheriv("aes-256-gcm", secretKey, bytes.subarray(0, 12)).setAuthTag(bytes.subarray(-16))
  if (associated !== undefined) cipher.setAAD(Buffer.from(associated))
  return Buffer.concat([cipher.update(bytes.subarray(12, -16)), cipher.final()]).toString()
}

suite("a key ring", models, (test) => {
  test("writes the documented format, and the single key keeps to picard's", function*() {
    yield* withOne(deploy(Safe, [{ name: "a", spareKey: "é😀" }]))
    yield* withOne(deploy(Shared, [{ a: 1, b: "", pin: "common" }]))
    yield* deploy(Box, [{ name: "a", pin: "single" }])
    const [[safe, shared, box]] = yield* rows("SELECT spare_key, shared.pin, box.pin FROM safe, shared, box")
    expect(safe).toMatch(/^p1:one:[\w+/]+=*$/)
    expect(decipher(one, safe.slice(7), `["p1","one","${tenantA}","safe","spare_key"]`)).toBe("é😀")
    expect(decipher(one, shared.slice(7), `["p1","one",null,"shared","pin"]`)).toBe("common")
    expect(decipher(key, box)).toBe("single")
  })

  test("reads with each of its keys, and names the one that it lacks", function*() {
    yield* deploy(Box, [{ name: "a", pin: "single" }])
    yield* withOne(deploy(Box, [{ name: "b", pin: "first" }]))
    yield* withTwo(deploy(Box, [{ name: "c", pin: "second" }]))
    expect(yield* withAll(pins(Box))).toEqual(["single", "first", "second"])
    expect((yield* failure("CryptoError", ring({ current: "two", keys })(pins(Box)))).message).toContain("`singleKey`")
    yield* run("DELETE FROM box WHERE name = 'a'")
    expect((yield* failure("CryptoError", withTwo(pins(Box)))).message).toMatch(/^box\.pin: .* the key "one"/)
    expect((yield* failure("CryptoError", pins(Box))).message).toContain("Layers.keyRing")
  })

  test("does not open a value copied to another tenant, table or column, or given another key's name", function*() {
    yield* withOne(deploy(Safe, [{ name: "a", pin: "1234" }]))
    yield* deploy(Box, [{ name: "a" }])
    yield* asTenant(tenantB)(deploy(Safe, [{ name: "b" }]))
    yield* run(
      "UPDATE box SET pin = (SELECT pin FROM safe WHERE name = 'a')",
      "UPDATE safe SET pin = (SELECT pin FROM box), spare_key = (SELECT pin FROM box)"
    )
    expect(yield* withOne(asTenant(tenantA.toUpperCase())(pins(Safe)))).toEqual(["1234"])
    yield* failure("CryptoError", withOne(pins(Box)))
    yield* failure("CryptoError", withOne(asTenant(tenantB)(pins(Safe))))
    const spare = Filter.use((filter) => filter.many(Safe, { select: ["spareKey"] }))
    expect(yield* failure("CryptoError", withOne(spare))).toMatchObject({ table: "safe", column: "spare_key" })
    yield* run("UPDATE safe SET pin = replace(pin, ':one:', ':alias:')")
    yield* failure("CryptoError", ring({ current: "alias", keys: { alias: keys.one } })(pins(Safe)))
  })

  test("that is unsound fails when its layer is built, and shows no key", function*() {
    for (
      const bad of [
        undefined,
        { current: "three", keys },
        { current: "a:b", keys: { "a:b": keys.one } },
        { current: "one", keys: { one } },
        { current: "one", keys: { one: Redacted.make(one.slice(1)) } },
        { current: "one", keys, singleKey: "" }
      ]
    ) expect((yield* failure("CryptoError", ring(bad)(Effect.succeed({})))).message).not.toContain("1111")
  })

  test("can come from a service, for each tenant, whose errors are not repeated", function*() {
    const rings = { [tenantA]: { current: "one", keys }, [tenantB]: { current: "two", keys } }
    const served = Effect.provide(
      Layers.keyRingFrom((tenant) => tenant in rings ? Effect.succeed(rings[tenant]) : Effect.fail(new Error(one)))
    )
    for (const tenant of [tenantA, tenantB]) yield* served(asTenant(tenant)(deploy(Box, [{ name: "a", pin: tenant }])))
    yield* expectRows("SELECT left(pin, 7) FROM box ORDER BY organization_id", [["p1:one:"], ["p1:two:"]])
    expect(yield* served(asTenant(tenantB)(pins(Box)))).toEqual([tenantB])
    const error = yield* failure("CryptoError", served(deploy(Shared, [{ a: 1, b: "", pin: "x" }])))
    expect(JSON.stringify(error) + error.message).not.toContain(one)
  })
}, [postgres])

suite("rekey", models, (test) => {
  test("moves the tenant's rows, deleted ones too, to the current key, and changes nothing else", function*() {
    yield* deploy(Safe, [{ name: "a", pin: "single", spareKey: "" }, { name: "none" }])
    yield* withOne(deploy(Safe, [{ name: "b", pin: "first" }, { name: "gone", spareKey: "x" }]))
    yield* withTwo(deploy(Safe, [{ name: "c", pin: "second" }]))
    yield* withOne(asTenant(tenantB)(deploy(Safe, [{ name: "other", pin: "x" }])))
    yield* run("UPDATE safe SET deleted_at = now() WHERE name = 'gone'")
    expect(yield* rekey(Safe, { batchSize: 2 })).toBe(3)
    expect(yield* withTwo(pins(Safe))).toEqual(["single", "first", "second", null])
    yield* expectRows("SELECT name, left(pin, 6), left(spare_key, 6), version FROM safe ORDER BY name", [
      ["a", "p1:two", "", 1],
      ["b", "p1:two", null, 1],
      ["c", "p1:two", null, 1],
      ["gone", null, "p1:two", 1],
      ["none", null, null, 1],
      ["other", "p1:one", null, 1]
    ])
    expect(yield* rekey(Safe)).toBe(0)
    expect(yield* Tables.tenants([Safe])).toEqual([tenantA, tenantB])
  })
})

suite("rekey", models, (test) => {
  test("keeps the batches before a stop, and goes on from there", function*() {
    yield* withOne(deploy(Shared, times(11, (i) => ({ a: i, b: "x", pin: `${i}` }))))
    const onProgress = ({ rows }) => rows < 4 ? Effect.void : Effect.fail("stop")
    expect(yield* Effect.flip(rekey(Shared, { batchSize: 2, onProgress }))).toBe("stop")
    yield* expectRows("SELECT count(*)::integer FROM shared WHERE pin LIKE 'p1:two:%'", [[4]])
    expect(yield* rekey(Shared, { batchSize: 2 })).toBe(7)
    const found = yield* withTwo(Filter.use((filter) => filter.many(Shared, { orderBy: { a: "asc" } })))
    expect(found.map(({ pin }) => pin)).toEqual(times(11, String))
  })

  for (const [name, writer] of [["old", withOne], ["new", withAll]]) {
    test(`loses no write that is made meanwhile with the ${name} key`, function*() {
      yield* withOne(deploy(Safe, safes(5)))
      const [written, release] = [yield* Deferred.make(), yield* Deferred.make()]
      const update = yield* Store.use((store) => store.update(Safe, { where: { name: "1" }, set: { pin: "changed" } }))
        .pipe(
          Effect.andThen(Deferred.succeed(written, true)),
          Effect.andThen(Deferred.await(release)),
          (body) => writer(Transaction.run(body)),
          Effect.forkChild
        )
      yield* Deferred.await(written)
      const rekeying = yield* Effect.forkChild(rekey(Safe, { batchSize: 2 }))
      const blocked = rows(
        `SELECT pid FROM pg_locks WHERE relation = 'safe'::regclass AND cardinality(pg_blocking_pids(pid)) > 0`
      )
      yield* Effect.repeat(blocked, { until: (found) => found.length > 0 })
      yield* Deferred.succeed(release, true)
      yield* Fiber.join(update)
      expect(yield* Fiber.join(rekeying)).toBe(name === "old" ? 5 : 4)
      expect(yield* withTwo(pins(Safe))).toEqual(["pin 0", "changed", "pin 2", "pin 3", "pin 4"])
    })
  }

  test("needs a ring, and leaves a batch alone if a value does not open", function*() {
    yield* withOne(deploy(Safe, safes(2)))
    expect((yield* failure("CryptoError", Store.use((store) => store.rekey(Safe)))).message).toContain("Layers.keyRing")
    yield* run("UPDATE safe SET pin = 'plain' WHERE name = '1'")
    yield* failure("CryptoError", rekey(Safe))
    yield* expectRows("SELECT left(pin, 6) FROM safe ORDER BY name", [["p1:one"], ["plain"]])
  })
}, [postgres])
