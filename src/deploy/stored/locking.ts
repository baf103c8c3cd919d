/** Reads that lock their rows, so that what is planned on them still holds when it is written. */
import type { Cell } from "../../model/types/columnType.ts"
import type { RowLock } from "../../sql/locks.ts"
import type { Rows, Statement } from "../../sql/statement.ts"
import { lockRows, selectCells, type Selection } from "../../sql/write/lookups.ts"
import type { Value } from "../input/row.ts"
import { askAll, type Planning } from "./question.ts"
import type { StoredRows } from "./storedRows.ts"
import { TupleMap } from "./tupleMap.ts"

/** The rows of `selection` as they are once all who were writing them have ended. */
export function* readLocked(storedRows: StoredRows, selection: Selection, lock: RowLock | undefined): Planning<Rows> {
  const select = (locking?: RowLock): Statement =>
    selectCells(storedRows.draft(), selection, storedRows.columns, locking)
  if (lock === undefined) return yield select()
  if (!storedRows.traits.policies && !storedRows.traits.view) {
    return lock === "KEY SHARE"
      ? yield select(lock)
      : (yield* askAll([lockRows(storedRows.draft(), selection, lock), select(lock)]))[1]
  }
  // A locking read leaves out the rows that a policy lets the role see but not update, and they would pass for absent.
  for (let unlockable = 0;;) {
    const [[[locked]], rows] = yield* askAll([lockRows(storedRows.draft(), selection, lock), select()])
    const unlocked = rows.length - Number(locked)
    if (unlocked <= unlockable) return rows
    unlockable = unlocked
  }
}

/** Locks the rows whose cells these are. Undefined if none is stored. */
export const lockByKey = (
  storedRows: StoredRows,
  rows: ReadonlyArray<ReadonlyArray<Value | undefined>>,
  lock: RowLock
): Statement | undefined => {
  const { key } = storedRows.table
  const selection = storedRows.selection(key, rows.map((cells) => key.map(({ index }) => cells[index] as Value)))
  return selection && lockRows(storedRows.draft(), selection, lock)
}

/** As `readLocked`, for a statement that cannot lock. It reads again until it finds no row that it has not locked. */
export function* readUntilLocked(
  storedRows: StoredRows,
  select: () => Statement,
  lock: RowLock | undefined
): Planning<Rows> {
  let rows = yield select()
  if (lock === undefined) return rows
  const locked = new TupleMap<true>()
  const keyOf = (cells: ReadonlyArray<Cell>): Array<Cell> => storedRows.table.key.map(({ index }) => cells[index])
  while (true) {
    const unlocked = rows.filter((cells) => !locked.get(keyOf(cells)))
    if (unlocked.length === 0) return rows
    for (const cells of unlocked) locked.set(keyOf(cells), true)
    rows = (yield* askAll([lockByKey(storedRows, unlocked, lock)!, select()]))[1]
  }
}
