import { Effect, Schema } from "effect"
import { Column, type Crypto, Field, Filter, Model, Store } from "effect-picard"

const options: Field.EncryptionOptions = { boundTo: { table: "ship" }, plainText: "read", plainPattern: /^a$/ }

class Vessel extends Model.table("vessel", {
  id: Column.integer.pipe(Field.primaryKey),
  code: Schema.NullOr(Schema.String).pipe(Field.encryptedWith(options))
}) {}

const codes = Filter.use((filter) => filter.many(Vessel)).pipe(Effect.map((rows) => rows.map(({ code }) => code)))
export const keyed: Effect.Effect<Array<string | null>, unknown, Filter | Crypto> = codes
// @ts-expect-error It needs a key, as any encrypted field does.
export const keyless: Effect.Effect<unknown, unknown, Filter> = codes
// @ts-expect-error Rows cannot be found by it.
Filter.use((filter) => filter.many(Vessel, { where: { code: "a" } }))

export const left: Effect.Effect<number, unknown, Store | Crypto> = Store.use((s) => s.rekey(Vessel, { check: true }))
// @ts-expect-error A switch is a boolean.
Store.use((store) => store.rekey(Vessel, { check: "yes" }))
// @ts-expect-error The stage must be named.
Field.encryptedWith({ plainText: true })
// @ts-expect-error A value is not bound to a schema.
Field.encryptedWith({ boundTo: { schema: "public" } })
// @ts-expect-error A pattern is a RegExp.
Field.encryptedWith({ plainText: "read", plainPattern: "^a$" })
