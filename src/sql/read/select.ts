/**
 * A request as one statement, and so one round trip and one snapshot. With includes, each level is a CTE joined to
 * the numbered rows of the level above, and the levels come back as one UNION ALL. The planner is free to hash or to
 * use an index, no parent's columns are repeated for its children, and nothing passes through JSON.
 */
import { invalid } from "../../model/problems.ts"
import type { Field, FieldPath } from "../../model/table.ts"
import type { ColumnType } from "../../model/types/columnType.ts"
import { type Reading, reading, selectList } from "../columns.ts"
import { and, comparable } from "../conditions/operators.ts"
import { exists, joined, keyed, readable, related, type Source, TRUE, valueAt } from "../source.ts"
import type { Draft, Statement } from "../statement.ts"
import { tenantOfRow } from "../tenantGuard.ts"
import { whereSql } from "./criteria.ts"
import { type Implied, impliedOf, mixesTenants } from "./implied.ts"
import type { Level } from "./level.ts"
import { sortingSql, type Term } from "./order.ts"

export interface SelectOptions {
  /** A further condition on the model's own rows. */
  readonly condition?: (draft: Draft, from: Source) => string
  /** Whether that condition gives a primary key. */
  readonly byKey?: boolean
  /** Reads the values of the root's order terms too, after its fields. */
  readonly withOrderValues?: boolean
  /** Adds a row, of the level `TOTAL`, that counts the matches without limit and offset. */
  readonly withTotal?: boolean
  /** Returns all rows of one root row together, and those in order, so that they can be taken a few at a time. */
  readonly byRoot?: boolean
  /** SQL of a query to read in place of the model's table. */
  readonly from?: string
}

export interface Select {
  readonly statement: Statement
  /** Each level comes after the one above it. */
  readonly levels: ReadonlyArray<Level>
  /** For each level, where in a row its values are, and after them its tenant, and its key or its order's values. Or `UNREAD`. */
  readonly positions: ReadonlyArray<ReadonlyArray<number>>
  /** For each level, where in a row its tenant is, if that is read. */
  readonly tenants: ReadonlyArray<number | undefined>
  /** For each level, the fields that are `UNREAD`. */
  readonly implied: ReadonlyArray<ReadonlyArray<Implied>>
  /** Whether the root's objects get their tenant as `$tenant`. */
  readonly withTenant: boolean
  /** Whether each row starts with a header of integers. */
  readonly nested: boolean
}

/** The header: a row's level, its parent's number, its own, and with `byRoot` or `withOrderValues` its root's. */
export const LEVEL = 0
export const PARENT = 1
export const NUMBER = 2
export const ROOT = 3

/** The level of the row that counts the matches. The count stands where `ROOT` would. */
export const TOTAL = -1

export const UNREAD = -1

const RAW = "_raw"

const sourceOf = (
  draft: Draft,
  { distinct, relation, table, visibility }: Level,
  { byKey, from }: SelectOptions = {},
  above?: Above
): Source =>
  relation !== undefined || distinct !== undefined
    ? joined(draft, table, above, visibility)
    : byKey
    ? keyed(draft, table, visibility, true)
    : readable(draft, table, visibility, from === undefined ? table.sql : RAW)

const clause = (keyword: string, items: ReadonlyArray<string>): string =>
  items.length === 0 ? "" : ` ${keyword} ${items.join(", ")}`

const valueSql = (draft: Draft, from: Source, { field, via }: Pick<Term, "field" | "via">): string =>
  "compute" in field ? field.compute(draft, from) : valueAt(draft, from, via, field)

export const termSql = (draft: Draft, from: Source, term: Term): string =>
  comparable(term.field.type, valueSql(draft, from, term))

const hasIncluded = (draft: Draft, from: Source, included: Level): string => {
  const far = joined(draft, included.table, from, included.visibility)
  return exists(far, related(draft, included.relation!, from.column, far), conditionOf(draft, far, included))
}

/** A level's `where`, and that its rows have each include that is required. */
export const conditionOf = (draft: Draft, from: Source, level: Level): string =>
  and([
    whereSql(draft, from, level),
    ...level.includes.filter(({ required }) => required).map((included) => hasIncluded(draft, from, included))
  ])

const firstOfEach = (draft: Draft, from: Source, level: Level): string => {
  const { distinct, order, table, visibility } = level
  if (distinct === undefined) return TRUE
  if (table.key.length === 0) {
    throw invalid(`${level.path}.distinct`, "it needs a primary key. Use aggregate's groupBy.")
  }
  const all = joined(draft, table, undefined, visibility)
  const on = distinct.map((field) => comparable(field.type, all.column(field)))
  const sorted = [...on, ...order.map((term) => termSql(draft, all, term) + sortingSql(term))]
  // Across tenants, a key alone may not tell a row.
  const keyOf = ({ column, tenant }: Source): string =>
    [...table.key.map(column), ...tenant === undefined ? [] : [`coalesce(${tenant.sql()}::text, '')`]].join(", ")
  return `(${keyOf(from)}) IN (SELECT DISTINCT ON (${on.join(", ")}) ` +
    `${keyOf(all)} FROM ${all.from}${all.where(conditionOf(draft, all, level))}` +
    `${clause("ORDER BY", sorted)})`
}

