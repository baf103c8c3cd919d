/** What a table's model will say of its columns: their names, the key, the lookup, and the other roles. */
import * as Arr from "effect/Array"
import { baseOf, isNullable, type StoredColumn, type StoredIndex, type StoredTable } from "../inspected.ts"
import { type AuditRole, auditRoles } from "./audit.ts"
import { isSecret } from "./secrets.ts"
import { isMadeUp } from "./source/defaults.ts"
import { camelCase, capitalized, memberScope, type Scope, singular } from "./source/naming.ts"
import type { TenantColumn } from "./tenantColumns.ts"

/** Names of columns. */
export type Columns = ReadonlyArray<string>

export interface Outline {
  readonly table: StoredTable
  readonly className: string
  /** What one row is called, in camel case. */
  readonly noun: string
  /** The names of its fields and relations. */
  readonly members: Scope
  readonly column: ReadonlyMap<string, StoredColumn>
  /** The field's name for each column. */
  readonly field: ReadonlyMap<string, string>
  readonly tenant: string | undefined
  readonly sharedRows: boolean
  readonly primaryKey: Columns
  /** As `Table.key`: without the tenant, unless that is all of it. */
  readonly key: Columns
  readonly readOnly: boolean
  readonly audit: ReadonlyMap<string, AuditRole>
  /** The columns that are likely to hold a secret. */
  readonly secrets: Columns
  readonly lookup: Columns
  /** Every set, without the tenant, that is unique among one tenant's live rows. The key is one. */
  readonly unique: ReadonlyArray<Columns>
  /** The indexes that the sets in `unique` stand for. */
  readonly uniqueIndexes: ReadonlyArray<StoredIndex>
  /** The other valid indexes on plain columns. */
  readonly indexes: ReadonlyArray<StoredIndex>
  readonly notes: ReadonlyArray<string>
}

export const sameColumns = (a: Columns, b: Columns): boolean =>
  a.length === b.length && a.every((name) => b.includes(name))

export const columnsOf = (index: StoredIndex): Columns => Arr.dedupe(index.keys.map(({ column }) => column!))

const isOfColumns = (index: StoredIndex): boolean => index.valid && index.keys.every(({ column }) => column !== null)

/** The shortest of the sets, but one with a column to `avoid` only if all have one. */
const best = (sets: ReadonlyArray<Columns>, avoid: (name: string) => boolean): Columns =>
  sets.toSorted((a, b) => Number(a.some(avoid)) - Number(b.some(avoid)) || a.length - b.length)[0] ?? []

/** A column whose name needs no change keeps it, wherever it stands in the table. */
const fieldNames = (table: StoredTable, members: Scope): Map<string, string> => {
  const isPlain = (name: string): number => Number(/^[a-z][a-z\d]*(?:_[a-z][a-z\d]*)*$/.test(name))
  return new Map(
    table.columns.map(({ name }) => name).toSorted((a, b) => isPlain(b) - isPlain(a)).map((name) => {
      const field = camelCase(name, "column")
      return [name, members.claim(field in Object.prototype ? `${field}Value` : field)]
    })
  )
}

const keyNote = ({ kind, primaryKey }: StoredTable, key: Columns): Array<string> =>
  kind === "view" || kind === "materializedView" || primaryKey !== null ? [] : [
    key.length === 0
      ? "The table has no key, so its model is read-only."
      : "The table has no primary key, so a unique index stands in for one."
  ]

export const outlineOf = (table: StoredTable, className: string, tenantColumn: TenantColumn | undefined): Outline => {
  const column = new Map(table.columns.map((stored) => [stored.name, stored]))
  const tenant = tenantColumn?.name
  const own = (names: Columns): Columns => names.filter((name) => name !== tenant)
  const neverNull = (name: string): boolean => !isNullable(column.get(name)!)
  const isComputed = (name: string): boolean => column.get(name)!.generated !== null
  const isInstant = (name: string): boolean => baseOf(column.get(name)!.type).name === "timestamptz"
  const secrets = own(table.columns.filter((stored) => isSecret(table, stored)).map(({ name }) => name))
  const indexes = table.indexes.filter(isOfColumns)

  const standIns = indexes.filter((index) => index.unique && index.predicate === null).map(columnsOf)
    .filter((names) => names.every((name) => neverNull(name) && !isComputed(name)))
  const primaryKey = table.primaryKey?.columns ?? best(standIns, (name) => secrets.includes(name))
  const key = primaryKey.length === 1 ? primaryKey : own(primaryKey)
  const identifying = tenant === undefined ? primaryKey : [tenant, ...primaryKey]
  const computed = identifying.find(isComputed)
  const readOnly = key.length === 0 || computed !== undefined

  const roles = auditRoles(table.columns.filter(({ name }) => !identifying.includes(name) && !isComputed(name)))
    .filter(([name, role]) => role.endsWith("By") || !table.foreignKeys.some(({ columns }) => columns.includes(name)))
  const audit = new Map(roles.filter(([, role]) => !readOnly || role === "deletedAt"))
  const deletedAt = [...audit].find(([, role]) => role === "deletedAt")?.[0]
  const live = deletedAt === undefined ? [] : [`(${deletedAt} IS NULL)`, `("${deletedAt}" IS NULL)`]
  const uniques = indexes.filter(({ predicate, unique }) => unique && (predicate === null || live.includes(predicate)))

  // A deploy takes NULL for equal to NULL, so it would merge rows that an ordinary unique index keeps apart.
  const lookups = uniques.map((index) => ({ index, names: own(columnsOf(index)) })).filter(({ index, names }) =>
    names.length > 0 && !key.every((name) => names.includes(name)) &&
    names.every((name) =>
      (index.nullsNotDistinct || neverNull(name)) && !audit.has(name) && !isComputed(name) &&
      !isMadeUp(column.get(name)!) && !secrets.includes(name)
    )
  )

  const members = memberScope()
  return {
    table,
    className,
    noun: nounOf(table),
    members,
    column,
    field: fieldNames(table, members),
    tenant,
    sharedRows: tenantColumn?.sharedRows === true,
    primaryKey,
    key,
    readOnly,
    audit,
    secrets,
    lookup: best(lookups.map(({ names }) => names), isInstant),
    unique: Arr.dedupeWith(uniques.map((index) => own(columnsOf(index))), sameColumns),
    uniqueIndexes: uniques,
    indexes: indexes.filter((index) => !uniques.includes(index)),
    notes: [
      ...keyNote(table, key),
      ...computed === undefined
        ? []
        : [`Rows are named by the generated column ${computed}, so the model is read-only.`],
      ...tenantColumn?.notes ?? []
    ]
  }
}

const nounOf = ({ name }: StoredTable): string => singular(camelCase(name, "table"))

/** Tables that would have one name are told apart by their schemas, or else by their names as they are. */
export const classNames = (tables: ReadonlyArray<StoredTable>, scope: Scope): Array<string> => {
  const namesakes = Arr.groupBy(tables, (table) => capitalized(nounOf(table)))
  return tables.map((table) => {
    const name = capitalized(nounOf(table))
    const rivals = namesakes[name].filter((other) => other !== table)
    const apart = !table.visible && rivals.some((other) => other.schema !== table.schema)
    const prefix = apart ? capitalized(camelCase(table.schema, "schema")) : ""
    return scope.claim(prefix + name, prefix + capitalized(camelCase(table.name, "table")), `${prefix}${name}Row`)
  })
}
