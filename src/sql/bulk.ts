/** Writes of any number of rows, each row with its own fields, as one statement with an array for each column. */
import type { Field } from "../model/table.ts"
import type { Cell } from "../model/types/columnType.ts"
import { columnOf, type StoredTable } from "./catalog.ts"
import { resultList } from "./columns.ts"
import { anyOf } from "./probe.ts"
import { type Source, source, TRUE } from "./source.ts"
import { type Fate, fateSql, insertStamps, updateStamps } from "./stamps.ts"
import { type ArrayColumn, type Draft, type Statement, unnest } from "./statement.ts"

/** A row's cells by field index. Undefined leaves a column to its default, or as it is. */
export type Sparse = ReadonlyArray<Cell | undefined>

/** The SQL of a write, to which `gate` is one more condition. */
export type Write = (draft: Draft, gate: string) => string

interface Given {
  readonly from: string
  /** The value of each field that any row gives. `otherwise` is SQL for the rows that do not. */
  readonly values: ReadonlyMap<Field, string>
}

const given = (
  draft: Draft,
  stored: StoredTable,
  rows: ReadonlyArray<Sparse>,
  otherwise: (field: Field) => string | undefined,
  skip: (field: Field) => boolean
): Given => {
  const arrays: Array<ArrayColumn> = []
  const columns = stored.table.fields.flatMap((field) => {
    const { index } = field
    if (skip(field) || rows.every((row) => row[index] === undefined)) return []
    const value = arrays.push(columnOf(stored, field, rows.map((row) => row[index] ?? null))) - 1
    const fallback = rows.some((row) => row[index] === undefined) ? otherwise(field) : undefined
    if (fallback !== undefined) {
      arrays.push({ type: "boolean", cells: rows.map((row) => row[index] === undefined ? "f" : "t") })
    }
    return [{ field, value, fallback }]
  })
  // A table whose key is its tenant may have nothing else to insert.
  const { from, values } = unnest(draft, arrays.length > 0 ? arrays : [{ type: "text", cells: rows.map(() => null) }])
  return {
    from,
    values: new Map(columns.map(({ fallback, field, value }) => [
      field,
      fallback === undefined
        ? values[value]
        : `CASE WHEN ${values[value + 1]} THEN ${values[value]} ELSE ${fallback} END`
    ]))
  }
}

/** The alias by which `returning` finds the inserted rows. */
const INSERTED = "inserted"

export const insertRows = (stored: StoredTable, rows: ReadonlyArray<Sparse>): Write => (draft, gate) => {
  const { facts, table } = stored
  const stamps = insertStamps(draft, table)
  const defaultOf = ({ index }: Field): string | undefined =>
    facts[index].default && `(${facts[index].default})::${facts[index].type}`
  const { from, values } = given(draft, stored, rows, defaultOf, (field) => stamps.has(field))
  const columns = [...values.keys(), ...stamps.keys()].map((field) => field.sql)
  const selected = [...values.values(), ...stamps.values()]
  return `INSERT INTO ${table.sql} AS ${INSERTED} (${columns.join(", ")}) OVERRIDING SYSTEM VALUE ` +
    `SELECT ${selected.join(", ")} FROM ${from}${gate === TRUE ? "" : ` WHERE ${gate}`}`
}

/** The clause that makes an insert return whole rows. */
export const returning = ({ table }: StoredTable): string =>
  ` RETURNING ${resultList((field) => `${INSERTED}.${field.sql}`, table.fields)}`

/** Narrows the table to the keys before any join, so that a poor plan costs no more than the rows written. */
const amongKeys = (draft: Draft, stored: StoredTable, from: Source, rows: ReadonlyArray<Sparse>): Array<string> =>
  stored.table.key.map((field) => anyOf(draft, from, stored, { field, cells: rows.map((row) => row[field.index]!) }))

/** Each row gives its key, and the cells to set. */
export const updateRows = (stored: StoredTable, rows: ReadonlyArray<Sparse>): Write => (draft, gate) => {
  const { key } = stored.table
  const target = source(draft, stored.table, "include")
  const { from, values } = given(draft, stored, rows, target.column, () => false)
  const set = [...values].filter(([field]) => !key.includes(field)).map(([field, value]) => `${field.sql} = ${value}`)
  const joined = key.map((field) => `${target.column(field)} = ${values.get(field)}`)
  return `UPDATE ${target.from} SET ${[...set, ...updateStamps(draft, target)].join(", ")} FROM ${from}` +
    target.where(...amongKeys(draft, stored, target, rows), ...joined, gate)
}

/** Each row gives its key. */
export const settleRows = (stored: StoredTable, rows: ReadonlyArray<Sparse>, fate: Fate): Write => (draft, gate) => {
  const { key } = stored.table
  const target = source(draft, stored.table, "include")
  const conditions = amongKeys(draft, stored, target, rows)
  if (key.length > 1) {
    const { from, values } = given(draft, stored, rows, () => undefined, (field) => !key.includes(field))
    conditions.push(
      `(${key.map(target.column).join(", ")}) IN (SELECT ` +
        `${key.map((field) => values.get(field)).join(", ")} FROM ${from})`
    )
  }
  return fateSql(draft, target, fate) + target.where(...conditions, gate)
}

/**
 * Several writes as one statement. Foreign keys are then checked when all are done, so rows may refer to each other
 * in a circle. Unique indexes are checked at once, so each write waits for the one before it, by counting its rows.
 */
export const fuse = (draft: Draft, writes: ReadonlyArray<Write>): Statement => {
  const count = (index: number): string => `SELECT count(*) FROM _write${index}`
  const ctes = writes.map((write, i) =>
    `_write${i} AS (${write(draft, i === 0 ? TRUE : `(${count(i - 1)}) >= 0`)} RETURNING 1)`
  )
  return draft.finish(`WITH ${ctes.join(", ")} ${count(writes.length - 1)}`)
}