/** The FROM and WHERE of a level's matches, with no order and no slice. */
export const matches = (draft: Draft, level: Level): string => {
  const from = sourceOf(draft, level)
  return `FROM ${from.from}${from.where(conditionOf(draft, from, level), firstOfEach(draft, from, level))}`
}

/**
 * The server keeps the plan of a prepared statement only if it can see that the limit is small, and planning costs as
 * much as reading a page. Larger limits are parameters, so that they make no further statements to prepare.
 */
const MOST_INLINE_LIMIT = 101

export const sliceSql = (draft: Draft, limit: number | undefined, offset: number | undefined): string =>
  (limit === undefined ? "" : ` LIMIT ${limit <= MOST_INLINE_LIMIT ? limit : draft.parameter(String(limit))}`) +
  (offset === undefined ? "" : ` OFFSET ${draft.parameter(String(offset))}`)

interface Output {
  readonly sql: string
  readonly type: ColumnType
  readonly exact: boolean
}

const keyMappingOf = ({ relation }: Level): FieldPath | undefined =>
  relation?.kind === "children" ? relation.keyMapping : undefined

/** Rows of all tenants say whose they are, and a secret opens only under the key of its row's tenant. */
const readsTenant = ({ caller }: Draft, { fields, relation, table }: Level): boolean =>
  mixesTenants(caller, table) &&
  ((caller.scope === "all" && relation === undefined) || fields.some(({ encrypted }) => encrypted))

const tenantsOf = (draft: Draft, levels: ReadonlyArray<Level>, positions: Select["positions"]): Select["tenants"] =>
  levels.map((level, i) => readsTenant(draft, level) ? positions[i][level.values.length] : undefined)

/** What a level returns: its values, perhaps its tenant, and then a keyed collection's key or the order's values. */
const outputsOf = (
  draft: Draft,
  from: Source,
  level: Level,
  implied: ReadonlyArray<Implied>,
  withOrderValues = false
): Array<Output | undefined> => {
  const key = keyMappingOf(level)
  const extras = key !== undefined ? [key] : withOrderValues ? level.order : []
  const outputs = level.values.map((field): Output | undefined =>
    "compute" in field ?
      { sql: field.compute(draft, from), type: field.type, exact: false } :
      implied.some((one) => one.field === field)
      ? undefined
      : { sql: from.column(field), type: field.storedAs, exact: false }
  )
  if (readsTenant(draft, level)) {
    const { table } = level
    outputs.push({
      sql: tenantOfRow(draft, table, from.column)!.sql(),
      type: table.tenantRoot!.tenant.type,
      exact: true
    })
  }
  for (const extra of extras) {
    const { field, via } = extra
    // An integer that is decoded too is known to be exact.
    const exact = !(field.type.kind === "integer" && via.length === 0 && level.values.includes(field))
    outputs.push({ sql: valueSql(draft, from, extra), type: field.type, exact })
  }
  return outputs
}

/** All of a level's SELECT after its columns. `order` holds the expressions of its terms. */
const body = (draft: Draft, from: Source, level: Level, condition: string, order: ReadonlyArray<string>): string =>
  ` FROM ${from.from}${from.where(condition, conditionOf(draft, from, level), firstOfEach(draft, from, level))}` +
  clause("ORDER BY", order.map((sql, i) => sql + sortingSql(level.order[i]))) +
  sliceSql(draft, level.relation?.kind === "child" ? 1 : level.limit, level.offset) +
  (level.lock === undefined ? "" : ` ${level.lock}`)

const flat = (
  draft: Draft,
  level: Level,
  options: SelectOptions
): Omit<Select, "statement" | "tenants" | "withTenant"> & { query: string } => {
  const from = sourceOf(draft, level, options)
  const implied = impliedOf(draft.caller, level)
  const columns: Array<string> = []
  const positions = outputsOf(draft, from, level, implied, options.withOrderValues).map((output, i) => {
    if (output === undefined) return UNREAD
    const { sql } = reading(output.type, output.sql, output.exact)
    return i >= level.values.length && columns.includes(sql) ? columns.indexOf(sql) : columns.push(sql) - 1
  })
  const order = level.order.map((term) => termSql(draft, from, term))
  const query = `SELECT ${selectList(columns, level.fields.filter((_, i) => positions[i] !== UNREAD)) || "NULL"}` +
    body(draft, from, level, options.condition?.(draft, from) ?? TRUE, order)
  return { query, levels: [level], positions: [positions], implied: [implied], nested: false }
}

interface Branch {
  readonly level: Level
  readonly implied: ReadonlyArray<Implied>
  readonly columns: ReadonlyArray<Reading | undefined>
  readonly cte: string
}

