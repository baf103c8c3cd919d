/** The reads that it takes to move unique values from row to row. */
import type { Field } from "../../model/table.ts"
import { type Cell, readAsText } from "../../model/types/columnType.ts"
import { columnOf, type StoredTable, type UniqueIndex } from "../catalog.ts"
import { selectList } from "../columns.ts"
import { joinedOwn, source } from "../source.ts"
import { type Draft, type Sparse, type Statement, unnest } from "../statement.ts"
import { pairing } from "./bulk.ts"

/**
 * For each of the updates `rows` that needs a key of `index` which another of them holds now, gives the positions of
 * the two, from 1. The server works the keys out, so the index may have expressions and a condition.
 */
export const selectHolders = (
  draft: Draft,
  stored: StoredTable,
  { columns, keys, nullsEqual, where }: UniqueIndex,
  rows: ReadonlyArray<Sparse>
): Statement => {
  const target = joinedOwn(draft, stored.table, "include")
  const { conditions, from, position, values } = pairing(draft, stored, target, rows)
  const given = new Map([...values].map(([field, value]) => [field.sql, value]))
  const before = columns.map((column) => `${target.alias}.${column} AS ${column}`)
  const after = columns.map((column) => given.get(column) ?? `${target.alias}.${column}`)
  const indexed = [where ?? "TRUE", ...nullsEqual ? [] : [`num_nulls(${keys.join(", ")}) = 0`]]
  return draft.batchable(
    `SELECT ${selectList(["_n::text", "_holder::text"])} FROM (` +
      `SELECT _n, _stored, max(_n) FILTER (WHERE _stored) OVER (PARTITION BY ${keys.join(", ")}) AS _holder FROM (` +
      `SELECT ${position}, _both.* FROM ${target.from}, ${from}, LATERAL (` +
      `SELECT TRUE AS _stored, ${before.join(", ")} UNION ALL SELECT FALSE, ${after.join(", ")}) _both` +
      `${target.where(...conditions)} OFFSET 0) _rows WHERE ${indexed.join(" AND ")}) _keys ` +
      "WHERE NOT _stored AND _holder <> _n"
  )
}

/** What is added to a value of the type to get the next. Undefined if it has no such order. */
export const incrementOf = (type: string): string | undefined =>
  /^(?:smallint|integer|bigint|numeric(?:\(.*\))?|real|double precision|date)$/.test(type)
    ? "1"
    : /^timestamp.* zone$/.test(type)
    ? "interval '1 day'"
    : undefined

/** `count` values of `field` above those of the tenant's rows, and above `given`. */
export const selectSpareValues = (
  draft: Draft,
  stored: StoredTable,
  field: Field,
  given: ReadonlyArray<Cell>,
  count: number
): Statement => {
  const { type } = stored.facts[field.index]
  const from = source(draft, stored.table, "include")
  const list = unnest(draft, [columnOf(stored, field, given)])
  const highest = `greatest((SELECT max(${from.column(field)}) FROM ${from.from}${from.where()}), ` +
    `(SELECT max(${list.values[0]}) FROM ${list.from}))`
  return draft.batchable(
    `SELECT ${readAsText(field.storedAs, `((${highest} + _i * ${incrementOf(type)})::${type})`)} ` +
      `FROM generate_series(1, ${draft.parameter(String(count))}::integer) _i`
  )
}
