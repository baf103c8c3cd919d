/** Schemas from JSON to the inputs of writes. All keep absent apart from null, and refuse unknown fields. */
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import { type BelongsTo, type Field, noSuchField, type Relation, type Table } from "./table.ts"

type Members = Record<string, Schema.Top>

export const fieldInJson = (field: Field): Schema.Top => {
  const codec = Schema.toCodecJson(field.schema) as Schema.Top as Schema.Codec<unknown>
  if (field.type.kind !== "json") return codec
  // Unless told otherwise, a Struct drops the keys that it does not know.
  const strictly = SchemaParser.decodeUnknownResult(codec, { onExcessProperty: "error" })
  const whole = Schema.makeFilter(
    (value) => Result.match(strictly(value), { onSuccess: () => true, onFailure: (i) => i }),
    {
      toJsonSchema: () => Schema.toJsonSchemaDocument(codec).schema
    }
  )
  return Schema.Any.check(whole).pipe(Schema.decodeTo(codec))
}

/** A Struct that lets unknown keys through to a check, which names them. Managed fields pass, and writes skip them. */
const closed = (table: Table, members: Members, relations: boolean): Schema.Top =>
  Schema.StructWithRest(Schema.Struct(members), [Schema.Record(Schema.String, Schema.Any)]).check(
    Schema.makeFilter((value: object) =>
      Object.keys(value)
        .filter((key) => !Object.hasOwn(members, key) && table.field.get(key)?.managed !== true)
        .map((key) => ({ path: [key], issue: noSuchField(table, key, relations) }))
    )
  )

const fieldMembers = (table: Table, demand: boolean): Members =>
  Object.fromEntries(
    table.fields.filter((field) => !field.managed).map((field) => [
      field.name,
      demand && field.demanded ? fieldInJson(field) : Schema.optionalKey(fieldInJson(field))
    ])
  )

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
