/** A few rows, each inserted or updated as it would be alone, in one statement that writes all of them or none. */
import type { Table } from "../../model/table.ts"
import { rowList } from "../columns.ts"
import { and, or } from "../conditions/operators.ts"
import { countLocked } from "../locks.ts"
import { keyed } from "../source.ts"
import type { Draft, Sparse, Statement } from "../statement.ts"
import { assignments, bareColumn, insertSql, isMeant, parentsExist } from "./single.ts"

export interface RowWrite {
  readonly cells: Sparse
  /** Otherwise it updates the row with its key. */
  readonly inserts: boolean
}

/**
 * Returns the rows, each with its position as its last cell. If a foreign key names no row, or a row to update is
 * missing or has another version, it writes nothing and returns none. If a trigger or a policy stops one of the
 * writes, it undoes the others by failing, as for an invalid value.
 */
export const writeSeveral = (draft: Draft, table: Table, rows: ReadonlyArray<RowWrite>): Statement => {
  const updates = rows.filter(({ inserts }) => !inserts)
  // Parents are locked before their children, as a delete locks them.
  const parents = and(rows.map(({ cells }) => parentsExist(draft, table, cells)))
  const lockUpdates = (): string => {
    const from = keyed(draft, table)
    const where = from.where(or(updates.map(({ cells }) => and(isMeant(draft, from, table.key, cells)))))
    return `(${countLocked(from, where, "NO KEY UPDATE")}) = '${updates.length}'`
  }
  const ready = `_ready AS MATERIALIZED (SELECT CASE WHEN ${parents} THEN ${
    updates.length === 0 ? "TRUE" : lockUpdates()
  } END AS ok)`
  const gate = "(SELECT ok FROM _ready)"
  const writes = rows.map(({ cells, inserts }) => {
    if (inserts) {
      return `${insertSql(draft, table, cells, () => gate)} RETURNING ${rowList(draft, bareColumn, table.fields)}`
    }
    const from = keyed(draft, table)
    const set = assignments(draft, from, cells)
    const where = from.where(...isMeant(draft, from, table.key, cells), gate)
    const columns = rowList(draft, from.column, table.fields)
    return set === ""
      ? `SELECT ${columns} FROM ${from.from}${where}`
      : `UPDATE ${from.from} SET ${set}${where} RETURNING ${columns}`
  })
  const ctes = writes.map((write, i) => `_write${i} AS (${write})`)
  const all = writes.map((_, i) => `SELECT *, ${i} AS _position FROM _write${i}`).join(" UNION ALL ")
  const complete = `SELECT CASE WHEN count(*) = ${rows.length} OR ${gate} IS NOT TRUE THEN TRUE ` +
    `ELSE ('effect-picard: ' || count(*) || ' of ${rows.length} rows were written')::boolean END FROM _written`
  return draft.batchable(
    `WITH ${ready}, ${ctes.join(", ")}, _written AS MATERIALIZED (${all}) SELECT * FROM _written WHERE (${complete})`
  )
}
