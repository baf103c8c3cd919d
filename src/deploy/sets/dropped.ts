/** The rows that a set managed and its records no longer give. */
import type { Conflict } from "../../errors.ts"
import { groupBy } from "../../model/groupBy.ts"
import type { Table } from "../../model/table.ts"
import { cascade, deletionOf, type Removal } from "../changes/cascade.ts"
import type { Row } from "../input/graph.ts"
import { isGone } from "../input/values.ts"
import { naturalKeys } from "../plan/explain.ts"
import { lockByKey } from "../stored/locking.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import { type Dependent, dependentsOf } from "./dependents.ts"
import { editableFields, storedMarks, untouchedIn } from "./marks.ts"
import { isAsLeft } from "./retyped.ts"
import { type Managed, rowsOf, valuesInConflict } from "./shipped.ts"

export interface Dropped {
  readonly removals: Array<Removal>
  readonly conflicts: Array<Conflict>
  /** Those whose rows stay. */
  readonly kept: Array<Managed>
}

interface Candidate {
  readonly managed: Managed
  readonly edits: Conflict["fields"]
  readonly dependents: ReadonlyArray<Dependent>
}

function* candidatesOf(
  workspace: Workspace,
  known: ReadonlyArray<Table>,
  dropped: ReadonlyArray<Managed>
): Planning<Map<Row, Candidate>> {
  const live = [...yield* rowsOf(workspace, dropped)].filter(([, row]) => !isGone(row) && row.record === undefined)
  const candidates = new Map<Row, Candidate>()
  for (const [table, group] of groupBy(live, ([managed]) => managed.table)) {
    const rows = group.map(([, row]) => row)
    const storedRows = workspace.storedRows(table)
    // Locked for update, a row can get no dependents between the search for those and its delete.
    const locking = storedRows.locks.rows && lockByKey(storedRows, rows.map(({ cells }) => cells), "UPDATE")
    if (locking !== undefined) yield locking
    const marks = yield* storedMarks(table, rows)
    const untouched = yield* untouchedIn(storedRows, group.map(([managed]) => managed))
    const dependents = yield* dependentsOf(workspace, known, table, rows)
    group.forEach(([managed, row], i) => {
      const edits = editableFields(table).flatMap((field) => {
        const [last, stored] = [untouched(managed, field), marks[i][field.index]]
        const filled = field.marks.generated && managed.given[field.column] === undefined
        return filled || last === undefined || isAsLeft(field, last, stored)
          ? []
          : [valuesInConflict(field, { last, stored })]
      })
      candidates.set(row, { managed, edits, dependents: dependents[i] })
    })
  }
  return candidates
}

/**
 * A row goes unless the tenant has edited it, or a row that stays refers to it. One that stays keeps the set's rows
 * that it owns, so that it stays whole. With `overwrite`, all go.
 */
export function* planDropped(
  workspace: Workspace,
  known: ReadonlyArray<Table>,
  dropped: ReadonlyArray<Managed>,
  overwrite: boolean
): Planning<Dropped> {
  const place = ({ line }: Managed): string => `${line.table} ${line.key}`
  const candidates = yield* candidatesOf(workspace, known, dropped.toSorted((a, b) => place(a) < place(b) ? -1 : 1))
  const staying = new Set<Dependent>([...candidates].flatMap(([row, { edits }]) => edits.length > 0 ? [row] : []))
  const holders = (row: Row): Array<Dependent> =>
    candidates.get(row)!.dependents.filter((one) => one !== row && (staying.has(one) || !candidates.has(one as Row)))
  const disputed = new Map<Row, Array<Dependent>>()
  for (let size = -1; size !== staying.size;) {
    size = staying.size
    for (const row of candidates.keys()) {
      const needing = holders(row)
      if (needing.length > 0 && !staying.has(row)) disputed.set(row, needing)
      if (needing.length > 0) staying.add(row)
      if (!staying.has(row)) continue
      for (const one of candidates.get(row)!.dependents) {
        const isOwned = typeof one !== "string" &&
          row.stored.table.owned.some(({ target }) => target === one.stored.table)
        if (isOwned && candidates.has(one)) staying.add(one)
      }
    }
  }

  const listed = [...candidates].filter(([row, { edits }]) => edits.length > 0 || disputed.has(row))
  const keys = yield* naturalKeys(workspace, listed.map(([row]) => row))
  const conflicts = listed.map(([row, { edits, managed: { table } }], i): Conflict => ({
    reason: edits.length > 0 ? "droppedButEdited" : "droppedButNeeded",
    table: table.name,
    key: keys[i],
    path: table.name,
    fields: edits,
    ...disputed.has(row) && {
      neededBy: [...new Set(disputed.get(row)!.map((one) => typeof one === "string" ? one : one.stored.table.name))]
        .toSorted()
    }
  }))
  const stays = (row: Row): boolean => staying.has(row) && !overwrite
  const going = [...candidates.keys()].filter((row) => !stays(row))
  return {
    removals: yield* cascade(
      workspace,
      going.map((row) => ({ row, deleteKind: deletionOf(row.stored.table), cause: undefined }))
    ),
    conflicts,
    kept: [...candidates].flatMap(([row, { managed }]) => stays(row) ? [managed] : [])
  }
}
