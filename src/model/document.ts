/** Schemas from JSON to the inputs of writes. All keep absent apart from null, and refuse unknown fields. */
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import * as SchemaParser from "effect/SchemaParser"
import { secretRefusal } from "./codec.ts"
import { type BelongsTo, type Field, noSuchField, type Relation, type Table } from "./table.ts"
import { leafOf } from "./types/array.ts"
import type { ColumnType } from "./types/columnType.ts"
import { unknownKey } from "./types/unknownKey.ts"

type Members = Record<string, Schema.Top>

const hasKeys = ({ declaration, kind }: ColumnType): boolean =>
  kind === "json" || kind === "container" || (declaration !== undefined && "attributes" in declaration)

export const fieldInJson = (field: Field): Schema.Top => {
  const codec = Schema.toCodecJson(field.schema) as Schema.Top as Schema.Codec<unknown>
  if (!hasKeys(leafOf(field.type))) return codec
  // Unless told otherwise, a Struct drops the keys that it does not know.
  const strictly = SchemaParser.decodeUnknownResult(codec, { onExcessProperty: "error" })
  const whole = Schema.makeFilter((value) => {
    const result = strictly(value)
    if (Result.isSuccess(result)) return true
    if (field.encrypted) return secretRefusal().message
    const unknown = unknownKey(result.failure)
    return unknown === undefined ? result.failure : { path: unknown.path, issue: unknown.message }
  }, {
    representation: { id: "effect-picard/strict", payload: null, schemas: [SchemaAST.toEncoded(codec.ast)] },
    toJsonSchema: ({ schemas }) => schemas[0]
  })
  return Schema.Any.check(whole).pipe(Schema.decodeTo(codec))
}

/** A managed field is taken and dropped, so that a row that was read can be given back. */
const ignored = Schema.optionalKey(Schema.Any.annotate({ readOnly: true })).pipe(
  Schema.decodeTo(Schema.optionalKey(Schema.Any), { decode: SchemaGetter.omit(), encode: SchemaGetter.omit() })
)

/** A Struct that lets unknown keys through to a check, which names them. */
const closed = (table: Table, members: Members, relations: boolean): Schema.Top =>
  Schema.StructWithRest(Schema.Struct(members), [Schema.Record(Schema.String, Schema.Any)]).check(
    Schema.makeFilter(
      (value: object) =>
        Object.keys(value)
          .filter((key) => !Object.hasOwn(members, key))
          .map((key) => ({ path: [key], issue: noSuchField(table, key, relations) })),
      // A structural check also runs when a field has failed, and holds for the JSON side too.
      { "~structural": true, toJsonSchema: () => ({ propertyNames: { enum: Object.keys(members) } }) }
    )
  )

const fieldMembers = (table: Table, demand: boolean): Members =>
  Object.fromEntries(table.fields.map((field) => {
    if (field.managed) return [field.name, ignored]
    return [field.name, demand && field.demanded ? fieldInJson(field) : Schema.optionalKey(fieldInJson(field))]
  }))

export const inputSchema = (table: Table, demand: boolean): Schema.Top =>
  closed(table, fieldMembers(table, demand), false)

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

const nested = (table: Table): Schema.Top => Schema.suspend(() => documentSchema(table))

const documents = new WeakMap<Table, Schema.Top>()

export const documentSchema = (table: Table): Schema.Top => {
  let schema = documents.get(table)
  if (schema === undefined) {
    const relations = [...table.relations].map((
      [name, relation]
    ) => [name, Schema.optionalKey(relationInJson(relation))])
    documents.set(
      table,
      schema = closed(table, { ...fieldMembers(table, false), ...Object.fromEntries(relations) }, true)
    )
  }
  return schema
}
