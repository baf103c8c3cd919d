/** The tables that models ask for, as data. The tenant column leads every key, so no link can cross tenants. */
import * as Arr from "effect/Array"
import { invalid } from "../model/problems.ts"
import type { OnDelete } from "../model/Relation.ts"
import {
  type BelongsTo,
  type Field,
  foreignKeysOf,
  hasChosenKey,
  hasKeyWithinTenant,
  names,
  sameFields,
  type Table
} from "../model/table.ts"
import type { ColumnType } from "../model/types/columnType.ts"
import { tsvector } from "../model/types/search.ts"

export interface DesiredIndex {
  readonly fields: ReadonlyArray<Field>
  readonly unique: boolean
  /** NULL equals NULL in it, as in a deploy's lookups. */
  readonly nullsEqual: boolean
  readonly using: string
  readonly where: string | undefined
  /** The model asks for it in so many words, not by having a lookup or a foreign key. */
  readonly explicit: boolean
  /** A `Column.tsvector` implies it, and any index that can search the column serves in its place. */
  readonly forTextSearch?: true
}

/** The kinds of index that can search a tsvector. */
export const SEARCH_METHODS = ["gin", "gist", "rum"]

/** Fields by which the library finds rows. */
export interface Search {
  readonly what: "lookup" | "foreign key"
  readonly fields: ReadonlyArray<Field>
}

export interface DesiredForeignKey {
  readonly fields: ReadonlyArray<Field>
  readonly target: Table
  readonly targetFields: ReadonlyArray<Field>
  readonly onDelete: OnDelete | undefined
  /** No model states one. A key that was made by hand keeps its own. */
  readonly onUpdate?: OnDelete | undefined
  /** Nor does a model state this. */
  readonly matchFull?: boolean | undefined
  /** With one, it is deferrable. */
  readonly timing?: "IMMEDIATE" | "DEFERRED" | undefined
}

/** The key's fields as its relation names them, without the tenant that the desired table puts first. */
export const declaredFields = ({ fields, target }: DesiredForeignKey): ReadonlyArray<Field> =>
  fields.slice(-target.key.length)

export interface DesiredTable {
  readonly table: Table
  readonly primaryKey: ReadonlyArray<Field>
  readonly indexes: ReadonlyArray<DesiredIndex>
  readonly foreignKeys: ReadonlyArray<DesiredForeignKey>
  readonly searches: ReadonlyArray<Search>
}

const scoped = ({ tenant }: Table, fields: ReadonlyArray<Field>): ReadonlyArray<Field> =>
  tenant === undefined ? fields : [tenant, ...fields.filter((field) => field !== tenant)]

/** A primary key cannot hold the NULL of a shared row. */
const primaryKeyOf = (table: Table): ReadonlyArray<Field> =>
  table.options.sharedRows ? table.key : scoped(table, table.key)

/**
 * Whether a table under `tenantVia` gets this foreign key, for which no two tenants may share a key of the target. That
 * is demanded of keys that callers choose only where the tenant or a delete rule depends on it.
 */
const linksByKey = (holder: Table, { onDelete, target }: Pick<BelongsTo, "onDelete" | "target">): boolean =>
  holder.tenantVia !== undefined &&
  (holder.tenantVia.target.sql === target.sql || onDelete !== undefined || !hasChosenKey(target) ||
    !hasKeyWithinTenant(target))

const needsWholeKey = (table: Table, tables: ReadonlyArray<Table>): boolean =>
  hasKeyWithinTenant(table) && !table.options.sharedRows &&
  [table, ...tables, ...[...table.relations.values()].flatMap(foreignKeysOf).map(({ owner }) => owner)]
    .flatMap(({ relations }) => [...relations.values()].flatMap(foreignKeysOf))
    .some((key) => key.target.sql === table.sql && key.discriminator === undefined && linksByKey(key.owner, key))

export const startsWith = (fields: ReadonlyArray<Field>, prefix: ReadonlyArray<Field>): boolean =>
  prefix.every((field) => fields.slice(0, prefix.length).includes(field))

interface Link {
  readonly fields: ReadonlyArray<Field>
  readonly target: Table
  readonly single: boolean
  /** It is indexed with its type, and the database cannot check it. */
  readonly polymorphic: boolean
  readonly onDelete: OnDelete | undefined
}

/** A foreign key may be declared by the table that holds it, or by a collection of another. */
const linksFrom = (holder: Table, tables: ReadonlyArray<Table>): Array<Link> =>
  tables.flatMap((table) => [...table.relations.values()]).flatMap((relation) =>
    foreignKeysOf(relation).filter(({ owner }) => owner === holder).map((
      { discriminator, foreignKey, onDelete, target }
    ) => ({
      fields: discriminator?.fields ?? foreignKey,
      polymorphic: discriminator !== undefined,
      target,
      single: relation.kind === "child",
      onDelete
    }))
  )

export const plainIndex = (fields: ReadonlyArray<Field>): DesiredIndex => ({
  fields,
  unique: false,
  nullsEqual: false,
  using: "btree",
  where: undefined,
  explicit: false
})

