/** Reads that lock their rows, so that what is planned on them still holds when it is written. */
import type { Field } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import type { StoredTable } from "../../sql/catalog.ts"
import type { RowLock } from "../../sql/locks.ts"
import type { Draft, Rows, Statement } from "../../sql/statement.ts"
import { lockRows, selectCells, type Selection } from "../../sql/write/lookups.ts"
import type { Value } from "../input/graph.ts"
import { askAll, type Planning } from "./question.ts"
import { TupleMap } from "./tupleMap.ts"

/** A table, and how a write reads it. */
export interface Readable extends StoredTable {
  readonly columns: ReadonlyArray<Field>
  draft(): Draft
  selection(fields: ReadonlyArray<Field>, tuples: ReadonlyArray<ReadonlyArray<Value>>): Selection | undefined
}

/** The rows of `selection` as they are once all who were writing them have ended. */
export function* readLocked(source: Readable, selection: Selection, lock: RowLock | undefined): Planning<Rows> {
  const select = (locking?: RowLock): Statement => selectCells(source.draft(), selection, source.columns, locking)
  if (lock === undefined) return yield select()
  if (!source.traits.policies && !source.traits.view) {
    return lock === "KEY SHARE"
      ? yield select(lock)
      : (yield* askAll([lockRows(source.draft(), selection, lock), select(lock)]))[1]
  }
  // A locking read leaves out the rows that a policy lets the role see but not update, and they would pass for absent.
  for (let unlockable = 0;;) {
    const [[[locked]], rows] = yield* askAll([lockRows(source.draft(), selection, lock), select()])
    const unlocked = rows.length - Number(locked)
    if (unlocked <= unlockable) return rows
    unlockable = unlocked
  }
}

/** Locks the rows whose cells these are. Undefined if none is stored. */
export const lockByKey = (
  source: Readable,
  rows: ReadonlyArray<ReadonlyArray<Value | undefined>>,
  lock: RowLock
): Statement | undefined => {
  const { key } = source.table
  const selection = source.selection(key, rows.map((cells) => key.map(({ index }) => cells[index] as Value)))
  return selection && lockRows(source.draft(), selection, lock)
}

/** As `readLocked`, for a statement that cannot lock. It reads again until it finds no row that it has not locked. */
export function* readUntilLocked(
  source: Readable,
  select: () => Statement,
  lock: RowLock | undefined
): Planning<Rows> {
  let rows = yield select()
  if (lock === undefined) return rows
  const locked = new TupleMap<true>()
  const keyOf = (cells: ReadonlyArray<Cell>): Array<Cell> => source.table.key.map(({ index }) => cells[index])
  while (true) {
    const unlocked = rows.filter((cells) => !locked.get(keyOf(cells)))
    if (unlocked.length === 0) return rows
    for (const cells of unlocked) locked.set(keyOf(cells), true)
    rows = (yield* askAll([lockByKey(source, unlocked, lock)!, select()]))[1]
  }
}
