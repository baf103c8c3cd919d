import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"

export class Ship extends Model.table("ship", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  organizationId: Column.uuid.pipe(Field.tenant),
  name: Schema.NonEmptyString.pipe(Field.lookup),
  class: Schema.NullOr(Schema.String),
  accessCode: Schema.NullOr(Schema.String).pipe(Field.encrypted),
  config: Schema.NullOr(Column.jsonb(Schema.Struct({ warp: Schema.Number, tags: Schema.Array(Schema.String) }))),
  createdById: Column.uuid.pipe(Field.createdBy),
  updatedById: Column.uuid.pipe(Field.updatedBy),
  createdAt: Column.timestamptz.pipe(Field.createdAt),
  updatedAt: Column.timestamptz.pipe(Field.updatedAt)
}) {
  static readonly relations = {
    decks: Relation.children(() => Deck, {
      foreignKey: "shipId",
      keyMapping: "name", // makes `decks` a record keyed by the deck's name
      valueMapping: { shipClass: "class" }, // child field: parent field
      deleteOrphans: true
    })
  }
}

export class Deck extends Model.table("deck", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  organizationId: Column.uuid.pipe(Field.tenant),
  shipId: Column.uuid.pipe(Field.lookup),
  name: Schema.String.pipe(Field.lookup),
  shipClass: Schema.NullOr(Schema.String)
}) {
  static readonly relations = { ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId", required: true }) }
}

export class Mission extends Model.table("mission", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  organizationId: Column.uuid.pipe(Field.tenant),
  name: Schema.String.pipe(Field.lookup),
  shipId: Column.uuid,
  escortId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = {
    ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId", required: true }),
    escort: Relation.belongsTo(() => Ship, { foreignKey: "escortId" })
  }
}
