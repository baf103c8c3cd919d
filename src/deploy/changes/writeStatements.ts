/** What is sent for a scheduled write, and what is learnt from its answer. */
import { invalid } from "../../model/problems.ts"
import type { Field } from "../../model/table.ts"
import { type Cell, sameCell } from "../../model/types/columnType.ts"
import type { Rows, Sparse, Statement } from "../../sql/statement.ts"
import {
  countHolding,
  countStored,
  deleteByKeys,
  insertRows,
  updateRows,
  type Write as WriteSql
} from "../../sql/write/bulk.ts"
import { Copy, namer, pathTo, Pending, type Row, type Value } from "../input/graph.ts"
import { cellOf, finalValue, isUnknown } from "../input/values.ts"
import type { Change } from "./changes.ts"
import type { Write } from "./schedule.ts"

type Cells = Array<Cell | undefined>

const withKey = (row: Row, cells: Cells): Cells => {
  for (const { index } of row.stored.table.key) cells[index] = cellOf(row.cells[index]!)
  return cells
}

/** A trigger may have given the row that a slot copies another key than was planned. */
const followKeys = ({ cells, record, row }: Change): void =>
  record.slots.forEach((slot, index) => {
    if (!(slot instanceof Copy) || cells[index] === undefined || cells[index] === null) return
    if (!slot.field.marks.primaryKey || !slot.node.row) return
    cells[index] = finalValue(slot.node.row, slot.field) as Value
    if (row.isNew) row.cells[index] = cells[index]
  })

/** A new row's own unknown value is left to the database. */
const cellsOfChange = ({ cells, record, row }: Change): Cells =>
  cells.map((value, index) => {
    if (!isUnknown(value)) return value === undefined ? value : cellOf(value)
    if (value.stored === row.stored && value.field.index === index && !(record.slots[index] instanceof Copy)) {
      return undefined
    }
    throw invalid(
      pathTo(record, record.table.fields[index].name),
      `it needs the ${
        namer(record)(value.field)
      } of a new ${value.stored.table.name}, which only an insert that must come later can tell. ` +
        "Give that value, or write the two rows in separate steps."
    )
  })

/** The cells to send for each row. Secrets are still plain text. */
export const cellsOf = (write: Write, keysChanged: boolean): Array<Cells> => {
  if ("deletedAt" in write) return write.rows.map(({ row }) => withKey(row, []))
  if (keysChanged) write.rows.forEach(followKeys)
  return write.rows.map((change) =>
    write.kind === "insert" ? cellsOfChange(change) : withKey(change.row, cellsOfChange(change))
  )
}

export const sqlOf = (write: Write, cells: ReadonlyArray<Sparse>): WriteSql => {
  switch (write.kind) {
    case "insert":
      return insertRows(write.storedRows, cells)
    case "update":
    case "link":
      return updateRows(write.storedRows, cells, write.kind === "update")
    default:
      return deleteByKeys(write.storedRows, cells, write.kind, write.deletedAt)
  }
}

/** The fields of new rows whose stored values must be read back: those that are unknown, or a key that a trigger may set. */
export const fieldsToLearn = (write: Write): Array<Field> => {
  if (write.kind !== "insert") return []
  const { rows, storedRows: { table, traits } } = write
  const unknown = table.fields.filter(({ index }) => rows.some(({ cells }) => isUnknown(cells[index])))
  return unknown.length > 0 || (traits.insertTriggers && !traits.rules) ? [...new Set([...table.key, ...unknown])] : []
}

/** Takes `fields` from the rows that an insert returned, one for each of `changes`. Says whether a given key changed. */
export const learn = (changes: ReadonlyArray<Change>, fields: ReadonlyArray<Field>, returned: Rows): boolean => {
  let changed = false
  changes.forEach(({ cells, record, row }, i) => {
    for (const { index, marks, type } of fields) {
      const [planned, stored] = [cells[index], returned[i][index]]
      if (planned instanceof Pending && !(record.slots[index] instanceof Copy)) planned.cell = stored
      else if (marks.primaryKey && !sameCell(type, cellOf(planned ?? null), stored)) {
        row.cells[index] = stored
        record.slots[index] = undefined
        changed = true
      }
    }
  })
  return changed
}

/**
 * For a write that touched another number of rows than planned: a count of rows, and what it is if they are as planned
 * all the same, as after a trigger that did the work, or skipped an update that changed nothing.
 */
export const confirmation = (write: Write, cells: ReadonlyArray<Sparse>): readonly [Statement, number] => {
  const { kind, storedRows } = write
  return kind === "update" || kind === "link"
    ? [countHolding(storedRows.draft(), storedRows, cells), cells.length]
    : [
      countStored(storedRows.draft(), storedRows, cells, kind === "softDelete" ? "live" : "include"),
      kind === "insert" ? cells.length : 0
    ]
}
