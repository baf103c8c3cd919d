import type { TableChanges } from "../changes/changes.ts"
import type { StepChanges } from "../changes/step.ts"
import { heldValue } from "../input/values.ts"
import { newRowsOfOtherModels } from "../stored/otherModels.ts"
import type { Workspace } from "../stored/workspace.ts"

const applyTable = (changes: TableChanges): TableChanges => {
  const { inserts, removals, storedRows, updates } = changes
  const { version } = storedRows.table
  // A later step may copy a default that an insert leaves to the database, which must then be fetched for it.
  for (const { row } of inserts) for (const field of storedRows.columns) heldValue(row, field)
  const frozen = { ...changes, inserts: inserts.map((insert) => ({ ...insert, cells: insert.cells.slice() })) }
  for (const { cells, row } of updates) {
    cells.forEach((cell, index) => row.cells[index] = cell === undefined ? row.cells[index] : cell)
  }
  if (version === undefined) return frozen
  for (const { row } of inserts) row.cells[version.index] = "1"
  for (const { row } of [...updates, ...removals]) {
    const held = row.cells[version.index]
    if (typeof held === "string") row.cells[version.index] = String(BigInt(held) + 1n)
  }
  return frozen
}

/**
 * Makes the known rows say what a step will do, so that the next can be planned with nothing written. Returns changes
 * that later steps cannot alter.
 */
export const applyInMemory = (workspace: Workspace, step: StepChanges): StepChanges => {
  const tables = step.tables.map(applyTable)
  for (const table of workspace.footprint.columns.keys()) {
    for (const row of newRowsOfOtherModels(workspace, table, [])) workspace.storedRows(table).rows.push(row)
  }
  for (const table of workspace.footprint.written) {
    for (const row of workspace.storedRows(table).rows) {
      row.isNew = false
      row.record = undefined
    }
  }
  return { ...step, tables }
}
