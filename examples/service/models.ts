import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"

const id = Column.uuid.pipe(Field.primaryKey, Field.generated)
const organizationId = Column.uuid.pipe(Field.tenant)

export class Ship extends Model.table("ship", {
  id,
  organizationId,
  name: Schema.NonEmptyString.pipe(Field.lookup),
  class: Schema.NullOr(Schema.Literals(["survey", "tug"])),
  crew: Column.integer.pipe(Field.default(0)),
  accessCode: Schema.NullOr(Schema.String).pipe(Field.encrypted),
  version: Column.integer.pipe(Field.version),
  updatedById: Column.uuid.pipe(Field.updatedBy),
  updatedAt: Column.timestamptz.pipe(Field.updatedAt)
}) {
  static readonly relations = {
    decks: Relation.children(() => Deck, { foreignKey: "shipId", keyMapping: "name", deleteOrphans: true })
  }
}

export class Deck extends Model.table("deck", {
  id,
  organizationId,
  shipId: Column.uuid.pipe(Field.lookup),
  name: Schema.String.pipe(Field.lookup),
  berths: Schema.NullOr(Column.integer)
}) {
  static readonly relations = { ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId", required: true }) }
}

export class Mission extends Model.table("mission", {
  id,
  organizationId,
  name: Schema.String.pipe(Field.lookup),
  shipId: Column.uuid
}) {
  static readonly relations = {
    ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId", keyMapping: "name", required: true })
  }
}
