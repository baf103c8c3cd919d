/**
 * When the records are those of the last deploy, only the rows that it left in conflict can give anything to do. So the
 * set's heading lists those, and a repeat reads no others.
 */
import type { Conflict } from "../../errors.ts"
import { groupBy } from "../../model/groupBy.ts"
import type { Table } from "../../model/table.ts"
import { type Cell, type Text, textOf } from "../../model/types/columnType.ts"
import { keyOfRow } from "../changes/changes.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import { type DataSet, modelOf } from "./dataSet.ts"
import { planDropped } from "./dropped.ts"
import { digestOf, editableFields } from "./marks.ts"
import { lineOf, type Open, selectLinesAt } from "./record.ts"
import { type Managed, managedOf, type Shipped } from "./shipped.ts"

type Watched = readonly [table: Table, key: ReadonlyArray<Text>]

/** Changes with any of the rows. Ciphertext counts as it is stored, so it takes no key. */
function* stateOf(workspace: Workspace, watched: ReadonlyArray<Watched>): Planning<string> {
  const state: Array<unknown> = []
  for (const [table, group] of groupBy(watched, ([table]) => table)) {
    const fields = [...editableFields(table), ...table.deletedAt ? [table.deletedAt] : []]
    const rows = yield* workspace.fresh().storedRows(table).byKeys(group.map(([, key]) => key))
    state.push(rows.map((row) => row && fields.map(({ index }) => textOf(row.cells[index] as Cell))))
  }
  return digestOf(state)
}

/** Call it once all is written. `conflicts` are those of the records, and `dropped` the rows that stay without one. */
export function* noteOpen(
  workspace: Workspace,
  shipped: ReadonlyArray<Shipped>,
  conflicts: ReadonlyArray<Conflict>,
  dropped: Iterable<Managed>
): Planning<Open> {
  const anyMissed = conflicts.some(({ reason }) => reason === "needsDeleted")
  const watched = shipped.flatMap(({ managed, row, table, withheld }): Array<Watched> => {
    const key = row === undefined ? managed?.key : keyOfRow(row).map(textOf)
    return key !== undefined && (withheld.size > 0 || (anyMissed && row === undefined)) ? [[table, key]] : []
  })
  return {
    conflicts,
    rows: watched.map(([{ name }, key]) => [name, key]),
    state: yield* stateOf(workspace, watched),
    dropped: Array.from(dropped, ({ line }) => [line.table, line.key])
  }
}

/** The conflicts as they are now. Undefined if a deploy might write something, or has them to work out anew. */
export function* stillOpen(workspace: Workspace, set: DataSet, open: Open): Planning<Array<Conflict> | undefined> {
  const tableNamed = (name: string): Table => modelOf(set, workspace.footprint.written, name)
  const state = yield* stateOf(workspace, open.rows.map(([name, key]) => [tableNamed(name), key]))
  if (state !== open.state) return undefined
  if (open.dropped.length === 0) return [...open.conflicts]
  const lines = (yield selectLinesAt(workspace.caller, set.record, set.name, open.dropped)).map(lineOf)
  const dropped = lines.map((line) => managedOf(set.record, tableNamed(line.table), line))
  const { conflicts, kept } = yield* planDropped(workspace, set.known, dropped, false)
  return kept.length === open.dropped.length ? [...open.conflicts, ...conflicts] : undefined
}
