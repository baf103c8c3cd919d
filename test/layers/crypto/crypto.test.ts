import { expect, it } from "@effect/vitest"
import { Context, Effect, Layer, Logger, Redacted, References, Schema, Stream, Tracer } from "effect"
import { Column, Crypto, Deploy, Field, Filter, Layers, Model, Store, Where } from "effect-picard"
import { createDecipheriv } from "node:crypto"
import { inspect } from "node:util"
import { key, query, suite } from "../../support/harness.ts"
import { column, outcome, owned, uuid } from "../store/support.ts"

class Vault extends Model.table("vault", {
  ...owned,
  name: Schema.String.pipe(Field.lookup),
  passCode: Schema.NullOr(Schema.String).pipe(Field.encrypted),
  pin: Schema.NullOr(Schema.String.check(Schema.makeFilter((pin) => /^\d+$/.test(pin) || `${pin} is no pin`)))
    .pipe(Field.encrypted),
  tokens: Schema.NullOr(Column.jsonb(Schema.Record(Schema.String, Schema.Number))).pipe(Field.encrypted)
}) {}

const opened = (stored) => {
  const bytes = Buffer.from(stored, "base64")
  const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, 12)).setAuthTag(bytes.subarray(-16))
  return Buffer.concat([decipher.update(bytes.subarray(12, -16)), decipher.final()]).toString()
}

const withKey = (value) => Effect.provide(Layers.crypto(Redacted.make(value)))
const withoutKey = Effect.updateContext(Context.omit(Crypto))
const codes = column("SELECT pass_code FROM vault ORDER BY name")
const dump = (value) => inspect(value, { depth: 12, maxArrayLength: null, maxStringLength: null, customInspect: false })

it.effect("A key that is not 32 bytes is refused when the layer is built, and is not shown", () =>
  Effect.gen(function*() {
    const wrong = ["", "hunter2", `${key}!`, "é".repeat(32), new Uint8Array(16), 32].map((value) =>
      Redacted.make(value)
    )
    for (const value of [...wrong, key]) {
      const error = yield* Effect.flip(Layer.build(Layers.crypto(value)))
      expect(error._tag).toBe("CryptoError")
      expect(dump(error)).not.toMatch(/hunter2|fixture-key/)
    }
  }))

