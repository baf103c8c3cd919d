import { expect, it } from "@effect/vitest"
import { Effect, Option, Redacted, Schema } from "effect"
import { Column, Field, Filter, Model, Store, Tables } from "effect-picard"
import { createTables, query, suite } from "../support/harness.ts"

const id = Column.integer.pipe(Field.primaryKey)
const secret = Schema.String.pipe(Field.encrypted)
const long = Schema.isMinLength(2)
const plain = "hidden-text"
class Box extends Schema.Class<Box>("Box")({ a: Schema.String }) {}

/** Ways to place `Field.encrypted`, each with a value where that is not `plain`. */
const placements = {
  underNullOr: [Schema.NullOr(secret)],
  overNullOr: [Schema.NullOr(Schema.String).pipe(Field.encrypted)],
  beforeCheck: [secret.check(long)],
  betweenChecks: [Schema.String.check(long).pipe(Field.encrypted).check(long)],
  onCheckGroup: [Schema.String.check(long.and(long)).pipe(Field.encrypted).check(long)],
  beforeBrand: [secret.pipe(Schema.brand("A"))],
  afterBrand: [Schema.String.pipe(Schema.brand("A"), Field.encrypted)],
  beforeRefine: [secret.pipe(Schema.refine((text) => text !== ""))],
  beforeAnnotate: [secret.annotate({ title: "a" }).annotateKey({ title: "b" })],
  afterAnnotateKey: [Schema.String.annotateKey({ title: "b" }).pipe(Field.encrypted)],
  beforeOtherRole: [secret.pipe(Field.column("renamed"))],
  encodedSide: [secret.pipe(Schema.decodeTo(Schema.Trim))],
  decodedSide: [Schema.Trim.pipe(Schema.decodeTo(secret))],
  midChain: [Schema.Trim.pipe(Schema.decodeTo(secret), Schema.decodeTo(Schema.Trim))],
  flipped: [Schema.flip(Schema.Trim.pipe(Field.encrypted))],
  inSuspend: [Schema.suspend(() => Schema.NullOr(secret))],
  onSuspend: [Schema.suspend(() => Schema.String).pipe(Field.encrypted)],
  oneMember: [Schema.Union([Schema.Literal(plain), secret])],
  withDefault: [secret.pipe(Schema.withConstructorDefault(Effect.succeed("a")))],
  recovering: [secret.pipe(Schema.catchDecoding(() => Effect.succeedSome("a")))],
  mutable: [Schema.mutableKey(secret)],
  inJsonb: [Column.jsonb(secret)],
  inCustom: [Column.custom("xml", secret)],
  inOption: [Schema.OptionFromNullOr(secret), Option.some(plain)],
  inRedacted: [Schema.RedactedFromValue(secret), Redacted.make(plain)],
  onRedacted: [Schema.RedactedFromValue(Schema.String).pipe(Field.encrypted), Redacted.make(plain)],
  onClass: [Box.pipe(Field.encrypted), new Box({ a: plain })],
  inJsonString: [Schema.fromJsonString(Schema.Struct({ a: Schema.String }).pipe(Field.encrypted)), { a: plain }],
  flippedStruct: [
    Schema.flip(Schema.Struct({ a: Schema.Trim }).check(Schema.isMinProperties(1)).pipe(Field.encrypted)),
    { a: plain }
  ]
}

const Vault = Model.table("vault", {
  id,
  ...Object.fromEntries(Object.entries(placements).map(([name, [schema]]) => [name, schema]))
})

suite("roles", [Vault], (test) => {
  test("encrypted holds wherever it sits around the value", function*() {
    const row = {
      id: 1,
      ...Object.fromEntries(Object.entries(placements).map(([name, [, value = plain]]) => [name, value]))
    }
    yield* (yield* Store).create(Vault, row)
    const [stored] = yield* query("SELECT * FROM vault")
    expect(Object.keys(stored).filter((column) => !/^[\w+/]{50,}=*$/.test(stored[column]))).toEqual(["id"])
    const read = yield* (yield* Filter).byId(Vault, 1)
    expect(read).toEqual(row)
    expect(Redacted.value(read.inRedacted)).toBe(plain)
  })

  test("keys may be uuid, text, integer or bigint, given or generated", function*() {
    const [store, filter] = [yield* Store, yield* Filter]
    const keys = [
      [Column.uuid, "123e4567-e89b-42d3-a456-426614174000"],
      [Column.text, "a"],
      [Column.integer, -5],
      [Column.bigint, 2n ** 62n]
    ]
    for (const [index, [column, given]] of keys.entries()) {
      const key = column.pipe(Field.primaryKey, Schema.brand("Key"), Field.generated)
      const Keyed = Model.table(`keyed${index}`, { key, part: Column.text.pipe(Field.primaryKey) })
      yield* createTables([Keyed])
      const generated = yield* store.create(Keyed, { part: "p" })
      yield* store.create(Keyed, { key: given, part: "p" })
      expect(typeof generated.key).toBe(typeof given)
      for (const row of [generated, { key: given, part: "p" }]) expect(yield* filter.byId(Keyed, row)).toEqual(row)
    }
  })
})

const Nested = () => Schema.Struct({ next: Schema.NullOr(Schema.suspend(Nested)), secret })

it.each([
  ["an array's element", Schema.Array(secret)],
  ["a struct's key", Schema.NullOr(Column.jsonb(Schema.Struct({ a: Schema.optional(secret) })))],
  ["a record's value", Schema.Record(Schema.String, secret)],
  ["a record's key", Schema.Record(secret, Schema.String)],
  ["a part of a template", Schema.TemplateLiteral(["a", secret])],
  ["a composite's attribute", Column.composite("c", { secret })],
  ["a class's field", class Inner extends Schema.Class<Inner>("Inner")({ secret }) {}],
  ["a Redacted in JSON", Column.jsonb(Schema.Redacted(secret))],
  ["a struct inside a string", Schema.fromJsonString(Schema.Struct({ secret }))],
  ["a schema that is built anew at each level", Nested()]
])("encrypted is refused on %s, where it cannot hold", (_, x) => {
  const { message } = Effect.runSync(Effect.flip(Tables.sql([Model.table("t", { id, x })])))
  expect(message).toMatch(/^t\.x: Field\.encrypted is on a part of the value/)
})
