import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"

const id = Column.uuid.pipe(Field.primaryKey, Field.generated)
const name = Schema.String.pipe(Field.lookup)
const note = Schema.NullOr(Schema.String)
const secret = Schema.NullOr(Schema.String).pipe(Field.encrypted)

export class Doc extends Model.table("doc", { id, teamId: Column.uuid.pipe(Field.tenant), name, note }) {
  static readonly relations = {
    recipients: Relation.children(() => Recipient, { foreignKey: "docId", deleteOrphans: true })
  }
}

export class Recipient extends Model.table(
  "recipient",
  { id, docId: Column.uuid.pipe(Field.lookup), name, note, roleId: Schema.NullOr(Column.uuid) },
  { tenantVia: "doc" }
) {
  static readonly relations = {
    doc: Relation.belongsTo(() => Doc, { foreignKey: "docId", keyMapping: "name", required: true }),
    role: Relation.belongsTo(() => Role, { foreignKey: "roleId", keyMapping: "name", required: true }),
    signatures: Relation.children(() => Signature, { foreignKey: "recipientId", deleteOrphans: true })
  }
}

export class Signature extends Model.table(
  "signature",
  { id, recipientId: Schema.NullOr(Column.uuid), name, note, secret },
  { tenantVia: "recipient" }
) {
  static readonly relations = { recipient: Relation.belongsTo(() => Recipient, { foreignKey: "recipientId" }) }
}

export class Role extends Model.table(
  "role",
  { id, teamId: Schema.NullOr(Column.uuid).pipe(Field.tenant), name, note, secret },
  { sharedRows: true }
) {
  static readonly relations = {
    grants: Relation.children(() => Grant, { foreignKey: "roleId", deleteOrphans: true }),
    members: Relation.children(() => Member, { foreignKey: "roleId" })
  }
}

export class Grant
  extends Model.table("grant", { id, roleId: Column.uuid.pipe(Field.lookup), name, note }, { tenantVia: "role" })
{
  static readonly relations = { role: Relation.belongsTo(() => Role, { foreignKey: "roleId", keyMapping: "name" }) }
}

/** Two tenants can have one key here. */
export class Member extends Model.table("member", {
  id: Column.uuid.pipe(Field.primaryKey, Field.defaultWith(() => crypto.randomUUID())),
  teamId: Column.uuid.pipe(Field.tenant),
  name,
  note,
  roleId: Schema.NullOr(Column.uuid),
  mentorId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = {
    role: Relation.belongsTo(() => Role, { foreignKey: "roleId", keyMapping: "name", required: true }),
    mentor: Relation.belongsTo(() => Member, { foreignKey: "mentorId", keyMapping: "name" })
  }
}

export const models = [Doc, Recipient, Signature, Role, Grant, Member]

const columns = "id uuid PRIMARY KEY DEFAULT gen_random_uuid(), name text NOT NULL, note text"

/** With no foreign key and no unique index, so that nothing but the library keeps tenants apart. */
export const handMade = [
  `CREATE TABLE doc (${columns}, team_id uuid NOT NULL)`,
  `CREATE TABLE recipient (${columns}, doc_id uuid NOT NULL, role_id uuid)`,
  `CREATE TABLE signature (${columns}, recipient_id uuid, secret text)`,
  `CREATE TABLE role (${columns}, team_id uuid, secret text)`,
  `CREATE TABLE "grant" (${columns}, role_id uuid NOT NULL)`,
  `CREATE TABLE member (id uuid, team_id uuid, name text NOT NULL, note text, role_id uuid, mentor_id uuid,
    PRIMARY KEY (team_id, id))`
]

/** Every row, with its table, its tenant and its version, by SQL that goes around the library. */
export const EVERY_ROW = `
  SELECT 'doc' AS "table", team_id::text AS tenant, id::text, name, xmin::text || t::text AS whole FROM doc t
  UNION ALL SELECT 'role', team_id::text, id::text, name, xmin::text || t::text FROM role t
  UNION ALL SELECT 'member', team_id::text, id::text, name, xmin::text || t::text FROM member t
  UNION ALL SELECT 'recipient', coalesce((SELECT team_id::text FROM doc WHERE id = t.doc_id), 'nobody'), id::text, name,
    xmin::text || t::text FROM recipient t
  UNION ALL SELECT 'signature',
    coalesce((SELECT team_id::text FROM recipient r JOIN doc d ON d.id = doc_id WHERE r.id = t.recipient_id), 'nobody'),
    id::text, name, xmin::text || t::text FROM signature t
  UNION ALL SELECT 'grant', CASE WHEN r.id IS NULL THEN 'nobody' ELSE team_id::text END, t.id::text, t.name,
    t.xmin::text || t::text FROM "grant" t LEFT JOIN role r ON r.id = t.role_id
  ORDER BY 1, 2, 3`
