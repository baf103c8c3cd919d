import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"

const id = Column.uuid.pipe(Field.primaryKey, Field.generated)
const organizationId = Column.uuid.pipe(Field.tenant)

export class Note extends Model.table("note", {
  id,
  organizationId,
  title: Schema.NonEmptyString.pipe(Field.lookup),
  body: Schema.String
}) {
  static readonly relations = {
    comments: Relation.children(() => Comment, { foreignKey: "noteId", deleteOrphans: true })
  }
}

export class Comment extends Model.table("comment", {
  id,
  organizationId,
  noteId: Column.uuid,
  text: Schema.NonEmptyString,
  createdAt: Column.timestamptz.pipe(Field.createdAt)
}) {
  static readonly relations = { note: Relation.belongsTo(() => Note, { foreignKey: "noteId" }) }
}
