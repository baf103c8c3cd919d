/**
 * The model that `Model.verbatim` makes: the same table and tenant, with no lookups, audit fields, soft deletes, hooks or
 * encryption. So the usual export and deploy move its rows exactly, with the usual checks.
 */
import * as Schema from "effect/Schema"
import { type Any, DefinitionId, type Options } from "../shapes.ts"
import type { Field, Table } from "../table.ts"
import type { ColumnType } from "../types/columnType.ts"
import { bigint, boolean, text, uuid } from "../types/scalars.ts"
import { annotation, type Marks } from "./marks.ts"

const originals = new WeakMap<Any, Table>()
const made = new WeakMap<Table, Any>()

/** Undefined for a model that is not verbatim. */
export const originalOf = (model: Any): Table | undefined => originals.get(model)

/** The type's values as the database gives them. Only it can tell which texts are the same value. */
const asText = ({ bind, comparable, extension, hasFloats, read, sql }: ColumnType): ColumnType => ({
  ...text,
  sql,
  kind: "other",
  predictable: false,
  extension,
  hasFloats,
  ...read && { read },
  ...bind && { bind },
  ...comparable && { comparable }
})

/** The types that lose nothing keep their usual form. */
const cellSchema = (type: ColumnType): readonly [Schema.Top, ColumnType] => {
  if (type.kind === "integer") return [type === bigint ? Schema.BigInt : Schema.Int, type]
  if (type === boolean) return [Schema.Boolean, type]
  return [Schema.String, type.kind === "text" || type === uuid ? type : asText(type)]
}

const fieldSchema = ({ column, encrypted, marks, nullable, schema, storedAs }: Field): Schema.Top => {
  if (marks.tenant) return schema
  const [value, type] = cellSchema(storedAs)
  const kept: Marks = {
    column,
    ...marks.primaryKey && { primaryKey: true },
    ...(encrypted || marks.hidden) && { hidden: true },
    ...marks.computed !== undefined && { computed: marks.computed }
  }
  const typed = value.annotate(annotation("type", type))
  return Object.entries(kept).reduce(
    (marked, [name, mark]) => marked.annotate(annotation(name as keyof Marks, mark)),
    // A JSON field reads NULL as null, whatever its schema.
    nullable || (storedAs.kind === "json" && !marks.primaryKey) ? Schema.NullOr(typed) : typed
  )
}

/** Its only relation is the one that gives the tenant. It inherits the other foreign keys when it is described. */
export const verbatimOf = (table: Table): Any => {
  if (originals.has(table.model)) return table.model
  const known = made.get(table)
  if (known !== undefined) return known
  const { readOnly, sharedRows, tenantVia } = table.options
  const options = { schema: table.schemaName, readOnly, sharedRows, tenantVia } as Options
  const via = table.tenantVia
  const relations = via === undefined ? {} : {
    [via.name]: {
      kind: "belongsTo",
      target: () => verbatimOf(via.target),
      options: { foreignKey: via.foreignKey.map(({ name }) => name), required: true }
    }
  }
  const fields = Object.fromEntries(table.fields.map((field) => [field.name, fieldSchema(field)]))
  const model = Object.assign(Schema.Struct(fields), {
    [DefinitionId]: { name: table.tableName, options },
    relations
  }) as unknown as Any
  made.set(table, model)
  originals.set(model, table)
  return model
}
