/** The order of the tables of one step, as their foreign keys ask for it. */
import { type BelongsTo, clearableFields, foreignKeysOf, type Table, withAncestors } from "../../model/table.ts"
import { isOtherModelOf } from "../stored/otherModels.ts"
import type { TableChanges } from "./changes.ts"

export interface TableOrder {
  /** The tables that have changes, each after those that it refers to, as far as there is such an order. */
  readonly order: ReadonlyArray<TableChanges>
  /** The foreign keys among them. */
  readonly keys: ReadonlyArray<BelongsTo>
  /** The tables whose deletes must wait, as an update may move a row from under one of the deleted rows. */
  readonly movedFrom: ReadonlySet<Table>
  /** Whether some deletes must wait, or tables refer to each other in a circle. */
  readonly needsInterleaving: boolean
}

export const tableOrder = (all: ReadonlyArray<TableChanges>): TableOrder => {
  const busy = new Map(
    all.filter(({ inserts, removals, updates }) => inserts.length + removals.length + updates.length > 0)
      .map((changes) => [changes.storedRows.table, changes])
  )
  const declared = all.flatMap((
    { storedRows: { table } }
  ) => [...table.foreignKeys, ...[...table.relations.values()].flatMap(foreignKeysOf)])
  const keys = [...new Set(declared)].flatMap((key) => [
    key,
    ...[...busy.keys()].filter((other) => isOtherModelOf(key.target, other)).map((target) => ({ ...key, target }))
  ]).filter(({ owner, target }) => busy.has(owner) && busy.has(target))
  const left = declared.filter(({ foreignKey, owner }) =>
    busy.get(owner)?.updates.some(({ cells }) => foreignKey.some((field) => cells[field.index] !== undefined))
  )
  const movedFrom = new Set(
    [...withAncestors(left.map(({ target }) => target))]
      .filter((table) => busy.get(table)?.removals.some(({ deleteKind }) => deleteKind === "purge"))
  )

  let circular = false
  const order: Array<TableChanges> = []
  while (busy.size > 0) {
    const tables = [...busy.keys()]
    const waits = (table: Table): Array<BelongsTo> =>
      keys.filter(({ owner, target }) => owner === table && target !== table && busy.has(target))
    const free = tables.find((table) => waits(table).length === 0)
    circular ||= free === undefined
    const next = free ?? tables.find((table) => waits(table).every(isClearable)) ?? tables[0]
    order.push(busy.get(next)!)
    busy.delete(next)
  }
  return { order, keys, movedFrom, needsInterleaving: circular || movedFrom.size > 0 }
}

/** Whether a row can be inserted without this foreign key, and get it afterwards. */
export const isClearable = (key: BelongsTo): boolean => clearableFields(key).length > 0
