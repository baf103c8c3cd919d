/** The conditions that keep a table's rows to one tenant, for each of the ways in which a row can have one. */
import { invalid } from "../model/problems.ts"
import { type Field, hasKeyWithinTenant, sharesRows, type Table } from "../model/table.ts"
import type { ColumnOf } from "./columns.ts"
import { literal } from "./literal.ts"
import { type Caller, type Draft, tenantCell } from "./statement.ts"

/** The tenant of another row of the statement. */
export interface RowTenant {
  readonly sql: () => string
  readonly type: string
  /** Whether that row may be a shared one, which has none. */
  readonly nullable: boolean
}

export interface Reach {
  /** Whether the rows of no tenant count too, which only a read may ask for. */
  readonly shared: boolean
  /** Hides the tenant from the planner; see `joined`. */
  readonly average: boolean
  /** Whether other conditions find the rows, so that a `tenantVia` parent is only looked up for each. */
  readonly keyed: boolean
  /** In a read of all tenants: the one to which this table is kept. */
  readonly tenant?: RowTenant | undefined
}

/** Starts the message of an error that a statement raises on purpose. */
export const REFUSAL = "effect-picard refuses: "

/** SQL has no RAISE, but a cast can fail. `varying` keeps the server from making it while it plans. */
const unless = (condition: string, message: string, varying: string): string =>
  `CASE WHEN ${condition} THEN (${literal(REFUSAL + message)} || left(${varying}::text, 0))::boolean ELSE TRUE END`

export const sharedKeyMessage = (parent: Table, child: Table): string =>
  `two tenants have a ${parent.name} with the same key, so their rows of ${child.name} cannot be told apart. ` +
  `Give ${child.name} a tenant column, or make the key of ${parent.name} unique across tenants.`

/** An aggregate over the rows of `parent` that have one key. */
const unlessShared = (parent: Table, child: Table): string =>
  unless("count(*) > 1", sharedKeyMessage(parent, child), "count(*)")

const sameKey = (table: Table, alias: string, key: ReadonlyArray<string>): string =>
  table.key.map((field, i) => `${alias}.${field.sql} = ${key[i]}`).join(" AND ")

/** True if at most one row of `parent`, of any tenant, has `key`. Otherwise it fails the statement. */
export const hasOneOwner = (draft: Draft, parent: Table, child: Table, key: ReadonlyArray<string>): string => {
  const alias = draft.alias()
  return `(SELECT ${unlessShared(parent, child)} FROM ${parent.sql} ${alias} WHERE ${sameKey(parent, alias, key)})`
}

/** A policy would leave a call that is not for one tenant with no rows, which would pass for an answer. */
const bypassesPolicies = ({ name, sql }: Table, caller: string): string => {
  const active = `row_security_active(${literal(sql)}::regclass)`
  const message = `row-level security hides the rows of ${name} from ${caller}. Connect as a role that bypasses it.`
  return `(SELECT ${unless(active, message, active)})`
}

const byColumn = (draft: Draft, table: Table, field: Field, column: ColumnOf, reach: Reach): Array<string> => {
  const own = column(field)
  const { scope } = draft.caller
  const { tenant } = reach
  const shares = table.options.sharedRows === true
  const isReadable = field.nullable && !shares ? [`${own} IS NOT NULL`] : []
  if (scope === "all" && tenant === undefined) return isReadable
  if (scope === "shared" && shares) return [`${own} IS NULL`]
  const cast = tenant === undefined || tenant.type === field.storedAs.sql ? "" : "::text"
  const given = tenant === undefined ? draft.derived((caller) => tenantCell(table, caller)) : tenant.sql() + cast
  // The CASE is folded away, once it has given the parameter the column's type.
  const value = reach.average && scope !== "all" ? `(SELECT CASE WHEN FALSE THEN ${own} ELSE ${given} END)` : given
  const ways = [`${own}${cast} = ${value}`]
  if (shares && reach.shared) {
    // The tenant's own row stands in for a shared one with its key.
    const alias = draft.alias()
    const unshadowed = table.key.length === 0 ? "" : ` AND NOT EXISTS (SELECT FROM ${table.sql} ${alias} ` +
      `WHERE ${alias}.${field.sql}${cast} = ${given} AND ${sameKey(table, alias, table.key.map(column))})`
    ways.push(`(${own} IS NULL${unshadowed})`)
  }
  // From a shared row, a relation leads into every tenant.
  if (tenant?.nullable) ways.push(`(${[`${given} IS NULL`, ...isReadable].join(" AND ")})`)
  return [ways.length === 1 ? ways[0] : `(${ways.join(" OR ")})`]
}

