/** Tells which members of a leaf group are exactly as stored. */
import type { Field } from "../../model/table.ts"
import { type Cell, sameCell } from "../../model/types/columnType.ts"
import type { Rows } from "../../sql/statement.ts"
import { Copy, type LeafGroup } from "../input/graph.ts"
import { finalValue } from "../input/values.ts"
import { KeyIndex } from "../stored/keyIndex.ts"

/** Equals no cell. */
const UNSURE = Symbol("unsure")

/** A copied value is not final yet if it is a secret, which is still encrypted, or if a reference supplies it. */
const isFinal = ({ field, node }: Copy): boolean => {
  const slot = node.slots[field.index]
  return !field.encrypted && node.reference === undefined && (!(slot instanceof Copy) || isFinal(slot))
}

const holds = (field: Field, stored: Cell, given: unknown): boolean =>
  typeof given === "string" || typeof given === "number"
    ? !field.encrypted && sameCell(field.type, stored, given)
    : given === undefined || (given === null && stored === null)

/**
 * `rows` are the stored children of the group's parent. A member is dropped if it and one live row alone have their
 * identity, and that row holds all that it gives. Returns the other members, and puts the other rows into `rest`.
 */
export const dropUnchanged = ({ columns, positions, sample }: LeafGroup, rows: Rows, rest: Rows): Array<number> => {
  const { collection, identity, table: { deletedAt, fields, tenant } } = sample
  const keyFields = identity.filter((field) => !collection.relation.foreignKey.includes(field))
  const compared = fields.filter((field) =>
    sample.slots[field.index] !== undefined && field !== tenant && !identity.includes(field)
  )
  // What all members get from their parent. A field with no column that is compared is always a copy.
  const copies = sample.slots.map((slot) =>
    slot instanceof Copy && isFinal(slot) ? finalValue(slot.node.row!, slot.field) : UNSURE
  )
  const given = (member: number, { index }: Field): unknown => columns[index] ? columns[index][member] : copies[index]
  const isStored = (member: number, row: ReadonlyArray<Cell>): boolean => {
    for (const field of compared) if (!holds(field, row[field.index], given(member, field))) return false
    return deletedAt === undefined || row[deletedAt.index] === null
  }

  const members = new KeyIndex<number>(keyFields.length, (member, depth) => given(member, keyFields[depth]))
  for (let member = 0; member < positions.length; member++) members.add(member)
  const rowCounts = new Uint32Array(positions.length)
  const key: Array<Cell> = []
  const meantBy = rows.map((row) => {
    for (let i = 0; i < keyFields.length; i++) key[i] = row[keyFields[i].index]
    const member = members.find(key)
    if (typeof member !== "number") return undefined
    rowCounts[member]++
    return member
  })

  const dropped = new Uint8Array(positions.length)
  meantBy.forEach((member, i) => {
    if (member !== undefined && rowCounts[member] === 1 && isStored(member, rows[i])) dropped[member] = 1
    else rest.push(rows[i])
  })
  const others: Array<number> = []
  for (let member = 0; member < dropped.length; member++) if (dropped[member] === 0) others.push(member)
  return others
}