interface Above {
  readonly level: Level
  readonly name: string
  readonly column: (field: Field) => string
  readonly tenant: Source["tenant"]
}

/** Appends the branches of `level` and of all below it. */
const branch = (
  draft: Draft,
  level: Level,
  above: Above | undefined,
  options: SelectOptions,
  all: Array<Branch>
): void => {
  const index = all.length
  const name = `_level${index}`
  const from = sourceOf(draft, level, options, above)
  const exposed: Array<string> = []
  const expose = (sql: string): string => `_${exposed.includes(sql) ? exposed.indexOf(sql) : exposed.push(sql) - 1}`

  const implied = impliedOf(draft.caller, level, above?.level)
  const outputs = outputsOf(draft, from, level, implied, above === undefined && options.withOrderValues)
  const columns = outputs.map((output) => output && reading(output.type, expose(output.sql), output.exact))
  const order = level.order.map((term) => termSql(draft, from, term))
  const window = clause("ORDER BY", order.map((sql, i) => `x.${expose(sql)}${sortingSql(level.order[i])}`)).trim()
  const condition = above === undefined
    ? options.condition?.(draft, from) ?? TRUE
    : related(draft, level.relation!, above.column, from)
  const sliced = level.limit !== undefined || level.offset !== undefined || level.relation?.kind === "child"
  const rest = body(draft, from, level, condition, sliced || level.lock !== undefined ? order : [])

  // The levels below add the columns that they join on, so this level's text is finished after theirs.
  all.length++
  const { tenant } = from
  const self: Above = {
    level,
    name,
    column: (field) => `p.${expose(from.column(field))}`,
    tenant: tenant && { ...tenant, sql: () => `p.${expose(tenant.sql())}` }
  }
  for (const included of level.includes) branch(draft, included, self, options, all)

  const numbered = above === undefined || level.includes.length > 0 || order.length > 0
  const number = numbered ? `(row_number() OVER (${window}))::int` : "0"
  const rows = `(SELECT ${exposed.map((sql, i) => `${sql} AS _${i}`).join(", ")}${rest}) x`
  const query = above === undefined
    ? `SELECT ${number} AS _root, 0 AS _parent, ${number} AS _n, x.* FROM ${rows}`
    : `SELECT p._root, p._n AS _parent, ${number} AS _n, x.* FROM ${above.name} p, LATERAL ${rows}`
  all[index] = { level, implied, columns, cte: `${name} AS (${query})` }
}

/** The columns of a UNION have one type each, so levels share those of a type. `types` grows as needed. */
const place = (columns: Branch["columns"], types: Array<string>): Array<number> => {
  const taken: Array<number> = []
  for (const column of columns) {
    const free = types.findIndex((type, i) => type === column?.as && !taken.includes(i))
    taken.push(column === undefined ? UNREAD : free < 0 ? types.push(column.as) - 1 : free)
  }
  return taken
}

export const compileSelect = (draft: Draft, root: Level, options: SelectOptions = {}): Select => {
  const ctes = options.from === undefined ? [] : [`${RAW} AS (${options.from}\n)`]
  const finish = (query: string): Statement =>
    draft.batchable(ctes.length === 0 ? query : `WITH ${ctes.join(", ")} ${query}`)
  const withTenant = draft.caller.scope === "all"
  if (root.includes.length === 0 && options.withTotal !== true) {
    const { implied, levels, nested, positions, query } = flat(draft, root, options)
    return {
      statement: finish(query),
      levels,
      positions,
      tenants: tenantsOf(draft, levels, positions),
      withTenant,
      implied,
      nested
    }
  }
  const branches: Array<Branch> = []
  branch(draft, root, undefined, options, branches)
  const types = ["text"]
  const places = branches.map(({ columns }) => place(columns, types))
  const padded = (columns: Branch["columns"], own: ReadonlyArray<number>): string =>
    selectList(types.map((type, i) => own.includes(i) ? columns[own.indexOf(i)]!.sql : `NULL::${type}`))
  const rooted = options.byRoot || options.withOrderValues
  const selects = branches.map(({ columns }, i) =>
    `SELECT ${i}, _parent, _n, ${rooted ? "_root, " : ""}${padded(columns, places[i])} FROM _level${i}`
  )
  if (options.withTotal) {
    const count = padded([{ sql: "count(*)::text", as: "text" }], [0])
    selects.push(`SELECT ${TOTAL}, 0, 0, ${count} ${matches(draft, root)}`)
  }
  ctes.push(...branches.map(({ cte }) => cte))
  const header = rooted ? ROOT + 1 : ROOT
  const levels = branches.map(({ level }) => level)
  const positions = places.map((own) => own.map((i) => i === UNREAD ? i : header + i))
  return {
    statement: finish(selects.join(" UNION ALL ") + (options.byRoot ? ` ORDER BY ${ROOT + 1}` : "")),
    levels,
    positions,
    tenants: tenantsOf(draft, levels, positions),
    withTenant,
    implied: branches.map(({ implied }) => implied),
    nested: true
  }
}
