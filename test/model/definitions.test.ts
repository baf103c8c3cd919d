import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Relation, Tables } from "effect-picard"
import { Deck, Ship } from "../support/fleet.ts"

const id = Column.uuid.pipe(Field.primaryKey)
const failure = (model) => Effect.runSync(Effect.flip(Tables.sql([model])))
const withField = (schema) => Model.table("t", { id, x: schema })
const withRelation = (relation) =>
  class extends Model.table("t", { id, shipId: Column.uuid }) {
    static readonly relations = { r: relation }
  }

describe("a wrong definition fails at first use with the model, the field and the fix", () => {
  it.each([
    ["no primary key", Model.table("t", { a: Column.text }), /^t: .*Field\.primaryKey/],
    [
      "two fields on one column",
      Model.table("t", { id, aB: Column.text, a_b: Column.text }),
      /^t\.a_b: aB .*Field\.column/
    ],
    [
      "two tenants",
      Model.table("t", { id, a: Field.tenant(Column.uuid), b: Field.tenant(Column.uuid) }),
      /^t: a, b .*one/
    ],
    ["a misspelt option", Model.table("t", { id }, { readonly: true }), /^t\.readonly: .*"readOnly"/],
    ["a unique set with no such field", Model.table("t", { id }, { unique: [["ib"]] }), /^t\.unique: .*"id"/],
    ["a long table name", Model.table("é".repeat(32), { id }), /63 bytes/],
    [
      "a missing foreign key",
      withRelation(Relation.belongsTo(() => Ship, { foreignKey: "shipID" })),
      /^t\.relations\.r: .*"shipId"/
    ],
    [
      "a missing field of a child",
      withRelation(Relation.children(() => Deck, { foreignKey: "shipId", keyMapping: "nme" })),
      /^t\.relations\.r: .*"name"/
    ],
    ["a target with no thunk", withRelation(Relation.belongsTo(Ship, { foreignKey: "shipId" })), /\(\) => Ship/],
    [
      "a target that is no model",
      withRelation(Relation.belongsTo(() => Schema.String, { foreignKey: "shipId" })),
      /Model\.table/
    ]
  ])("%s", (_, model, message) => {
    expect(failure(model)).toMatchObject({ _tag: "ValidationError", message: expect.stringMatching(message) })
  })

  it.each([
    ["no Schema", "text", /expected a Schema/],
    ["an optional key", Schema.optionalKey(Schema.String), /Schema\.NullOr/],
    ["undefined", Schema.UndefinedOr(Schema.String), /Schema\.NullOr/],
    ["only null", Schema.Null, /Give it a type/],
    ["mixed types", Schema.Union([Schema.String, Schema.Boolean]), /mixes text and boolean.*Column\.jsonb/],
    ["no fitting type", Schema.Duration, /Column\.jsonb/],
    ["Schema.Redacted", Schema.Redacted(Schema.String), /RedactedFromValue/],
    ["a nullable key", Schema.NullOr(id), /Remove Schema\.NullOr/],
    ["an encrypted lookup", Column.text.pipe(Field.encrypted, Field.lookup), /both encrypted and lookup/],
    ["a version in text", Column.text.pipe(Field.version), /Column\.integer/],
    ["createdAt in text", Column.text.pipe(Field.createdAt), /Column\.timestamptz/],
    ["createdAt in an array", Column.array(Column.timestamptz).pipe(Field.createdAt), /Column\.timestamptz/],
    ["a deletedAt that is never null", Column.timestamptz.pipe(Field.deletedAt), /Schema\.NullOr/],
    ["a default that does not fit", Column.varchar(1).pipe(Field.default("ab")), /default does not fit/],
    ["an empty column name", Column.text.pipe(Field.column("")), /1 to 63 bytes/],
    ["varchar(0)", Column.array(Column.varchar(0)), /length .* from 1/],
    ["a scale above the precision", Column.decimal(2, 3), /scale/],
    ["a repeated label", Column.enum("e", ["a", "a"]), /only once/],
    ["a composite with a wrong attribute", Column.composite("c", { a: Schema.Duration }), /in c\.a, no column type/]
  ])("a field with %s", (_, schema, message) => {
    const { issues } = failure(withField(schema))
    expect(issues).toEqual([{ path: "t.x", message: expect.stringMatching(message) }])
  })

  it("names every wrong field at once", () => {
    const { issues } = failure(Model.table("t", { id, a: Schema.Null, b: Schema.Duration }))
    expect(issues.map(({ path }) => path)).toEqual(["t.a", "t.b"])
  })
})

