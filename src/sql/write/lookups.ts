/** The reads that come before a write of many rows. */
import type { Children, Field } from "../../model/table.ts"
import { type Cell, readAsText } from "../../model/types/columnType.ts"
import { type ColumnFacts, columnOf, type StoredTable } from "../catalog.ts"
import { cellList } from "../columns.ts"
import { comparable, isNull, or } from "../conditions/operators.ts"
import { countLocked, locked, type RowLock } from "../locks.ts"
import { joinedOwn, keyed, related, type Source, source, TRUE, unscoped } from "../source.ts"
import { type Draft, type Statement, tenantCell, unnest } from "../statement.ts"

/** A field, and the values that are wanted of it. */
export interface Wanted {
  readonly field: Field
  readonly cells: ReadonlyArray<Cell>
}

export const anyOf = (draft: Draft, from: Source, stored: StoredTable, { cells, field }: Wanted): string => {
  const { type } = stored.facts[field.index]
  const column = comparable(field.type, from.column(field))
  const present = cells.filter((cell) => cell !== null)
  const conditions = present.length < cells.length ? [isNull(field.type, column)] : []
  if (present.length > 0 && (type.endsWith("[]") || type === "json")) {
    const list = unnest(draft, [{ type, cells: present }])
    conditions.push(`${column} IN (SELECT ${comparable(field.type, list.values[0])} FROM ${list.from})`)
  } else if (present.length > 0) {
    conditions.push(`${column} = ANY(${draft.typedList(columnOf(stored, field, present))})`)
  }
  return or(conditions)
}

/** As `anyOf`, and also the rows whose value would be read as a wanted one. The range lets an index serve. */
const anyReadAs = (draft: Draft, from: Source, stored: StoredTable, wanted: Wanted): string => {
  const { cells, field } = wanted
  const { asRead, resolution } = field.storedAs
  if (asRead === undefined || resolution === undefined || stored.facts[field.index].type !== field.storedAs.sql) {
    return anyOf(draft, from, stored, wanted)
  }
  const column = from.column(field)
  const list = unnest(draft, [columnOf(stored, field, cells)])
  const among = (value: string): string => `(SELECT ${value} FROM ${list.from})`
  const [value] = list.values
  const near =
    `(${column} >= ${among(`min(${value})`)} AND ${column} <= ${among(`max(${value})`)} + ${resolution.interval}` +
    ` AND (${asRead(column)} IN ${among(asRead(value))}) IS TRUE)`
  return cells.includes(null) ? or([isNull(field.type, column), near]) : near
}

/** Values by which rows are found: the distinct ones of each field, and the tuples that they come from. */
export interface Search {
  readonly wanted: ReadonlyArray<Wanted>
  readonly tuples: ReadonlyArray<ReadonlyArray<Cell>>
}

/** Up to this many tuples, a row is quickly told from them under any plan. */
const FEW_TUPLES = 1000

/** Leaves out the rows that mix the values of different tuples. IS NOT FALSE lets NULLs by, and prevents a join. */
const amongTuples = (draft: Draft, from: Source, stored: StoredTable, { tuples, wanted }: Search): string => {
  if (wanted.some(({ field }) => field.storedAs.resolution !== undefined)) return TRUE
  if (tuples.length > FEW_TUPLES || wanted.filter(({ cells }) => cells.length > 1).length < 2) return TRUE
  const list = unnest(draft, wanted.map(({ field }, i) => columnOf(stored, field, tuples.map((tuple) => tuple[i]))))
  const row = (sql: (field: Field, i: number) => string): string =>
    wanted.map(({ field }, i) => comparable(field.type, sql(field, i))).join(", ")
  return `((${row(from.column)}) IN (SELECT ${row((_, i) => list.values[i])} FROM ${list.from})) IS NOT FALSE`
}

/** Rows of one table, and the WHERE clause that picks them, written anew for each statement. */
export type Selection = (draft: Draft) => readonly [from: Source, where: string]

/**
 * The rows, soft-deleted ones too, that have a wanted value in each field. For many tuples of several fields, that
 * can be more than the tuples. But there is no join, so the worst plan is one scan, even for a tenant that the
 * statistics have never seen, where a join to the tuples is planned as a quadratic loop.
 */
export const searching = (stored: StoredTable, search: Search): Selection => (draft) => {
  const from = keyed(draft, stored.table, "include")
  const conditions = search.wanted.map((one) => anyReadAs(draft, from, stored, one))
  return [from, from.where(...conditions, amongTuples(draft, from, stored, search))]
}

