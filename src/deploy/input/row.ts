/** Rows as a write knows them, and the values that they will have. */
import type { Field } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import type { StoredTable } from "../../sql/catalog.ts"
import { Copy, type Node } from "./graph.ts"

/** A value that the database will supply for a new row, such as its key. It equals only itself. */
export class Pending {
  readonly stored: StoredTable
  readonly field: Field
  /** Set just before the insert, or by what that returns. */
  cell: Cell | undefined = undefined
  constructor(stored: StoredTable, field: Field) {
    this.stored = stored
    this.field = field
  }
}

export type Value = Cell | Pending

export const isUnknown = (value: Value | undefined): value is Pending =>
  value instanceof Pending && value.cell === undefined

export interface Row {
  readonly stored: StoredTable
  /** By field index: as stored, or as earlier steps left it. Undefined if it was not read, or is not yet known. */
  readonly cells: Array<Value | undefined>
  /** Whether the current step inserts it. */
  isNew: boolean
  /** Whether a step has deleted it for good. */
  purged: boolean
  /** Whether its encrypted cells hold plain text. */
  decrypted: boolean
  /** The record of the current step that means this row. */
  record: Node | undefined
}

/** Soft-deleted, now or by an earlier step. */
export const isSoftDeleted = ({ cells, stored: { table } }: Row): boolean =>
  table.deletedAt !== undefined && (cells[table.deletedAt.index] ?? null) !== null

/** The value depends on a node whose row is not known yet. */
export const WAITING = Symbol("waiting")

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
  if (facts.constant !== undefined) return row.cells[field.index] = facts.constant
  const { generated, primaryKey } = field.marks
  const supplied = primaryKey || facts.default !== undefined ||
    (facts.implicit && (generated || field.marks.default !== undefined))
  return supplied ? row.cells[field.index] = new Pending(row.stored, field) : null
}

/** What a row will hold after the step: as given, else as stored. */
export const finalValue = (row: Row, field: Field): Value | typeof WAITING => {
  const given = row.record === undefined ? undefined : givenValue(row.record, field)
  return given === undefined ? heldValue(row, field) : given
}

/** What a row will hold in `fields`, once every row that they depend on is known. */
export const valuesOf = (row: Row, fields: ReadonlyArray<Field>): Array<Value> =>
  fields.map((field) => finalValue(row, field) as Value)

/** A value as far as it is known: a pending one is null until the write. */
export const cellOf = (value: Value): Cell => value instanceof Pending ? value.cell ?? null : value
