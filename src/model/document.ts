/** Schemas from JSON to the inputs of writes. All keep absent apart from null, and refuse unknown fields. */
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import * as Str from "effect/String"
import { documentKey, documentKeyOf, membersOf, noSuchKey } from "./alias.ts"
import { isTooDeep, MOST_DEPTH } from "./depth.ts"
import { secretRefusal } from "./describe/codec.ts"
import { at, checkOptions, isEntries, LEAVE_OUT, Refusal } from "./problems.ts"
import { fieldNamed } from "./request/fieldNames.ts"
import {
  type BelongsTo,
  type Field,
  naturalKeyOf,
  noSuchField,
  type Relation,
  renamableFields,
  type Table
} from "./table.ts"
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

/** What is said of a key that is no member. */
type Unknown = (key: string) => string

const onlyKnown = (members: Members, unknown: Unknown) => (value: unknown): Schema.FilterOutput =>
  Object.keys(isEntries(value) ? value : {})
    .filter((key) => !Object.hasOwn(members, key))
    .map((key) => ({ path: [key], issue: unknown(key) }))

const exampleField = (table: Table): Field => naturalKeyOf(table)[0] ?? table.fields[0]

/** A Struct that lets unknown keys through to a check, which names them. */
const closed = (members: Members, example: string, unknown: Unknown): Schema.Top =>
  Schema.StructWithRest(Schema.Struct(members), [Schema.Record(Schema.String, Schema.Any)]).annotate({
    message: `expected an object of fields, such as { ${example}: … }`
  }).check(
    // A structural check holds for the JSON side too, and so is in its JSON Schema.
    Schema.makeFilter(onlyKnown(members, unknown), {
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
  const unknown: Unknown = (key) =>
    table.field.has(key) ? `${key} cannot be set here. Leave it out.` : noSuchField(table, key, false)
  const schema = closed(members, exampleField(table).name, unknown)
  // A misspelt field would otherwise be reported only as a missing one.
  return demand ? guarded(schema, onlyKnown(members, unknown)) : schema
}

const reference = ({ keyMapping, target }: BelongsTo): Schema.Top =>
  keyMapping === undefined ? nested(target) : Schema.Union([nested(target), fieldInJson(keyMapping)])

const listOf = (member: Schema.Top): Schema.Top =>
  Schema.Array(member).annotate({ message: `expected an array. ${LEAVE_OUT}` })

const relationInJson = (relation: Relation): Schema.Top => {
  switch (relation.kind) {
    case "belongsTo":
      return Schema.NullOr(reference(relation))
    case "manyToMany":
      return listOf(reference(relation.onward))
    case "child":
      return Schema.NullOr(nested(relation.target))
    case "children":
      return relation.keyMapping === undefined
        ? listOf(nested(relation.target))
        : Schema.Record(Schema.String, nested(relation.target)).annotate({
          message: `expected an object keyed by ${documentKey(relation.keyMapping.field)}. ${LEAVE_OUT}`
        })
  }
}

const nested = (table: Table): Schema.Top => Schema.suspend(() => recordSchema(table))

const renamed = <A>(record: Readonly<Record<string, A>>, keys: ReadonlyMap<string, string>): Record<string, A> =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [keys.get(key) ?? key, value]))

/** The members are decoded under their aliases, so that an issue's path is that of the JSON, and renamed afterwards. */
const underAliases = (table: Table, members: Members, identifier: string): Schema.Top => {
  const aliased = membersOf(table).filter((member) => documentKey(member) !== member.name)
  const toKey = new Map(aliased.map(({ name }) => [name, documentKeyOf(table, name)]))
  const example = exampleField(table)
  const json = closed(renamed(members, toKey), documentKey(example), (key) => noSuchKey(table, key))
    .annotate({ identifier })
  if (aliased.length === 0) return json
  const toName = new Map(Array.from(toKey, ([name, key]) => [key, name]))
  const typed = Schema.toType(closed(members, example.name, (key) => noSuchField(table, key)))
  const rename = (keys: ReadonlyMap<string, string>) =>
    SchemaGetter.transform((record: unknown): unknown => renamed(record as Record<string, unknown>, keys))
  return json.pipe(Schema.decodeTo(typed, { decode: rename(toName), encode: rename(toKey) }))
}

const documents = new WeakMap<Table, Schema.Top>()

const recordSchema = (table: Table): Schema.Top => {
  let schema = documents.get(table)
  if (schema === undefined) {
    const relations = [...table.relations].map((
      [name, relation]
    ) => [name, Schema.optionalKey(relationInJson(relation))])
    // The identifier is the schema's name in an OpenAPI document.
    const identifier = `${Str.snakeToPascal(table.name.replace(/\W/g, "_"))}Document`
    const renamable = renamableFields(table)
    const members = {
      ...fieldMembers(table.fields, false),
      ...Object.fromEntries(relations),
      $keep: Schema.optionalKey(Schema.Literal(true)),
      ...renamable.length > 0 && {
        $was: Schema.optionalKey(underAliases(table, fieldMembers(renamable, false), `${identifier}Was`))
      }
    }
    documents.set(table, schema = underAliases(table, members, identifier))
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
