/** Several models may map one table. A row that a deploy inserts through one is there for foreign keys to the others. */
import type { Field, Table } from "../../model/table.ts"
import type { Row, Value } from "../input/graph.ts"
import { finalValue, isGone, WAITING } from "../input/values.ts"
import type { Planning } from "./question.ts"
import type { Workspace } from "./workspace.ts"

const counterpart = (table: Table, { column }: Field): Field | undefined =>
  table.fields.find((field) => field.column === column && !field.encrypted)

/** Whether `other` is another model of the table, with the same key, whose new rows `table` can see. */
export const isOtherModelOf = (table: Table, other: Table): boolean =>
  other !== table && other.sql === table.sql &&
  other.key.length === table.key.length && other.key.every(({ column }, i) => column === table.key[i].column) &&
  (table.tenantRoot === undefined ||
    (other.tenantRoot?.sql === table.tenantRoot.sql &&
      other.tenantRoot.tenant.column === table.tenantRoot.tenant.column))

/**
 * For each tuple, the row that another model inserts with these values in `fields`, as a row of `table`. Such a row is
 * only for referring to: it is not among the table's stored rows.
 */
export function* insertedByOtherModels(
  workspace: Workspace,
  table: Table,
  fields: ReadonlyArray<Field>,
  tuples: ReadonlyArray<ReadonlyArray<Value>>
): Planning<Array<Row | Array<Row> | undefined>> {
  const stored = workspace.storedRows(table)
  const rows: Array<Row> = []
  for (const other of workspace.footprint.written) {
    if (!isOtherModelOf(table, other)) continue
    const sources = table.fields.map((field) => counterpart(other, field))
    const needed = [...fields, ...table.key]
    for (const row of workspace.storedRows(other).inserted) {
      const cells = sources.map((field) => {
        const value = field && finalValue(row, field)
        return value === WAITING ? undefined : value
      })
      if (isGone(row) || needed.some(({ index }) => cells[index] === undefined)) continue
      if (table.deletedAt !== undefined) cells[table.deletedAt.index] = null
      rows.push({ stored, cells, isNew: false, purged: false, decrypted: true, record: undefined })
    }
  }
  if (rows.length === 0) return []
  const index = yield* stored.index(fields, () => tuples, rows)
  return tuples.map((tuple) => index.find(tuple))
}