const Tree = Schema.Array(Schema.suspend(() => Tree))

it.each([
  ["text NOT NULL", Schema.NonEmptyString.pipe(Schema.brand("Name"))],
  ["text", Schema.NullOr(Schema.Literals(["a", "b"]))],
  ["text", Schema.OptionFromNullOr(Schema.String)],
  ["text NOT NULL", Schema.FiniteFromString],
  ["text NOT NULL", Schema.FiniteFromString.pipe(Schema.decodeTo(Column.integer))],
  ["uuid NOT NULL", Column.uuid.check(Schema.isStartingWith("0")).pipe(Schema.brand("Id"))],
  ["uuid NOT NULL", Schema.RedactedFromValue(Column.uuid)],
  ["integer NOT NULL", Schema.Int],
  ["integer NOT NULL", Schema.Literals([1, 2])],
  ["double precision NOT NULL", Schema.Literals([1, 2.5])],
  ["double precision NOT NULL", Schema.Finite],
  ["bigint NOT NULL", Schema.BigInt],
  ["boolean NOT NULL", Schema.suspend(() => Schema.Boolean)],
  ["timestamp with time zone NOT NULL", Schema.Date],
  ["timestamp with time zone NOT NULL", Schema.DateTimeUtc],
  ["bytea NOT NULL", Schema.Uint8Array],
  ["integer[] NOT NULL", Schema.NonEmptyArray(Schema.Array(Schema.NullOr(Schema.Int)))],
  ["jsonb NOT NULL", Schema.Array(Schema.Struct({ a: Schema.String }))],
  ["jsonb NOT NULL", Schema.Tuple([Schema.String, Schema.Int])],
  ["jsonb NOT NULL", Column.jsonb(Schema.Array(Schema.String))],
  ["jsonb NOT NULL", Tree],
  ["jsonb[] NOT NULL", Column.array(Column.jsonb(Schema.Json))]
])("a plain schema maps to the obvious type: %s (%#)", (type, schema) => {
  expect(Effect.runSync(Tables.sql([withField(schema)]))[0]).toContain(`"x" ${type},`)
})

it("a column is named after its field in snake case, unless Field.column names it", () => {
  const model = Model.table("t", {
    id,
    httpURLPath2: Column.text,
    b: Schema.NullOr(Column.text.pipe(Field.column("B c")))
  })
  expect(Effect.runSync(Tables.sql([model]))[0]).toMatch(/"http_url_path2" text.*"B c" text/s)
})

it("a model is a Schema of its row", () => {
  const uuid = "123e4567-e89b-42d3-a456-426614174000"
  const row = { id: uuid, organizationId: uuid, shipId: uuid, name: "hold", shipClass: null }
  expect(Schema.decodeUnknownSync(Schema.Struct({ decks: Schema.Array(Deck) }))({ decks: [row] })).toStrictEqual({
    decks: [row]
  })
  expect([row, { ...row, id: "1" }].map(Schema.is(Deck))).toEqual([true, false])
  expect(Deck.make(row)).toStrictEqual(row)
  expect(Schema.encodeSync(Deck.mapFields(({ name }) => ({ name })))(row)).toEqual({ name: "hold" })
  expect(Schema.toEquivalence(Deck)(row, { ...row })).toBe(true)
  expect(Schema.toJsonSchemaDocument(Ship).schema.properties.id).toEqual({ type: "string", format: "uuid" })
})
