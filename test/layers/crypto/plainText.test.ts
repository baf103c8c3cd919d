import { expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Redacted, Schema, Stream } from "effect"
import {
  AllTenants,
  Column,
  Crypto,
  Deploy,
  Field,
  Filter,
  Layers,
  Model,
  Relation,
  Store,
  Transaction
} from "effect-picard"
import * as Copy from "effect-picard/copy"
import { isPlainText } from "../../../src/layers/crypto/plainText.ts"
import { base, deploy, expectNoWrite, expectRows, failure, named, refused, rows, run } from "../../deploy/helpers.ts"
import { postgres } from "../../support/databases.ts"
import { asTenant, key, query, suite, tenantB } from "../../support/harness.ts"

const text = Schema.NullOr(Schema.String)
const deletedAt = Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)

/** The models of one release, in which every `pin` has the schema `pin`. */
const release = (pin) => {
  class Safe extends Model.table("safe", { ...named, pin, deletedAt }) {
    static readonly relations = { boxes: Relation.children(() => Box, { foreignKey: "safeId", deleteOrphans: true }) }
  }
  class Box extends Model.table(
    "box",
    { id: base.id, safeId: Column.uuid.pipe(Field.lookup), name: named.name, pin },
    { tenantVia: "safe" }
  ) {
    static readonly relations = { safe: Relation.belongsTo(() => Safe, { foreignKey: "safeId" }) }
  }
  const organizationId = Schema.NullOr(Column.uuid).pipe(Field.tenant)
  return { Safe, Box, Lock: Model.table("lock", { ...named, organizationId, pin }, { sharedRows: true }) }
}

const staged = (options) => release(text.pipe(Field.encryptedWith(options)))
const [before, after] = [release(text), release(text.pipe(Field.encrypted))]
const [writing, reading] = [staged({ plainText: "write" }), staged({ plainText: "read" })]

const keys = { one: Redacted.make("1".repeat(32)) }
const withRing = Effect.provide(Layers.keyRing({ current: "one", keys }))
const withBoth = Effect.provide(Layers.keyRing({ current: "one", keys, singleKey: Redacted.make(key) }))
const shared = Effect.provide(Layers.sharedRows)

const pins = (model) =>
  Filter.use((filter) => filter.many(model, { orderBy: { name: "asc" } })).pipe(
    Effect.map((found) => found.map(({ pin }) => pin))
  )
const rekey = (model, options?) => Store.use((store) => store.rekey(model, options))
const left = (model) => rekey(model, { check: true, batchSize: 2 })
const safes = (...values) => values.map((pin, i) => ({ name: `${i}`, pin }))

/** Its tests have a ring. */
const ringSuite = (name, define, on?) =>
  suite(name, Object.values(before), (test) =>
    define((title, body) =>
      test(title, function*() {
        yield* withRing(Effect.gen(body))
      })
    ), on)

