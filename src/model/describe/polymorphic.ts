/** Polymorphic relations: one foreign key that leads to several tables, with a field that tells which. */
import { checkOptions, Refusal } from "../problems.ts"
import type { BelongsToOptions } from "../Relation.ts"
import { plainField } from "../request/fieldNames.ts"
import type { Any } from "../shapes.ts"
import { type BelongsTo, type Discriminator, type Field, names, sameFields, type Table } from "../table.ts"
import { textOf } from "../types/columnType.ts"
import { declaredTableName, movedOf } from "./location.ts"

const hasTenants = ({ options, tenant }: Table): boolean => tenant !== undefined || options.tenantVia !== undefined

export const checkNoRule = (onDelete: BelongsTo["onDelete"]): void => {
  if (onDelete !== undefined) {
    throw new Refusal("the database has no polymorphic foreign keys, and so no onDelete. Use deleteOrphans.")
  }
}

/** Throws a `Refusal` for a relation that cannot work. */
export const discriminatorOf = (
  { foreignKey, name, onDelete, owner, target }: BelongsTo,
  polymorphic: NonNullable<BelongsToOptions<Any>["polymorphic"]>
): Discriminator => {
  checkOptions(`${owner.name}.relations.${name}.polymorphic`, polymorphic, ["field", "value"])
  const field = plainField(owner, polymorphic.field)
  if (
    field.managed || field.marks.tenant || foreignKey.includes(field) || !["text", "integer"].includes(field.type.kind)
  ) {
    throw new Refusal(`${field.name} cannot hold the type. Use a text or integer field of its own.`)
  }
  const cell = textOf(field.toCell(polymorphic.value))
  if (cell === null) throw new Refusal("null names no type. Give a value.")
  checkNoRule(onDelete)
  if (owner.options.tenantVia === name || (hasTenants(target) && !hasTenants(owner))) {
    throw new Refusal(`a polymorphic relation cannot give a row its tenant. Give ${owner.name} a tenant field.`)
  }
  const unlike = foreignKey.find(({ type }, i) => type.kind !== target.key[i].type.kind)
  if (unlike !== undefined) {
    throw new Refusal(
      `${unlike.name} is ${unlike.type.sql}, and cannot hold a key of ${target.name}. Give both one type.`
    )
  }
  for (const identity of [owner.lookup, owner.key]) {
    if (foreignKey.some((part) => identity.includes(part) && !part.marks.tenant) && !identity.includes(field)) {
      const role = identity === owner.lookup ? "lookup" : "primaryKey"
      throw new Refusal(`rows of two types can have the same ${names(foreignKey)}. Mark ${field.name} as ${role} too.`)
    }
  }
  return { field, cell, fields: [...foreignKey, field] }
}

/** The discriminator of the way from `holder` to `target` by `foreignKey`, as a `belongsTo` of `holder` declares it. */
export const declaredDiscriminator = (
  holder: Table,
  foreignKey: ReadonlyArray<Field>,
  target: Table
): Discriminator | undefined => {
  const all = holder.parents.filter((parent) => parent.discriminator && sameFields(parent.foreignKey, foreignKey))
  const exact = all.filter((parent) => parent.target.sql === target.sql)
  // A table that `Model.at` has moved keeps its type.
  const own = exact.length > 0
    ? exact
    : all.filter((parent) =>
      declaredTableName(parent.target.model) === declaredTableName(target.model) && movedOf(target.model)
    )
  if (all.length > 0 && own.length !== 1) {
    throw new Refusal(
      `${holder.name}.${
        foreignKey[0].name
      } is polymorphic. Give ${holder.name} exactly one belongsTo that leads to ${target.name}.`
    )
  }
  return own[0]?.discriminator
}
