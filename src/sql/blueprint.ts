/** The tables that models ask for, as data. The tenant column leads every key, so no link can cross tenants. */
import { type Field, foreignKeysOf, sameFields, type Table } from "../model/table.ts"
import type { ColumnType } from "../model/types/columnType.ts"

export interface IndexBlueprint {
  readonly fields: ReadonlyArray<Field>
  readonly unique: boolean
  /** NULL equals NULL in it, as in a deploy's lookups. */
  readonly nullsEqual: boolean
  /** Soft-deleted rows are left out, so that their values can be used again. */
  readonly liveOnly: boolean
}

export interface ForeignKeyBlueprint {
  readonly fields: ReadonlyArray<Field>
  readonly target: Table
  readonly targetFields: ReadonlyArray<Field>
}

export interface Blueprint {
  readonly table: Table
  readonly primaryKey: ReadonlyArray<Field>
  readonly indexes: ReadonlyArray<IndexBlueprint>
  readonly foreignKeys: ReadonlyArray<ForeignKeyBlueprint>
}

const scoped = ({ tenant }: Table, fields: ReadonlyArray<Field>): ReadonlyArray<Field> =>
  tenant === undefined ? fields : [tenant, ...fields.filter((field) => field !== tenant)]

const startsWith = (fields: ReadonlyArray<Field>, prefix: ReadonlyArray<Field>): boolean =>
  prefix.every((field) => fields.slice(0, prefix.length).includes(field))

/** A foreign key may be declared by the table that holds it, or by a collection of another. */
const linksFrom = (
  holder: Table,
  tables: ReadonlyArray<Table>
): Array<{ fields: ReadonlyArray<Field>; target: Table; single: boolean }> =>
  tables.flatMap((table) => [...table.relations.values()]).flatMap((relation) =>
    foreignKeysOf(relation).filter(({ owner }) => owner === holder)
      .map(({ foreignKey, target }) => ({ fields: foreignKey, target, single: relation.kind === "child" }))
  )

/** `tables` are those whose relations are looked through for foreign keys of `table`. */
export const blueprintOf = (table: Table, tables: ReadonlyArray<Table>): Blueprint => {
  const primaryKey = scoped(table, table.key)
  const links = linksFrom(table, tables)
  const indexes: Array<IndexBlueprint> = []
  const addUnique = (unscoped: ReadonlyArray<Field>, nullsEqual = false): void => {
    const fields = scoped(table, unscoped)
    if (
      unscoped.length === 0 ||
      [primaryKey, ...indexes.map((index) => index.fields)].some((known) => sameFields(known, fields))
    ) return
    indexes.push({
      fields,
      unique: true,
      nullsEqual: nullsEqual && fields.some((field) => field.nullable),
      liveOnly: table.deletedAt !== undefined
    })
  }
  addUnique(table.lookup, true)
  for (const field of table.fields) if (field.marks.unique) addUnique([field])
  for (const names of table.options.unique ?? []) addUnique(names.map((name) => table.field.get(name)!))
  for (const { fields, single } of links) if (single) addUnique(fields)

  // A deploy also looks among soft-deleted rows, which a unique index leaves out.
  for (const unscoped of [table.lookup, ...links.map((link) => link.fields)]) {
    const fields = scoped(table, unscoped)
    const whole = [primaryKey, ...indexes.filter((index) => !index.liveOnly).map((index) => index.fields)]
    if (!whole.some((known) => startsWith(known, fields))) {
      indexes.push({ fields, unique: false, nullsEqual: false, liveOnly: false })
    }
  }

  const foreignKeys: Array<ForeignKeyBlueprint> = []
  for (const { fields, target } of links) {
    // A view can be no target, and a shared row has no tenant with which to name a tenant's row.
    if (target.options.readOnly || (target.tenant !== undefined && table.tenant === undefined)) continue
    const withTenant = target.tenant !== undefined && !target.key.includes(target.tenant)
    const key = {
      fields: withTenant ? [table.tenant!, ...fields] : fields,
      target,
      targetFields: scoped(target, target.key)
    }
    if (!foreignKeys.some((known) => known.target === target && sameFields(known.fields, key.fields))) {
      foreignKeys.push(key)
    }
  }
  return { table, primaryKey, indexes, foreignKeys }
}

const withParts = (type: ColumnType): Array<ColumnType> => {
  const parts = type.declaration !== undefined && "attributes" in type.declaration
    ? type.declaration.attributes.map(([, attribute]) => attribute)
    : type.element === undefined
    ? []
    : [type.element]
  return [...parts.flatMap(withParts), type]
}

/** Every type that the tables use, each after those that it is built from. */
export const typesOf = (tables: ReadonlyArray<Table>): Array<ColumnType> => [
  ...new Map(
    tables.flatMap(({ fields }) => fields.flatMap((field) => withParts(field.storedAs))).map((type) => [type.sql, type])
  ).values()
]