const indexesOf = (
  table: Table,
  links: ReadonlyArray<Link>,
  searches: ReadonlyArray<Search>
): Array<DesiredIndex> => {
  const primaryKey = primaryKeyOf(table)
  const indexes: Array<DesiredIndex> = []
  const addUnique = (unscoped: ReadonlyArray<Field>, isLookup = false): void => {
    const fields = scoped(table, unscoped)
    if (
      unscoped.length === 0 ||
      [primaryKey, ...indexes.map((index) => index.fields)].some((known) => sameFields(known, fields))
    ) return
    // With no tenant column, the index would keep two tenants from having the same lookup values.
    if (isLookup && table.tenantVia?.foreignKey.some((field) => !fields.includes(field))) return
    const nullsEqual = isLookup
      ? fields.some((field) => field.nullable)
      : table.options.sharedRows === true && !unscoped.some((field) => field.nullable)
    // Soft-deleted rows are left out, so that their values can be used again.
    const where = table.deletedAt && `${table.deletedAt.sql} IS NULL`
    indexes.push({ fields, unique: true, nullsEqual, using: "btree", where, explicit: !isLookup })
  }
  const named = (list: ReadonlyArray<string>): Array<Field> => list.map((name) => table.field.get(name)!)
  addUnique(table.lookup, true)
  for (const field of table.fields) if (field.marks.unique) addUnique([field])
  for (const list of table.options.unique ?? []) addUnique(named(list))
  for (const { fields, single } of links) if (single) addUnique(fields)

  for (const { acrossTenants, fields: list, unique = false, using = "btree", where } of table.options.indexes ?? []) {
    const fields = using === "btree" && !acrossTenants ? scoped(table, named(list)) : named(list)
    const twin = indexes.some((known) =>
      known.unique === unique && known.using === using && known.where === where &&
      names(known.fields) === names(fields)
    )
    if (!twin) indexes.push({ fields, unique, nullsEqual: false, using, where, explicit: true })
  }

  for (const field of table.fields) {
    if (field.storedAs !== tsvector) continue
    if (indexes.some(({ fields, using }) => SEARCH_METHODS.includes(using) && fields.includes(field))) continue
    indexes.push({ ...plainIndex([field]), using: "gin", forTextSearch: true })
  }

  // A deploy also looks among soft-deleted rows, which a unique index leaves out.
  for (const { fields } of searches) {
    const whole = indexes.filter(({ using, where }) => using === "btree" && where === undefined)
    if (![primaryKey, ...whole.map((index) => index.fields)].some((known) => startsWith(known, fields))) {
      indexes.push(plainIndex(fields))
    }
  }
  return indexes
}

const foreignKeysFrom = (table: Table, links: ReadonlyArray<Link>): Array<DesiredForeignKey> => {
  const keys: Array<DesiredForeignKey> = []
  for (const { fields: own, onDelete, target } of links.filter(({ polymorphic }) => !polymorphic)) {
    const byKey = target.tenant === undefined || target.options.sharedRows === true ||
      linksByKey(table, { onDelete, target })
    // A view can be no target, and a row with no tenant column has none with which to name a tenant's row.
    if (target.options.readOnly || (!byKey && table.tenant === undefined)) continue
    const fields = byKey || !hasKeyWithinTenant(target) ? own : [table.tenant!, ...own]
    const index = keys.findIndex((known) => known.target.sql === target.sql && sameFields(known.fields, fields))
    if (index < 0) {
      keys.push({ fields, target, targetFields: byKey ? target.key : scoped(target, target.key), onDelete })
    } else if (keys[index].onDelete === undefined) keys[index] = { ...keys[index], onDelete }
    else if (onDelete !== undefined && onDelete !== keys[index].onDelete) {
      throw invalid(
        table.name,
        `its foreign key (${names(own)}) has onDelete "${keys[index].onDelete}" in one relation and ` +
          `"${onDelete}" in another. Keep one.`
      )
    }
  }
  return keys
}

/** `tables` are those whose relations are looked through for foreign keys of `table`. */
export const desiredTableOf = (table: Table, tables: ReadonlyArray<Table>): DesiredTable => {
  const links = linksFrom(table, tables)
  const searches: Array<Search> = Arr.dedupeWith(links, (a, b) => sameFields(a.fields, b.fields))
    .map(({ fields }) => ({ what: "foreign key", fields: scoped(table, fields) }))
  if (table.lookup.length > 0) searches.unshift({ what: "lookup", fields: scoped(table, table.lookup) })
  return {
    table,
    primaryKey: primaryKeyOf(table),
    indexes: [
      ...needsWholeKey(table, tables) ? [{ ...plainIndex(table.key), unique: true, explicit: true }] : [],
      ...indexesOf(table, links, searches)
    ],
    searches,
    foreignKeys: foreignKeysFrom(table, links)
  }
}

/** A type, after those that it is built from. */
export const withParts = (type: ColumnType): Array<ColumnType> => {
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