ringSuite("plain text in an encrypted column", (test) => {
  test("is encrypted in steps, each of which runs beside the one before", function*() {
    yield* deploy(before.Safe, safes("a: é😀", "", null))
    yield* deploy(writing.Safe, [{ name: "3", pin: "b" }])
    expect(yield* pins(before.Safe)).toEqual(["a: é😀", "", null, "b"])
    expect(yield* left(writing.Safe)).toBe(2)
    yield* refused(rekey(writing.Safe), "safe.pin")

    yield* deploy(reading.Safe, [{ name: "4", pin: "c" }])
    const all = ["a: é😀", "", null, "b", "c"]
    for (const { Safe } of [writing, reading]) expect(yield* pins(Safe)).toEqual(all)
    yield* failure("CryptoError", pins(after.Safe))
    yield* failure("CryptoError", rekey(after.Safe))

    yield* Effect.flip(rekey(reading.Safe, { batchSize: 1, onProgress: () => Effect.fail("stop") }))
    expect([yield* left(reading.Safe), yield* rekey(reading.Safe), yield* left(reading.Safe)]).toEqual([1, 1, 0])
    yield* expectRows("SELECT left(pin, 7) FROM safe WHERE pin <> ''", [["p1:one:"], ["p1:one:"], ["p1:one:"]])
    expect(yield* pins(after.Safe)).toEqual(all)
  })

  test("is read by includes, returning, deploys, exports and across tenants", function*() {
    const [{ Safe }, filter, store] = [reading, yield* Filter, yield* Store]
    const records = [{ name: "a", pin: "1", boxes: [{ name: "b", pin: "2" }] }]
    yield* deploy(before.Safe, records)
    const [safe] = yield* filter.many(Safe, { include: { boxes: true } })
    expect([safe]).toMatchObject(records)
    expect(yield* filter.byId(Safe, safe.id)).toMatchObject({ pin: "1" })
    expect(yield* Stream.runCollect(filter.stream(Safe))).toMatchObject([{ pin: "1" }])
    expect(yield* store.update(Safe, { where: { name: "a" }, set: { name: "a" }, returning: ["pin"] }))
      .toEqual([{ pin: "1" }])
    expect(yield* store.upsert(Safe, { name: "a" })).toMatchObject({ pin: "1" })
    yield* expectNoWrite(deploy(Safe, records), 2)
    expect(yield* (yield* Deploy).export(Safe, { encrypted: true })).toMatchObject(records)
    expect(yield* Effect.provide(AllTenants.use((all) => all.many(reading.Box)), Layers.allTenants))
      .toMatchObject([{ pin: "2" }])
  })

  test("is found in soft-deleted rows, under them, and in shared rows, tenant by tenant", function*() {
    const records = [{ name: "a", pin: "1", boxes: [{ name: "b", pin: "2" }] }]
    yield* Effect.all([deploy(before.Safe, records), asTenant(tenantB)(deploy(before.Safe, records))])
    yield* Effect.all([shared(deploy(before.Lock, safes("all"))), deploy(before.Lock, [{ name: "own", pin: "mine" }])])
    yield* run("UPDATE safe SET deleted_at = now()")
    for (const model of Object.values(reading)) {
      expect([yield* left(model), yield* rekey(model), yield* left(model)]).toEqual([1, 1, 0])
    }
    expect(yield* pins(reading.Lock)).toEqual(["all", "mine"])
    expect(yield* shared(Effect.all([left(reading.Lock), rekey(reading.Lock)]))).toEqual([1, 1])
    expect(yield* pins(after.Lock)).toEqual(["all", "mine"])
    expect(yield* asTenant(tenantB)(Effect.all([left(reading.Safe), left(reading.Box)]))).toEqual([1, 1])
    yield* expectRows("SELECT left(pin, 2) FROM box ORDER BY 1", [["2"], ["p1"]])
  })

  test("is never a damaged or foreign value", function*() {
    yield* deploy(after.Safe, safes("secret"))
    yield* deploy(after.Lock, safes("foreign"))
    const single = Effect.provide(Layers.crypto(Redacted.make("3".repeat(32))))
    yield* single(deploy(after.Lock, [{ name: "single", pin: "foreign" }]))
    const [[good]] = yield* rows("SELECT pin FROM safe")
    const foreign = (yield* rows("SELECT pin FROM lock ORDER BY name")).flat()
    const damaged = [0, 1, 2, 3, 6, 7, 30, good.length - 1].flatMap((i) => [
      `${good.slice(0, i)}!${good.slice(i + 1)}`,
      good.slice(0, i) + good.slice(i + 1)
    ])
    for (const value of [...foreign, ...damaged, good.slice(0, 20), good.slice(7), ` ${good}\n`]) {
      yield* query("UPDATE safe SET pin = $1", [value])
      yield* failure("CryptoError", withBoth(pins(reading.Safe)))
    }
    yield* query("UPDATE safe SET pin = $1", [foreign[0]])
    yield* failure("CryptoError", pins(staged({ plainText: "read", plainPattern: /./ }).Safe))
    yield* failure("CryptoError", left(reading.Safe))
  })

  test("that resembles ciphertext is named, and accepted once the model describes it", function*() {
    const values = ["ab12".repeat(10), "p1:one:note"]
    const described = (plainText) => staged({ plainText, plainPattern: /^([0-9a-f]{40}|p1:one:note)$/ }).Safe
    for (const pin of values) {
      yield* failure("CryptoError", deploy(writing.Safe, safes(pin)))
      const { keys: [id] } = yield* deploy(described("write"), safes(pin))
      expect((yield* failure("CryptoError", left(writing.Safe))).message).toMatch(new RegExp(`plainPattern.*${id}`))
    }
    yield* deploy(before.Safe, safes(...values))
    const Safe = described("read")
    expect([yield* left(Safe), yield* rekey(Safe, { batchSize: 1 }), yield* rekey(Safe)]).toEqual([2, 2, 0])
    expect(yield* pins(after.Safe)).toEqual(values)
  })

  test("needs a ring, which opens what the single key wrote", function*() {
    const single = Effect.provide(Layers.crypto(Redacted.make(key)))
    yield* single(deploy(after.Safe, safes("old")))
    yield* deploy(before.Safe, [{ name: "1", pin: "plain" }])
    for (const call of [pins(reading.Safe), deploy(reading.Lock, safes("x"))]) {
      expect((yield* failure("CryptoError", single(call))).message).toContain("needs a key ring")
    }
    expect(yield* withBoth(rekey(reading.Safe))).toBe(2)
    expect(yield* pins(after.Safe)).toEqual(["old", "plain"])
  })

  test("is not written by a valueMapping from a field that is encrypted", function*() {
    class Safe extends Model.table("safe", { ...named, pin: text.pipe(Field.encrypted) }) {
      static readonly relations = {
        locks: Relation.children(() => writing.Lock, {
          groupingCriteria: { name: "name" },
          valueMapping: { pin: "pin" }
        })
      }
    }
    const { message } = yield* failure(
      "ValidationError",
      deploy(Safe, [{ name: "a", pin: "1", locks: [{ name: "a" }] }])
    )
    expect(message).toContain("in the clear")
  })

  test("stays whole in a column that is too short, and shows in no error", function*() {
    yield* deploy(before.Safe, safes("hunter2"))
    yield* run("ALTER TABLE safe ALTER pin TYPE varchar(20), ADD CHECK (name <> 'bad')")
    yield* failure("QueryError", rekey(reading.Safe))
    yield* expectRows("SELECT pin FROM safe", [["hunter2"]])
    const update = Store.use((store) => store.update(reading.Safe, { where: { name: "0" }, set: { name: "bad" } }))
    const error = yield* failure("QueryError", update)
    expect(JSON.stringify(error) + error.message).not.toContain("hunter2")
  })
})

