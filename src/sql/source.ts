/** The one place where a model becomes a table reference, so that no statement can forget the tenant. */
import {
  type BelongsTo,
  type Children,
  type Field,
  type FieldPath,
  mayMixTenants,
  type Relation,
  type Table
} from "../model/table.ts"
import type { Draft } from "./statement.ts"
import { hasOneOwner, type Reach, type RowTenant, tenantGuards, tenantOfRow, tenantOnward } from "./tenantGuard.ts"

/** Which rows of a soft-deleting table are seen. */
export type Visibility = "live" | "include" | "only"

export interface Source {
  readonly table: Table
  readonly alias: string
  /** The table and its alias, for FROM, UPDATE or DELETE. */
  readonly from: string
  readonly column: (field: Field) => string
  /** In a read of all tenants: the one to which the tables that are joined to this one are kept. */
  readonly tenant: RowTenant | undefined
  /** A WHERE clause of the tenant and soft-delete conditions, and then `conditions`, each of which binds as AND does. */
  readonly where: (...conditions: ReadonlyArray<string>) => string
}

export const TRUE = "TRUE"

/** Citus joins two tables on their shards only by their own tenant columns. It has no shared rows to tell the two apart. */
const onward = ({ caller }: Draft, above: RowTenant | undefined, own: RowTenant | undefined): RowTenant | undefined =>
  caller.distributed ? own ?? above : tenantOnward(above, own)

const scoped = (
  draft: Draft,
  table: Table,
  visibility: Visibility,
  relation: string,
  reach: Reach | undefined,
  alias = draft.alias()
): Source => {
  const column = (field: Field): string => `${alias}.${field.sql}`
  const { deletedAt } = table
  const guards = reach === undefined ? [] : tenantGuards(draft, table, column, reach)
  if (deletedAt !== undefined && visibility !== "include") {
    guards.push(`${column(deletedAt)} IS ${visibility === "live" ? "" : "NOT "}NULL`)
  }
  return {
    table,
    alias,
    from: `${relation} ${alias}`,
    column,
    tenant: draft.caller.scope === "all" ? onward(draft, reach?.tenant, tenantOfRow(draft, table, column)) : undefined,
    where: (...conditions) => {
      const all = guards.concat(conditions.filter((condition) => condition !== TRUE))
      return all.length === 0 ? "" : ` WHERE ${all.join(" AND ")}`
    }
  }
}

const OWN: Reach = { shared: false, average: false, keyed: false }

/** The rows that the caller may write. */
export const source = (draft: Draft, table: Table, visibility: Visibility = "live"): Source =>
  scoped(draft, table, visibility, table.sql, OWN)

/** As `source` or, with `shared`, as `readable`, for a statement that finds its rows by keys or lookups. */
export const keyed = (draft: Draft, table: Table, visibility: Visibility = "live", shared = false): Source =>
  scoped(draft, table, visibility, table.sql, { shared, average: false, keyed: true })

/** As `keyed`, with soft-deleted rows, under an alias that the rest of the statement knows beforehand. */
export const aliased = (draft: Draft, table: Table, alias: string): Source =>
  scoped(draft, table, "include", table.sql, { ...OWN, keyed: true }, alias)

/** As `source`, with the shared rows. `relation` stands in for the table's name, when the rows come from a query. */
export const readable = (draft: Draft, table: Table, visibility: Visibility = "live", relation = table.sql): Source =>
  scoped(draft, table, visibility, relation, { ...OWN, shared: true })

/**
 * As `readable`, for a table that is joined to the row `near`. The planner expects one row for a tenant that is newer
 * than the statistics, and would then scan all of that tenant's rows for each row of the other table. So the tenant is
 * hidden from it in a subquery, and it plans for an average one. Citus must see the tenant, to find the shard.
 */
export const joined = (
  draft: Draft,
  table: Table,
  near: Pick<Source, "tenant"> | undefined,
  visibility: Visibility = "live"
): Source =>
  scoped(draft, table, visibility, table.sql, {
    shared: true,
    average: !draft.caller.distributed,
    keyed: near !== undefined,
    tenant: near?.tenant
  })

/** As `joined`, without the shared rows. */
export const joinedOwn = (draft: Draft, table: Table, visibility: Visibility): Source =>
  scoped(draft, table, visibility, table.sql, { shared: false, average: !draft.caller.distributed, keyed: true })

/** The rows of all tenants, for a check that returns nothing of them. */
export const unscoped = (draft: Draft, table: Table): Source => scoped(draft, table, "include", table.sql, undefined)

export const exists = (from: Source, ...conditions: ReadonlyArray<string>): string =>
  `EXISTS (SELECT FROM ${from.from}${from.where(...conditions)})`

const pathEquals = (draft: Draft, from: Source, { field, via }: FieldPath, value: string): string => {
  if (via.length === 0) return `${from.column(field)} = ${value}`
  const parent = joined(draft, via[0].target, from)
  return exists(
    parent,
    related(draft, via[0], from.column, parent),
    pathEquals(draft, parent, { field, via: via.slice(1) }, value)
  )
}

/** For a polymorphic relation, the condition that the row which holds its foreign key has its type. */
const hasType = (
  draft: Draft,
  { discriminator }: BelongsTo | Children,
  holder: (field: Field) => string
): Array<string> =>
  discriminator === undefined ? [] : [`${holder(discriminator.field)} = ${draft.parameter(discriminator.cell)}`]

/** The condition that a row of `far` belongs, by `relation`, to the row whose fields `near` gives. */
export const related = (draft: Draft, relation: Relation, near: (field: Field) => string, far: Source): string => {
  switch (relation.kind) {
    case "belongsTo":
      return relation.foreignKey.map((field, i) => `${far.column(far.table.key[i])} = ${near(field)}`).concat(
        hasType(draft, relation, near)
      ).join(" AND ")
    case "manyToMany": {
      const link = joined(draft, relation.links.target, far)
      return exists(link, related(draft, relation.links, near, link), related(draft, relation.onward, link.column, far))
    }
    default: {
      const { owner, pairs, target } = relation
      const conditions = pairs.map((pair) => pathEquals(draft, far, pair.far, near(pair.near))).concat(
        hasType(draft, relation, far.column)
      )
      if (mayMixTenants(relation) && !draft.caller.distributed) {
        conditions.push(hasOneOwner(draft, owner, target, owner.key.map(near)))
      }
      return conditions.join(" AND ")
    }
  }
}

/** The value of a field of the row that to-one relations lead to, or NULL if there is none. */
export const valueAt = (draft: Draft, from: Source, via: ReadonlyArray<Relation>, field: Field): string => {
  if (via.length === 0) return from.column(field)
  const far = joined(draft, via[0].target, from)
  const value = valueAt(draft, far, via.slice(1), field)
  const one = via[0].kind === "child" ? ` ORDER BY ${far.table.key.map(far.column).join(", ") || "1"} LIMIT 1` : ""
  return `(SELECT ${value} FROM ${far.from}${far.where(related(draft, via[0], from.column, far))}${one})`
}
