import { expect } from "@effect/vitest"
import { Effect, Redacted, Schema } from "effect"
import { AllTenants, Field, Filter, Layers, Model, Store } from "effect-picard"
import { deploy, failure, named, refused, run } from "../../deploy/helpers.ts"
import { asTenant, key, suite, tenantB } from "../../support/harness.ts"

const text = Schema.NullOr(Schema.String)
const secret = text.pipe(Field.encrypted)
const bound = (boundTo) => text.pipe(Field.encryptedWith({ boundTo }))

const Safe = Model.table("safe", { ...named, pin: secret, spare: secret })
const Vault = Model.table("vault", {
  ...named,
  code: bound({ table: "safe", column: "pin" }),
  spare: bound({ table: "safe" })
})

const keys = { one: Redacted.make(key), two: Redacted.make("2".repeat(32)) }
const ring = (current = "one") => Effect.provide(Layers.keyRing({ current, keys }))
const read = (model) => ring()(Filter.use((filter) => filter.many(model, { orderBy: { name: "asc" } })))

const renamed = Effect.andThen(
  ring()(deploy(Safe, [{ name: "a", pin: "1", spare: "s" }])),
  run("ALTER TABLE safe RENAME TO vault", "ALTER TABLE vault RENAME pin TO code")
)

suite("boundTo", [Safe], (test) => {
  test("lets the models from before and after a rename open each other's values", function*() {
    yield* renamed
    yield* run(
      "CREATE VIEW safe WITH (security_invoker) AS SELECT id, organization_id, name, code AS pin, spare FROM vault"
    )
    yield* ring()(deploy(Vault, [{ name: "b", code: "2" }]))
    yield* ring()(deploy(Safe, [{ name: "c", pin: "3" }]))
    expect(yield* ring("two")(Store.use((store) => store.rekey(Vault)))).toBe(3)
    expect(yield* read(Vault)).toMatchObject([{ code: "1", spare: "s" }, { code: "2" }, { code: "3" }])
    expect(yield* read(Safe)).toMatchObject([{ pin: "1", spare: "s" }, { pin: "2" }, { pin: "3" }])
    const across = AllTenants.use((all) => all.many(Vault, { where: { name: "a" } }))
    expect(yield* ring()(Effect.provide(across, Layers.allTenants))).toMatchObject([{ code: "1" }])
  })

  test("is needed, and opens no value of another column or tenant", function*() {
    yield* renamed
    const error = yield* failure("CryptoError", read(Model.table("vault", { ...named, code: secret })))
    expect(error.message).toMatch(/^vault\.code: .*boundTo/)
    yield* run(`UPDATE vault SET organization_id = '${tenantB}'`)
    yield* failure("CryptoError", asTenant(tenantB)(read(Vault)))
    yield* ring()(deploy(Vault, [{ name: "b", spare: "s" }]))
    yield* run("UPDATE vault SET code = spare")
    expect(yield* failure("CryptoError", read(Vault))).toMatchObject({ table: "vault", column: "code" })
  })

  test("refuses two fields with one binding, and options that cannot work", function*() {
    yield* refused(read(Model.table("s.safe", { ...named, pin: secret, old: bound({ column: "pin" }) })), "s.safe.old")
    for (
      const options of [
        undefined,
        { boundto: {} },
        { boundTo: "safe" },
        { boundTo: { table: undefined } },
        { boundTo: { schema: "s" } },
        { plainText: true },
        { plainPattern: /a/ },
        { plainText: "read", plainPattern: /a/g },
        { plainText: "read", plainPattern: "a" }
      ]
    ) yield* refused(read(Model.table("safe", { ...named, pin: text.pipe(Field.encryptedWith(options)) })), "safe.pin")
  })
})