/** Each row has the cells of `columns` at their fields' indexes. */
export const selectCells = (
  draft: Draft,
  selection: Selection,
  columns: ReadonlyArray<Field>,
  lock?: RowLock
): Statement => {
  const [from, where] = selection(draft)
  return draft.batchable(
    `SELECT ${cellList(from.column, from.table.fields, columns)} FROM ${from.from}${where}${
      lock ? locked(from, lock) : ""
    }`
  )
}

/** Gives the number of rows that it locked. */
export const lockRows = (draft: Draft, selection: Selection, lock: RowLock): Statement =>
  draft.batchable(countLocked(...selection(draft), lock))

/** The children of parents given by the values of `relation.pairs`; each row ends with its parent's position. */
export const selectChildren = (
  draft: Draft,
  owner: StoredTable,
  relation: Children,
  columns: ReadonlyArray<Field>,
  parents: ReadonlyArray<ReadonlyArray<Cell>>
): Statement => {
  const near = relation.pairs.map((pair) => pair.near)
  const list = unnest(
    draft,
    near.map((field, i) => ({ type: owner.facts[field.index].type, cells: parents.map((cells) => cells[i]) }))
  )
  const from = source(draft, relation.target, "include")
  const where = from.where(related(draft, relation, (field) => list.values[near.indexOf(field)], from))
  return draft.batchable(
    `SELECT ${cellList(from.column, from.table.fields, columns)}, ${list.position}::text ` +
      `FROM ${list.from}, ${from.from}${where}`
  )
}

/** All rows below the given parents by a relation of a table to itself, however deep. UNION ends a cycle. */
export const selectDescendants = (
  draft: Draft,
  stored: StoredTable,
  relation: Children,
  columns: ReadonlyArray<Field>,
  wanted: ReadonlyArray<Wanted>
): Statement => {
  const { key } = stored.table
  const [first, next, from] = [0, 1, 2].map(() => joinedOwn(draft, stored.table, "include"))
  const names = key.map((_, i) => `_${i}`)
  const below = related(draft, relation, (field) => `_tree.${names[key.indexOf(field)]}`, next)
  return draft.batchable(
    `WITH RECURSIVE _tree(${names.join(", ")}) AS (SELECT ${key.map(first.column).join(", ")} FROM ${first.from}` +
      first.where(...wanted.map((one) => anyOf(draft, first, stored, one))) +
      ` UNION SELECT ${key.map(next.column).join(", ")} FROM _tree, ${next.from}${next.where(below)}) ` +
      `SELECT ${cellList(from.column, from.table.fields, columns)} FROM ${from.from}` +
      from.where(`(${key.map(from.column).join(", ")}) IN (SELECT * FROM _tree)`)
  )
}

const overTexts = (
  draft: Draft,
  texts: ReadonlyArray<string>,
  type: string,
  select: (value: string, n: string) => string
): Statement => {
  const { from, position, values } = unnest(draft, [{ type: "text", cells: texts }])
  return draft.finish(`SELECT ${select(`(${values[0]}::${type})`, position)} FROM ${from} ORDER BY ${position}`)
}

/** Each text as it would be read back, had it been stored in the column. */
export const respell = (draft: Draft, field: Field, facts: ColumnFacts, texts: ReadonlyArray<string>): Statement =>
  overTexts(draft, texts, facts.type, (value) => readAsText(field.type, value))

/** For each text, the position (from 1) of the first one that the column would find equal to it. */
export const classify = (draft: Draft, field: Field, facts: ColumnFacts, texts: ReadonlyArray<string>): Statement =>
  overTexts(
    draft,
    texts,
    facts.type,
    (value, position) => `(min(${position}) OVER (PARTITION BY ${comparable(field.type, value)}${facts.collate}))::text`
  )

/** Gives a row if another tenant has a row with one of the keys that `search` holds. */
export const selectForeignTwin = (draft: Draft, stored: StoredTable, search: Search): Statement => {
  const from = unscoped(draft, stored.table)
  const other = `${from.column(stored.table.tenant!)} IS DISTINCT FROM ${
    draft.parameter(tenantCell(stored.table, draft.caller))
  }`
  const conditions = search.wanted.map((one) => anyOf(draft, from, stored, one))
  return draft.batchable(
    `SELECT 'found' FROM ${from.from}${
      from.where(other, ...conditions, amongTuples(draft, from, stored, search))
    } LIMIT 1`
  )
}