/** On Citus, refuses a table whose rows do not each have a tenant of their own. */
export const checkShardable = ({ distributed }: Caller, { name, options, tenantVia }: Table): void => {
  if (distributed && tenantVia !== undefined) {
    throw invalid(name, "Citus cannot find the shard of a row by tenantVia. Give the table a tenant column.")
  }
  if (distributed && options.sharedRows) {
    throw invalid(name, "Citus has no shard for sharedRows. Keep them in a model of their own, with no tenant.")
  }
}

/** None for a model that all tenants share. */
export const tenantGuards = (draft: Draft, table: Table, column: ColumnOf, reach: Reach): Array<string> => {
  const { tenant, tenantVia } = table
  if (table.tenantRoot === undefined) return []
  const { forReferences, scope } = draft.caller
  const guards = scope === "all"
    ? [bypassesPolicies(table, "AllTenants")]
    : scope === "shared" && !reach.shared && !forReferences
    ? [bypassesPolicies(table, "Layers.sharedRows")]
    : []
  checkShardable(draft.caller, table)
  if (tenant !== undefined) return guards.concat(byColumn(draft, table, tenant, column, reach))
  const { foreignKey, target } = tenantVia!
  const alias = draft.alias()
  const parent: ColumnOf = (field) => `${alias}.${field.sql}`
  const from = `FROM ${target.sql} ${alias} WHERE ${sameKey(target, alias, foreignKey.map(column))}`
  const own = tenantGuards(draft, target, parent, { ...reach, average: false }).join(" AND ") || "TRUE"
  const single = hasKeyWithinTenant(target)
  if (!reach.keyed) {
    const checked = single ? ` AND ${hasOneOwner(draft, target, table, target.key.map(parent))}` : ""
    return [...guards, `EXISTS (SELECT ${from} AND ${own}${checked})`]
  }
  // Neither form can become a join, for which the planner may go through all parents of a tenant that it takes
  // to be small.
  return [
    ...guards,
    single
      ? `(SELECT CASE WHEN bool_or(${own}) THEN ${unlessShared(target, table)} END ${from})`
      : `EXISTS (SELECT ${from} AND ${own} OFFSET 0)`
  ]
}

/** The tenant of the row whose fields `column` gives. Undefined for a model that all tenants share. */
export const tenantOfRow = (draft: Draft, table: Table, column: ColumnOf): RowTenant | undefined => {
  const { tenant, tenantRoot, tenantVia } = table
  if (tenantRoot === undefined) return undefined
  const sql = (): string => {
    if (tenant !== undefined) return column(tenant)
    const { foreignKey, target } = tenantVia!
    const alias = draft.alias()
    return `(SELECT ${tenantOfRow(draft, target, (field) => `${alias}.${field.sql}`)!.sql()} ` +
      `FROM ${target.sql} ${alias} WHERE ${sameKey(target, alias, foreignKey.map(column))})`
  }
  return { sql, type: tenantRoot.tenant.storedAs.sql, nullable: sharesRows(table) }
}

/** The tenant to which the relations of a row are kept: the one that it was reached from, or else its own. */
export const tenantOnward = (above: RowTenant | undefined, own: RowTenant | undefined): RowTenant | undefined => {
  if (above === undefined || own === undefined || !above.nullable) return above ?? own
  const cast = above.type === own.type ? "" : "::text"
  const sql = (): string => `coalesce(${above.sql()}${cast}, ${own.sql()}${cast})`
  return { sql, type: cast === "" ? own.type : "text", nullable: own.nullable }
}
