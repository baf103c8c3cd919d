import type { Field } from "../../model/table.ts"
import type { TableChanges } from "../changes/changes.ts"
import type { StepChanges } from "../changes/step.ts"
import type { Row, Value } from "../input/graph.ts"
import { heldValue } from "../input/values.ts"
import { counterpart, isOtherModelOf, newRowsOfOtherModels } from "../stored/otherModels.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"

const nextVersion = (row: Row, version: Field): Value | undefined => {
  const held = row.cells[version.index]
  return typeof held === "string" ? String(BigInt(held) + 1n) : held
}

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
  for (const { row } of [...updates, ...removals]) row.cells[version.index] = nextVersion(row, version)
  return frozen
}

/** Each model of a table has its own copy of a row, which must show what another one updates or deletes. */
function* applyToOtherModels(workspace: Workspace, { removals, storedRows, updates }: TableChanges): Planning<void> {
  const { table } = storedRows
  const others = [...workspace.footprint.columns.keys()].filter((other) => isOtherModelOf(other, table))
  if (others.length === 0) return
  const { deletedAt, version } = table
  const changed = [
    ...updates.map(({ cells, row }) => ({ row, cells: cells.slice() })),
    ...removals.map(({ row }) => ({
      row,
      cells: table.fields.map((field) => field === deletedAt ? row.cells[field.index] : undefined)
    }))
  ]
  if (version !== undefined) {
    for (const { cells, row } of changed) cells[version.index] = nextVersion(row, version)
  }
  const keys = changed.map(({ row }) => table.key.map((field) => heldValue(row, field)))
  for (const other of others) {
    const sources = other.fields.map((field) => field.encrypted ? undefined : counterpart(table, field))
    for (const [i, copy] of (yield* workspace.storedRows(other).byKeys(keys)).entries()) {
      if (copy === undefined) continue
      const { cells, row } = changed[i]
      copy.purged = row.purged
      sources.forEach((source, index) => {
        if (source !== undefined && cells[source.index] !== undefined) copy.cells[index] = cells[source.index]
      })
    }
  }
}

/**
 * Makes the known rows say what a step will do, so that the next can be planned with nothing written. Returns changes
 * that later steps cannot alter.
 */
export function* applyInMemory(workspace: Workspace, step: StepChanges): Planning<StepChanges> {
  for (const changes of step.tables) yield* applyToOtherModels(workspace, changes)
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
