/** Schemas from JSON to the inputs of writes. All keep absent apart from null, and refuse unknown fields. */
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import * as Str from "effect/String"
import { isTooDeep, MOST_DEPTH } from "./depth.ts"
import { secretRefusal } from "./describe/codec.ts"
import { at, checkOptions, isEntries, Refusal } from "./problems.ts"
import { fieldNamed } from "./request/fieldNames.ts"
import { type BelongsTo, type Field, naturalKeyOf, noSuchField, type Relation, type Table } from "./table.ts"
import { leafOf } from "./types/array.ts"
import type { ColumnType } from "./types/columnType.ts"
import { unknownKey } from "./types/unknownKey.ts"

type Members = Record<string, Schema.Top>

const hasKeys = ({ declaration, kind }: ColumnType): boolean =>
  kind === "json" || kind === "container" || (declaration !== undefined && "attributes" in declaration)

/** `codec`, with a check of the JSON that runs before it. Its JSON Schema stays that of `codec`. */
const guarded = (codec: Schema.Top, check: (json: unknown) => Schema.FilterOutput): Schema.Top =>
  Schema.Any.check(Schema.makeFilter(check, {
    representation: { id: "effect-picard/guarded", payload: null, schemas: [SchemaAST.toEncoded(codec.ast)] },
    toJsonSchema: ({ schemas }) => schemas[0]
  })).pipe(Schema.decodeTo(codec))

const fieldInJson = (field: Field): Schema.Top => {
  const codec = Schema.toCodecJson(field.schema) as Schema.Top as Schema.Codec<unknown>
  if (!hasKeys(leafOf(field.type))) return codec
  // Unless told otherwise, a Struct drops the keys that it does not know.
  const strictly = SchemaParser.decodeUnknownResult(codec, { onExcessProperty: "error" })
  return guarded(codec, (json) => {
    const result = strictly(json)
    if (Result.isSuccess(result)) return true
    if (field.encrypted || field.marks.hidden) return secretRefusal().message
    const unknown = unknownKey(result.failure)
    return unknown === undefined ? result.failure : { path: unknown.path, issue: unknown.message }
  })
}

/** A managed field is taken and dropped, so that a row that was read can be given back. */
const ignored = Schema.optionalKey(Schema.Any.annotate({ readOnly: true })).pipe(
  Schema.decodeTo(Schema.optionalKey(Schema.Any), { decode: SchemaGetter.omit(), encode: SchemaGetter.omit() })
)

const onlyKnown = (table: Table, members: Members, relations: boolean) => (value: unknown): Schema.FilterOutput =>
  Object.keys(isEntries(value) ? value : {})
    .filter((key) => !Object.hasOwn(members, key))
    .map((key) => ({
      path: [key],
      issue: table.field.has(key) ? `${key} cannot be set here. Leave it out.` : noSuchField(table, key, relations)
    }))

/** A Struct that lets unknown keys through to a check, which names them. */
const closed = (table: Table, members: Members, relations: boolean): Schema.Top =>
  Schema.StructWithRest(Schema.Struct(members), [Schema.Record(Schema.String, Schema.Any)]).annotate({
    message: `expected an object of fields, such as { ${(naturalKeyOf(table)[0] ?? table.fields[0]).name}: … }`
  }).check(
    // A structural check holds for the JSON side too, and so is in its JSON Schema.
    Schema.makeFilter(onlyKnown(table, members, relations), {
      "~structural": true,
      toJsonSchema: () => ({ propertyNames: { enum: Object.keys(members) } })
    })
  )

const fieldMembers = (fields: ReadonlyArray<Field>, demand: boolean): Members =>
  Object.fromEntries(fields.map((field) => {
    if (field.managed) return [field.name, ignored]
    return [field.name, demand && field.demanded ? fieldInJson(field) : Schema.optionalKey(fieldInJson(field))]
  }))

const chosenFields = (table: Table, options: { readonly fields?: unknown }): ReadonlyArray<Field> => {
  checkOptions(table.name, options, ["fields"])
  const { fields } = options
  return fields === undefined ? table.fields : at(`${table.name}.fields`, () => {
    if (!Array.isArray(fields) || fields.length === 0) throw new Refusal("expected an array of at least one field.")
    return fields.map((name) => fieldNamed(table, name))
  })
}

export const inputSchema = (table: Table, demand: boolean, options: { readonly fields?: unknown } = {}): Schema.Top => {
  const members = fieldMembers(chosenFields(table, options), demand)
  const schema = closed(table, members, false)
  // A misspelt field would otherwise be reported only as a missing one.
  return demand ? guarded(schema, onlyKnown(table, members, false)) : schema
}

const reference = ({ keyMapping, target }: BelongsTo): Schema.Top =>
  keyMapping === undefined ? nested(target) : Schema.Union([nested(target), fieldInJson(keyMapping)])

const relationInJson = (relation: Relation): Schema.Top => {
  switch (relation.kind) {
    case "belongsTo":
      return Schema.NullOr(reference(relation))
    case "manyToMany":
      return Schema.Array(reference(relation.onward))
    case "child":
      return Schema.NullOr(nested(relation.target))
    case "children":
      return relation.keyMapping === undefined
        ? Schema.Array(nested(relation.target))
        : Schema.Record(Schema.String, nested(relation.target))
  }
}

const nested = (table: Table): Schema.Top => Schema.suspend(() => recordSchema(table))

const documents = new WeakMap<Table, Schema.Top>()

const recordSchema = (table: Table): Schema.Top => {
  let schema = documents.get(table)
  if (schema === undefined) {
    const relations = [...table.relations].map((
      [name, relation]
    ) => [name, Schema.optionalKey(relationInJson(relation))])
    const members = {
      ...fieldMembers(table.fields, false),
      ...Object.fromEntries(relations),
      $keep: Schema.optionalKey(Schema.Literal(true))
    }
    // The identifier is the schema's name in an OpenAPI document.
    const identifier = `${Str.snakeToPascal(table.name.replace(/\W/g, "_"))}Document`
    documents.set(table, schema = closed(table, members, true).annotate({ identifier }))
  }
  return schema
}

const TOO_DEEP =
  `the record nests over ${MOST_DEPTH} deep. Give the deeper rows as records of their own, with references.`

/**
 * A top-level record. Schema recurses for each level and runs its checks afterwards, so the depth is checked by a
 * declaration around it, in both directions.
 */
export const documentSchema = (table: Table): Schema.Top => {
  const record = recordSchema(table)
  if (table.relations.size === 0) return record
  const passthrough = { decode: SchemaGetter.passthrough<unknown>(), encode: SchemaGetter.passthrough<unknown>() }
  return Schema.declareConstructor<unknown>()([record], ([codec]) => {
    const parse = SchemaParser.decodeUnknownEffect(codec)
    return (value, _, options) =>
      isTooDeep(table, value) ? Effect.fail(new SchemaIssue.InvalidValue({ message: TOO_DEEP })) : parse(value, options)
  }, {
    // A derived JSON codec parses its own side first.
    toCodecJson: ([inner]) =>
      Schema.link<unknown>()(
        guarded(Schema.toCodecJson(inner), (json) => !isTooDeep(table, json) || TOO_DEEP),
        passthrough
      ),
    toCodec: ([inner]) => Schema.link<unknown>()(inner, passthrough),
    toEquivalence: ([equivalence]) => equivalence,
    toFormatter: ([formatter]) => formatter
  })
}