suite("Encrypted fields", [Vault], (test) => {
  test("every write path stores nonce, AES-256-GCM ciphertext and tag in base64, with a new nonce", function*() {
    const store = yield* Store
    const passCode = "sésame 🔑"
    const blanks = yield* store.createMany(Vault, ["a", "b", "c", "d", "e"].map((name) => ({ name })))
    const returned = [
      yield* store.save(Vault, { id: blanks[0].id, passCode }),
      ...yield* store.saveMany(Vault, [{ id: blanks[1].id, passCode }]),
      yield* store.upsert(Vault, { name: "c", passCode }),
      yield* store.create(Vault, { name: "f", passCode }),
      ...yield* store.createMany(Vault, [{ name: "g", passCode }]),
      (yield* store.findOrCreate(Vault, { name: "h", passCode })).row,
      (yield* store.findOrCreate(Vault, { name: "h" })).row
    ]
    yield* store.update(Vault, { where: { name: "d" }, set: { passCode } })
    yield* (yield* Deploy).apply(Vault, [{ name: "e", passCode }, { name: "i", passCode }])
    expect(returned.map((row) => row.passCode)).toEqual(Array(7).fill(passCode))
    const stored = yield* codes
    expect(stored.map(opened)).toEqual(Array(9).fill(passCode))
    expect(new Set(stored.map((text) => text.slice(0, 16))).size).toBe(9)
  })

  test("null and the empty string are stored as they are, and a key as bytes is the same key", function*() {
    const rows = [{ name: "a", passCode: null }, { name: "b", passCode: "" }, { name: "c", tokens: { t: 1 } }]
    yield* (yield* Store).createMany(Vault, rows)
    expect(yield* codes).toEqual([null, "", null])
    expect(
      yield* (yield* Filter).many(Vault, { orderBy: { name: "asc" } }).pipe(withKey(new TextEncoder().encode(key)))
    )
      .toMatchObject(rows)
  })

  test("a wrong or missing key, an altered value or plain text is a CryptoError with table and column", function*() {
    const filter = yield* Filter
    const store = yield* Store
    const { id } = yield* store.create(Vault, { name: "a", passCode: "open" })
    const [sealed] = yield* codes
    const calls = [
      filter.many(Vault),
      Stream.runCollect(filter.stream(Vault)),
      store.findOrCreate(Vault, { name: "a" }),
      (yield* Deploy).apply(Vault, [{ name: "a", passCode: "open" }])
    ]
    const allFail = Effect.forEach(
      calls,
      (call) =>
        Effect.map(
          Effect.flip(call),
          (error) => expect(error).toMatchObject({ _tag: "CryptoError", table: "vault", column: "pass_code" })
        )
    )
    yield* allFail.pipe(withKey("x".repeat(32)))
    yield* allFail.pipe(withoutKey)
    expect(yield* outcome(store.save(Vault, { id, passCode: "new" }).pipe(withoutKey))).toBe("CryptoError")
    expect(yield* codes).toEqual([sealed])
    for (const text of [(sealed[0] === "A" ? "B" : "A") + sealed.slice(1), `${sealed}\n`, sealed.slice(4), "open"]) {
      yield* query("UPDATE vault SET pass_code = $1", [text])
      yield* allFail
    }
    expect(yield* filter.many(Vault, { select: ["name"] }).pipe(withoutKey)).toEqual([{ name: "a" }])
  })

  test("a write that fails because it cannot open the row that it returns leaves nothing", function*() {
    const store = yield* Store
    const { id } = yield* store.create(Vault, { name: "a", passCode: "open" })
    for (const write of [store.save(Vault, { id, name: "b" }), store.saveMany(Vault, [{ id, name: "c" }])]) {
      expect(yield* outcome(write.pipe(withKey("x".repeat(32))))).toBe("CryptoError")
      expect(yield* column("SELECT name FROM vault")).toEqual(["a"])
    }
  })

  test("one cannot be filtered on, ordered by or used as a lookup", function*() {
    const filter = yield* Filter
    const store = yield* Store
    const Keyed = Model.table("keyed", { ...owned, code: Schema.String.pipe(Field.encrypted, Field.lookup) })
    const calls = [
      filter.many(Vault, { where: { passCode: "a" } }),
      filter.many(Vault, { orderBy: { passCode: "asc" } }),
      filter.aggregate(Vault, { compute: { top: { max: "passCode" } } }),
      store.deleteMany(Vault, { where: { passCode: Where.ne("a") } }),
      store.upsert(Vault, { name: "a", passCode: "a" }, { on: ["passCode"] }),
      filter.many(Keyed)
    ]
    expect(yield* Effect.forEach(calls, outcome)).toEqual(Array(6).fill("ValidationError"))
  })

  test("neither plain text nor the key is in any error, log, span or report", function*() {
    const store = yield* Store
    const deploy = yield* Deploy
    const filter = yield* Filter
    yield* query("ALTER TABLE vault ADD CHECK (name <> 'banned')")
    const passCode = "hunter2"
    const calls = [
      deploy.apply(Vault, [{ name: "a", passCode }]),
      filter.toSql(store.create(Vault, { name: "a", passCode })),
      store.create(Vault, { name: "a", passCode }),
      store.createMany(Vault, [{ name: "banned", passCode }]),
      store.save(Vault, { id: uuid(1), passCode }),
      store.create(Vault, { name: "b", passCode: `${passCode}\0` }),
      store.create(Vault, { name: "b", passCode: [passCode] }),
      store.create(Vault, { name: "b", pin: passCode }),
      store.create(Vault, { name: "b", tokens: { [passCode]: passCode } }),
      store.delete(Vault, { where: { passCode } }),
      deploy.apply(Vault, [{ name: "b", passCode }, { name: "b", passCode }]),
      Effect.andThen(query("UPDATE vault SET pin = pass_code"), filter.many(Vault)),
      Effect.andThen(query("UPDATE vault SET pin = NULL, tokens = pass_code"), filter.many(Vault)),
      Effect.andThen(query(`UPDATE vault SET pass_code = 'hunter' || 2`), filter.many(Vault))
    ]
    const spans = []
    const logs = []
    const results = yield* Effect.forEach(calls, Effect.result).pipe(
      Effect.withTracer(Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1] })),
      Effect.provide(Logger.layer([Logger.make(({ cause, message }) => void logs.push([message, cause]))])),
      Effect.provideService(References.MinimumLogLevel, "All")
    )
    expect(results.map(({ _tag }) => _tag)).toEqual(["Success", "Success", ...Array(12).fill("Failure")])
    expect(spans.length).toBeGreaterThan(calls.length)
    const exported = spans.map((
      { attributes, events, name, status: { exit } }
    ) => [name, attributes, events, exit.cause])
    for (const item of [...results, ...logs, ...exported]) expect(dump(item)).not.toMatch(/hunter2|fixture-key/)
  })
})
