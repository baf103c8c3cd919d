/** The comparison three ways, for the rows that records mean: what the set left, what it gives, and what is stored. */
import type { Conflict } from "../../errors.ts"
import type { Field } from "../../model/table.ts"
import { type Cell, sameCell } from "../../model/types/columnType.ts"
import { Copy, type Matched, Pending } from "../input/graph.ts"
import { givenBy, heldValue } from "../input/values.ts"
import type { Planning } from "../stored/question.ts"
import { isSpelt, type StoredRows } from "../stored/storedRows.ts"
import { editableFields, storedMarks, untouchedIn } from "./marks.ts"
import { withWholeKeys } from "./prune.ts"
import { isAsLeft } from "./retyped.ts"
import { changedFields, conflictOf, type Shipped, valuesInConflict } from "./shipped.ts"

/** Whether the row has the value already. One that matching took out of the record is among those that found the row. */
function* agrees(storedRows: StoredRows, record: Matched, field: Field): Planning<boolean> {
  const [held, given] = [heldValue(record.row, field), givenBy(record, field)]
  if (given === undefined) return true
  if (held instanceof Pending || given instanceof Pending) return held === given
  if (sameCell(field.type, held, given)) return true
  const doubtful = storedRows.facts[field.index].respelt && !field.encrypted && isSpelt(held) && isSpelt(given)
  return doubtful && (yield* storedRows.storesAlike(field, [[held as Cell, given]]))[0]
}

/** A reference that names no row gives nothing, so it counts as changed until it does. */
export const withholdUnresolved = (shipped: Shipped, record: Matched): void => {
  for (const field of shipped.given.keys()) {
    const slot = record.slots[field.index]
    if (slot instanceof Copy && !slot.node.row) shipped.withheld.add(field)
  }
}

/** Takes out of each record what must not be written, and gives the conflicts. All are records of stored rows. */
export function* merge(
  storedRows: StoredRows,
  pairs: ReadonlyArray<readonly [Shipped, Matched]>,
  overwrite: boolean
): Planning<Array<Conflict>> {
  const fields = editableFields(storedRows.table)
  const marks = yield* storedMarks(storedRows.table, pairs.map(([, { row }]) => row))
  const untouched = yield* untouchedIn(storedRows, pairs.map(([{ managed }]) => managed))
  const conflicts: Array<Conflict> = []
  for (const [i, [shipped, record]] of pairs.entries()) {
    const { edited, found, given, managed, withheld } = shipped
    const changed = withWholeKeys(shipped, changedFields(shipped))
    const disputed: Array<Field> = []
    const last = (field: Field) => untouched(managed, field)
    for (const field of fields) {
      const offered = given.has(field) && changed.has(field) && !withheld.has(field)
      if (!offered) record.slots[field.index] = undefined
      // Another step's record of the row has dealt with this field, or will.
      else if (shipped.records.length > 1 && record.slots[field.index] === undefined) continue
      const stored = marks[i][field.index]
      const isFound = stored !== null && (last(field) === undefined || managed?.found?.includes(field.column) === true)
      if (isFound && !offered) found.add(field)
      if (isAsLeft(field, last(field), stored) && !(isFound && offered)) continue
      if (!offered) {
        if (last(field) !== undefined) edited.set(field, last(field)!)
      } else if (!(yield* agrees(storedRows, record, field))) disputed.push(field)
    }
    if (disputed.length === 0) continue
    const values = disputed.map((field) =>
      valuesInConflict(field, {
        // An adopted row has no last value, and a null stands in for it.
        last: field.nullable ? managed?.stored[field.column] : managed?.stored[field.column] ?? undefined,
        given: given.get(field)!.show(),
        stored: marks[i][field.index]
      })
    )
    conflicts.push(conflictOf("edited", shipped, values))
    for (const field of overwrite ? [] : withWholeKeys(shipped, disputed)) {
      record.slots[field.index] = undefined
      withheld.add(field)
      if (managed?.found?.includes(field.column)) found.add(field)
      edited.set(field, last(field) ?? null)
    }
  }
  return conflicts
}
