// The roles with grants that the measures of data sets and rollouts deploy.
import * as Schema from "effect/Schema"
import { Column, Field, Model, Relation } from "../../dist/index.js"

const fields = {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  tenantId: Column.uuid.pipe(Field.tenant),
  name: Schema.String.pipe(Field.lookup),
  label: Schema.String
}

export class Role extends Model.table("role", fields) {
  static readonly relations = { grants: Relation.children(() => Grant, { foreignKey: "roleId", deleteOrphans: true }) }
}

export class Grant extends Model.table("role_grant", { ...fields, roleId: Column.uuid.pipe(Field.lookup) }) {}

const named = (length: number) => Array.from({ length }, (_, i) => ({ name: `name ${i}`, label: `Label ${i}` }))

export const rolesOf = (roles: number, grants: number) =>
  named(roles).map((role) => ({ ...role, grants: named(grants) }))
