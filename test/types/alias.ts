import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"

class Berth extends Model.table("berth", {
  id: Column.integer.pipe(Field.primaryKey, Field.alias("ID")),
  isActive: Schema.Boolean.pipe(Field.alias("is_active")),
  nextId: Schema.NullOr(Column.integer)
}) {
  static readonly relations = {
    next: Relation.belongsTo(() => Berth, { foreignKey: "nextId", alias: "next_berth" }),
    before: Relation.children(() => Berth, { foreignKey: "nextId", alias: "berths_before" })
  }
}

export const named: Model.Document<typeof Berth> = { isActive: true, next: { id: 1 }, before: [{ id: 2 }] }
// @ts-expect-error A typed record has the field's name.
export const field: Model.Document<typeof Berth> = { is_active: true }
// @ts-expect-error And the relation's.
export const relation: Model.Document<typeof Berth> = { next_berth: { id: 1 } }
// @ts-expect-error An alias is text.
Field.alias(1)
// @ts-expect-error A relation's is too.
Relation.child(() => Berth, { foreignKey: "nextId", alias: true })
