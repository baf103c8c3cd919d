/** Several models may map one table. This finds, for one of them, the rows that a deploy knows through the others. */
import { groupBy } from "../../model/groupBy.ts"
import type { Field, Table } from "../../model/table.ts"
import type { Row, Value } from "../input/graph.ts"
import { finalValue, isSoftDeleted, valuesOf, WAITING } from "../input/values.ts"
import type { Planning } from "./question.ts"
import type { Workspace } from "./workspace.ts"

/** The field of `table` that has the same column, unless it is encrypted there. */
export const counterpart = (table: Table, { column }: Field): Field | undefined =>
  table.fields.find((field) => field.column === column && !field.encrypted)

/** Whether `other` is another model of the table, with the same key, whose new rows `table` can see. */
export const isOtherModelOf = (table: Table, other: Table): boolean =>
  other !== table && other.sql === table.sql &&
  other.key.length === table.key.length && other.key.every(({ column }, i) => column === table.key[i].column) &&
  (table.tenantRoot === undefined ||
    (other.tenantRoot?.sql === table.tenantRoot.sql &&
      other.tenantRoot.tenant.column === table.tenantRoot.tenant.column))

/** The rows that the current step inserts through other models, as rows of `table`, if their `fields` are known yet. */
export const newRowsOfOtherModels = (workspace: Workspace, table: Table, fields: ReadonlyArray<Field>): Array<Row> => {
  const stored = workspace.storedRows(table)
  const needed = [...fields, ...table.key]
  const rows: Array<Row> = []
  for (const other of workspace.footprint.written) {
    if (!isOtherModelOf(table, other)) continue
    const sources = table.fields.map((field) => counterpart(other, field))
    for (const row of workspace.storedRows(other).rows) {
      if (!row.isNew) continue
      const cells = sources.map((field) => {
        const value = field && finalValue(row, field)
        return value === WAITING ? undefined : value
      })
      if (needed.some(({ index }) => cells[index] === undefined)) continue
      const deletedAt = table.deletedAt?.index
      if (deletedAt !== undefined && typeof cells[deletedAt] !== "string") cells[deletedAt] = null
      if (table.version !== undefined) cells[table.version.index] = "1"
      rows.push({ stored, cells, isNew: false, purged: false, decrypted: true, record: undefined })
    }
  }
  return rows
}

/** For each tuple, such a live row with these values. It is only for referring to, as it is not among the stored rows. */
export function* insertedByOtherModels(
  workspace: Workspace,
  table: Table,
  fields: ReadonlyArray<Field>,
  tuples: ReadonlyArray<ReadonlyArray<Value>>
): Planning<Array<Row | Array<Row> | undefined>> {
  const rows = newRowsOfOtherModels(workspace, table, fields).filter((row) => !isSoftDeleted(row))
  if (rows.length === 0) return []
  const index = yield* workspace.storedRows(table).index(fields, () => tuples, rows)
  return tuples.map((tuple) => index.find(tuple))
}

/** Pairs each of `rows` with those of `among` that are the same stored row, seen through another model. */
export function* sameRows(
  workspace: Workspace,
  rows: ReadonlyArray<Row>,
  among: ReadonlyArray<Row>
): Planning<Array<readonly [row: Row, same: Row]>> {
  const pairs: Array<readonly [Row, Row]> = []
  const candidates = groupBy(among, ({ stored }) => stored.table)
  for (const [table, group] of groupBy(rows, ({ stored }) => stored.table)) {
    for (const [other, others] of candidates) {
      if (!isOtherModelOf(table, other)) continue
      const keys = group.map((row) => valuesOf(row, table.key))
      const index = yield* workspace.storedRows(other).index(other.key, () => keys, others)
      group.forEach((row, i) => index.all(keys[i]).forEach((same) => pairs.push([row, same])))
    }
  }
  return pairs
}