ringSuite("plain text in an encrypted column", (test) => {
  test("passes through COPY", function*() {
    yield* Copy.write(writing.Safe, safes("a"))
    yield* Copy.write(reading.Safe, [{ name: "1", pin: "b" }])
    yield* expectRows("SELECT left(pin, 2) FROM safe ORDER BY name", [["a"], ["p1"]])
    expect(yield* Stream.runCollect(Copy.read(reading.Safe, { orderBy: { name: "asc" } })))
      .toMatchObject([{ pin: "a" }, { pin: "b" }])
  })

  for (const [stage, { Safe }] of Object.entries({ writing, reading })) {
    test(`is encrypted with no loss beside a process that is ${stage} it`, function*() {
      yield* deploy(before.Safe, safes("a", "b", "c"))
      const [written, finish] = [yield* Deferred.make(), yield* Deferred.make()]
      const update = yield* Store.use((store) => store.update(Safe, { where: { name: "1" }, set: { pin: "new" } }))
        .pipe(
          Effect.andThen(Deferred.succeed(written, true)),
          Effect.andThen(Deferred.await(finish)),
          (body) => Transaction.run(body),
          Effect.forkChild
        )
      yield* Deferred.await(written)
      expect(yield* left(reading.Safe)).toBe(3)
      const rekeying = yield* Effect.forkChild(rekey(reading.Safe))
      const blocked = rows(
        "SELECT pid FROM pg_locks WHERE relation = 'safe'::regclass AND cardinality(pg_blocking_pids(pid)) > 0"
      )
      yield* Effect.repeat(blocked, { until: (found) => found.length > 0 })
      yield* Deferred.succeed(finish, true)
      yield* Fiber.join(update)
      expect(yield* Fiber.join(rekeying)).toBe(stage === "writing" ? 3 : 2)
      expect(yield* pins(after.Safe)).toEqual(["a", "new", "c"])
    })
  }
}, [postgres])

it.effect("a value of many megabytes is told apart too", () =>
  withRing(Crypto.useSync(({ isCiphertext }) => {
    const body = "A".repeat(20_000_000)
    const plain = [`p1:one:${body}`, body, `${body}!`].map((value) => isPlainText(value, {}, isCiphertext))
    expect(plain).toEqual([false, false, true])
  })))
