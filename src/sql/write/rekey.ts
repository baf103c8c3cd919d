/** The statements of a re-encryption. They leave the audit fields and the version alone, as no value changes. */
import type { Field, Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import type { StoredTable } from "../catalog.ts"
import { columnList } from "../columns.ts"
import { or } from "../conditions/operators.ts"
import { locked } from "../locks.ts"
import { keyed, source, TRUE } from "../source.ts"
import { type Draft, type Rows, type Statement, unnest } from "../statement.ts"
import { anyOf } from "./lookups.ts"

/** Each encrypted field, with the start of the values that the current key wrote, or undefined to read them all. */
export type Prefixes = ReadonlyMap<Field, string | undefined>

/** The next rows after the key `after` that may hold a value of another key. Each is its key, then those fields. */
export const selectStale = (
  draft: Draft,
  table: Table,
  prefixes: Prefixes,
  after: ReadonlyArray<Cell> | undefined,
  limit: number,
  lock: boolean
): Statement => {
  const from = source(draft, table, "include")
  const stale = or(
    [...prefixes].map(([field, prefix]) =>
      prefix === undefined
        ? `${from.column(field)} <> ''`
        : `(${from.column(field)} <> '' AND NOT starts_with(${from.column(field)}, ${draft.parameter(prefix)}))`
    )
  )
  const key = table.key.map(from.column).join(", ")
  const later = after === undefined
    ? TRUE
    : `(${key}) > (` +
      `${table.key.map((field, i) => draft.value(field.type, after[i])).join(", ")})`
  return draft.finish(
    `SELECT ${columnList(from.column, [...table.key, ...prefixes.keys()])} FROM ${from.from}` +
      `${from.where(later, stale)}${lock ? locked(from) : ` ORDER BY ${key}`} LIMIT ${draft.parameter(String(limit))}`
  )
}

/** Takes rows in the form that `selectStale` gives. */
export const rewrite = (draft: Draft, stored: StoredTable, fields: ReadonlyArray<Field>, rows: Rows): Statement => {
  const { facts, table } = stored
  const target = keyed(draft, table, "include")
  const columns = [...table.key, ...fields].map((field, i) => ({
    field,
    type: facts[field.index].type,
    cells: rows.map((row) => row[i])
  }))
  const { from, values } = unnest(draft, columns)
  const set = fields.map((field, i) => `${field.sql} = ${values[table.key.length + i]}`)
  const conditions = table.key.flatMap((
    field,
    i
  ) => [anyOf(draft, target, stored, columns[i]), `${target.column(field)} = ${values[i]}`])
  return draft.finish(`UPDATE ${target.from} SET ${set.join(", ")} FROM ${from}${target.where(...conditions)}`)
}
