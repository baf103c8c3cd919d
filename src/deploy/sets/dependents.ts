/** The rows that refer to a row which a set would delete, whether or not a model says so. */
import * as Arr from "effect/Array"
import { type BelongsTo, foreignKeysOf, linkFields, quote, sameFields, type Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { literal } from "../../sql/literal.ts"
import { keyed } from "../../sql/source.ts"
import { type Statement, unnest } from "../../sql/statement.ts"
import { childrenOf } from "../changes/cascade.ts"
import { keyOfRow } from "../changes/changes.ts"
import type { Row } from "../input/graph.ts"
import { isSoftDeleted, keyNamed } from "../input/values.ts"
import type { Planning } from "../stored/question.ts"
import type { StoredRows } from "../stored/storedRows.ts"
import type { Workspace } from "../stored/workspace.ts"

/** A foreign key of rows that the deploy does not read. Its names are quoted. */
interface OuterKey {
  readonly name: string
  readonly holder: string
  readonly pairs: ReadonlyArray<readonly [holder: string, target: string]>
  readonly link?: BelongsTo
  /** Its shared rows are in the workspace. */
  readonly isWritten?: boolean
}

/** A row that the deploy knows, or the name of a table that has one. */
export type Dependent = Row | string

const selectKeysTo = (storedRows: StoredRows): Statement => {
  const draft = storedRows.draft()
  return draft.batchable(`SELECT json_build_array(n.nspname, t.relname, (
    SELECT json_agg(json_build_array(h.attname, g.attname)) FROM unnest(k.conkey, k.confkey) p(holder, target)
    JOIN pg_attribute h ON h.attrelid = k.conrelid AND h.attnum = p.holder
    JOIN pg_attribute g ON g.attrelid = k.confrelid AND g.attnum = p.target
  ), pg_table_is_visible(t.oid))::text FROM pg_constraint k
  JOIN pg_class t ON t.oid = k.conrelid JOIN pg_namespace n ON n.oid = t.relnamespace
  WHERE k.contype = 'f' AND k.conparentid = 0 AND k.confrelid = to_regclass(${draft.parameter(storedRows.table.sql)})
  ORDER BY k.oid`)
}

const keyOfLink = (link: BelongsTo): OuterKey => {
  const { foreignKey, owner, target } = link
  const pairs = foreignKey.map((field, i) => [field.sql, target.key[i].sql] as const)
  return { name: owner.name, holder: owner.sql, pairs, link }
}

/** The positions of the rows that `key` leads to. Policies may hide other tenants' rows that lead to a shared one. */
const selectReferred = (
  storedRows: StoredRows,
  rows: ReadonlyArray<Row>,
  key: OuterKey,
  shared: boolean
): Statement => {
  const { facts, table } = storedRows
  const draft = storedRows.draft()
  const keys = rows.map(keyOfRow)
  const given = unnest(
    draft,
    table.key.map(({ index }, i) => ({ type: facts[index].type, cells: keys.map((one): Cell => one[i]) }))
  )
  const from = keyed(draft, table, "include")
  const { discriminator, owner } = key.link ?? {}
  const { isWritten } = key
  const conditions = [
    ...key.pairs.map(([holder, target]) => `_holder.${holder} = ${from.alias}.${target}`),
    ...owner?.tenant && table.tenant && !shared ? [`_holder.${owner.tenant.sql} = ${from.column(table.tenant)}`] : [],
    ...owner?.tenant && shared && isWritten ? [`_holder.${owner.tenant.sql} IS NOT NULL`] : [],
    ...owner?.deletedAt && table.deletedAt ? [`_holder.${owner.deletedAt.sql} IS NULL`] : [],
    ...discriminator ? [`_holder.${discriminator.field.sql} = ${draft.parameter(discriminator.cell)}`] : []
  ]
  const hidden = shared ? `row_security_active(${literal(key.holder)}) OR ` : ""
  return draft.batchable(
    `SELECT ${given.position}::text FROM ${given.from}, ${from.from}` + from.where(
      ...table.key.map((field, i) => `${from.column(field)} = ${given.values[i]}`),
      `(${hidden}EXISTS (SELECT FROM ${key.holder} _holder WHERE ${conditions.join(" AND ")}))`
    )
  )
}

/** Each foreign key once. A view's rows are those of other tables, and need nothing. */
const linksTo = (table: Table, known: ReadonlyArray<Table>): Array<BelongsTo> =>
  Arr.dedupeWith(
    known.flatMap(({ relations }) => [...relations.values()].flatMap(foreignKeysOf))
      .filter(({ owner, target }) => target.sql === table.sql && !owner.options.readOnly),
    (a, b) => a.owner === b.owner && sameFields(linkFields(a), linkFields(b))
  )

/** For each of `rows`, which are of one table. `known` are the models whose relations count beside the database's keys. */
export function* dependentsOf(
  workspace: Workspace,
  known: ReadonlyArray<Table>,
  table: Table,
  rows: ReadonlyArray<Row>
): Planning<Array<Array<Dependent>>> {
  const { caller, footprint } = workspace
  const storedRows = workspace.storedRows(table)
  const shared = table.tenantRoot === undefined || caller.scope === "shared"
  const found = rows.map((): Array<Dependent> => [])
  const links = linksTo(table, known)
  // A tenant's rows that refer to a shared one are out of the workspace's sight.
  const isInner = ({ owner }: BelongsTo): boolean =>
    footprint.written.has(owner) && !(shared && owner.tenantRoot && owner.tenantVia?.target.sql !== table.sql)

  for (const link of links.filter(({ owner }) => footprint.written.has(owner))) {
    const holders = workspace.storedRows(link.owner)
    const keys = rows.map((row) => table.key.map(({ index }) => row.cells[index]!))
    yield* holders.load(link.foreignKey, keys)
    const index = yield* holders.index(link.foreignKey, () => keys)
    const stays = table.deletedAt !== undefined || table.owned.some(({ target }) => target === link.owner)
    keys.forEach((key, i) =>
      found[i].push(
        ...index.all(key).filter((row) =>
          !keyNamed(row, link).includes(null) && !(stays && isSoftDeleted(row) && row.record === undefined)
        )
      )
    )
  }
  for (const relation of table.owned.filter(({ foreignKey }) => foreignKey === undefined)) {
    const children = yield* childrenOf(workspace, relation, rows)
    children.forEach((own, i) => found[i].push(...own.filter((row) => !row.purged && !isSoftDeleted(row))))
  }

  const declared = links.map((link) => ({ ...keyOfLink(link), isWritten: footprint.written.has(link.owner) }))
  const outer: Array<OuterKey> = declared.filter(({ link }) => !isInner(link!))
  for (const [text] of yield selectKeysTo(storedRows)) {
    const [schema, name, columns, visible]: [string, string, Array<[string, string]>, boolean] = JSON.parse(
      text as string
    )
    const holder = `${quote(schema)}.${quote(name)}`
    const pairs = columns.map(([near, far]) => [quote(near), quote(far)] as const)
    const isDeclared = declared.some((key) =>
      (key.holder === holder || (visible && key.holder === quote(name))) &&
      key.pairs.every(([near]) => pairs.some(([column]) => column === near))
    )
    if (!isDeclared) outer.push({ name: visible ? name : `${schema}.${name}`, holder, pairs })
  }
  for (const key of outer) {
    for (const [position] of yield selectReferred(storedRows, rows, key, shared)) found[+position! - 1].push(key.name)
  }
  return found
}
