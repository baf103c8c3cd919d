/** The values that rows hold, and those that they will hold once the step is written. */
import { type BelongsTo, type Field, keyBy } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { Copy, type Matched, type Node, Pending, type Row, type Value } from "./graph.ts"

export const isUnknown = (value: Value | undefined): value is Pending =>
  value instanceof Pending && value.cell === undefined

/** Soft-deleted, now or by an earlier step. */
export const isSoftDeleted = ({ cells, stored: { table } }: Row): boolean =>
  table.deletedAt !== undefined && (cells[table.deletedAt.index] ?? null) !== null

/** A row that the step deletes is as good as missing. */
export const isGone = (row: Row): boolean => row.purged || (isSoftDeleted(row) && row.record === undefined)

/** The value depends on a node whose row is not known yet. */
export const WAITING = Symbol("waiting")

const known = <A>(value: A | typeof WAITING): A => {
  if (value === WAITING) throw new Error("A value was asked for before its row was matched.")
  return value
}

/** What a node gives for a field. A reference that names no row gives nothing. */
export const givenValue = (node: Node, field: Field): Value | undefined | typeof WAITING => {
  const slot = node.slots[field.index]
  if (!(slot instanceof Copy)) return slot
  const { row } = slot.node
  return row === undefined ? WAITING : row === null ? undefined : finalValue(row, slot.field)
}

/** What a row holds, or will hold by default. */
export const heldValue = (row: Row, field: Field): Value => {
  const cell = row.cells[field.index]
  if (cell !== undefined) return cell
  const facts = row.stored.facts[field.index]
  if (facts.constant !== undefined && field.marks.defaultWith === undefined) {
    return row.cells[field.index] = facts.constant
  }
  const { defaultWith, generated, primaryKey } = field.marks
  const supplied = primaryKey || defaultWith !== undefined || facts.default !== undefined ||
    (facts.implicit && (generated || field.marks.default !== undefined))
  return supplied ? row.cells[field.index] = new Pending(row.stored, field) : null
}

/** What a row will hold after the step: as given, else as stored. */
export const finalValue = (row: Row, field: Field): Value | typeof WAITING => {
  const given = row.record === undefined ? undefined : givenValue(row.record, field)
  return given === undefined ? heldValue(row, field) : given
}

/** As `givenValue`, once no row is waited for. */
export const givenBy = (record: Matched, field: Field): Value | undefined => known(givenValue(record, field))

/** As `finalValue`, once every row that it depends on is known. */
export const valueOf = (row: Row, field: Field): Value => known(finalValue(row, field))

export const valuesOf = (row: Row, fields: ReadonlyArray<Field>): Array<Value> =>
  fields.map((field) => valueOf(row, field))

/** The key of the row that `row` names by `link`. */
export const keyNamed = (row: Row, link: BelongsTo): Array<Value> => keyBy(link, (field) => valueOf(row, field))

/** As `keyNamed`, before the step. */
export const keyHeld = (row: Row, link: BelongsTo): Array<Value> => keyBy(link, (field) => heldValue(row, field))

/** A value as far as it is known: a pending one is null until the write. */
export const cellOf = (value: Value): Cell => value instanceof Pending ? value.cell ?? null : value
