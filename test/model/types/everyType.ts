import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { samples } from "./samples.ts"

const entries = Object.entries(samples)

/** Each type alone, as an array with nulls, as an array of two dimensions, and encrypted. */
export class Every extends Model.table("every", {
  id: Column.integer.pipe(Field.primaryKey),
  parentId: Schema.NullOr(Column.integer),
  ...Object.fromEntries(entries.flatMap(([name, [schema]]) => [
    [name, Schema.NullOr(schema)],
    [`${name}List`, Schema.NullOr(Column.array(Schema.NullOr(schema)))],
    [`${name}Grid`, Schema.NullOr(Column.array(Column.array(schema)))],
    [`${name}Secret`, Schema.NullOr(schema).pipe(Field.encrypted)]
  ]))
}) {
  static readonly relations = {
    parent: Relation.belongsTo(() => Every, { foreignKey: "parentId" }),
    children: Relation.children(() => Every, { foreignKey: "parentId" })
  }
}

const count = Math.max(...entries.map(([, [, , values]]) => values.length)) + 1

/** Row `i` has the `i`th value of each type, or null. Row 0 has the full arrays, and row 1 empty ones. */
export const rows = Array.from({ length: count }, (_, id) => ({
  id,
  parentId: 0,
  ...Object.fromEntries(entries.flatMap(([name, [, , values]]) => [
    [name, values[id] ?? null],
    [`${name}List`, [[...values, null], []][id] ?? null],
    [`${name}Grid`, [[values, values.toReversed()], []][id] ?? null],
    [`${name}Secret`, values[id] ?? null]
  ]))
}))
