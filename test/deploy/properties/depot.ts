import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"

const kept = {
  tenant: Schema.String.pipe(Field.tenant),
  version: Column.integer.pipe(Field.version),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}

/** Its key is its name, so both tenants use the same keys, and a join that forgot the tenant would find rows. */
export class Crate extends Model.table("crate", {
  ...kept,
  name: Schema.String.pipe(Field.primaryKey),
  size: Column.integer.pipe(Field.default(1)),
  label: Schema.NullOr(Schema.String)
}) {
  static readonly relations = { items: Relation.children(() => Item, { foreignKey: "crateName", deleteOrphans: true }) }
}

export class Item extends Model.table("item", {
  ...kept,
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  crateName: Schema.String.pipe(Field.lookup),
  name: Schema.NullOr(Schema.String).pipe(Field.lookup),
  weight: Schema.NullOr(Column.integer.check(Schema.isLessThan(5)))
}) {
  static readonly relations = { crate: Relation.belongsTo(() => Crate, { foreignKey: "crateName", required: true }) }
}
