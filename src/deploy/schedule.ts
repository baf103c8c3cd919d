/** The order in which changes are written, so that no foreign key or unique index objects on the way. */
import { foreignKeysOf } from "../model/table.ts"
import type { TableChanges } from "./changes.ts"

export interface Schedule {
  /** Each table after those that it refers to. Removals go first, in reverse; then each table's updates and inserts. */
  readonly order: ReadonlyArray<TableChanges>
  /** No such order is safe, so all must go in one statement. */
  readonly tangled: boolean
}

/** `statements` says how many statements a table's changes take. */
export const schedule = (all: ReadonlyArray<TableChanges>, statements: (changes: TableChanges) => number): Schedule => {
  const busy = new Map(
    all.filter((changes) => statements(changes) > 0).map((changes) => [changes.sheet.table, changes])
  )
  const edges = all.flatMap(({ sheet }) => [...sheet.table.relations.values()].flatMap(foreignKeysOf)).filter((
    { owner, target }
  ) => busy.has(owner) && busy.has(target))

  let tangled = edges.some(({ foreignKey, owner, target }) => {
    if (owner === target) return statements(busy.get(owner)!) > 1
    // A row that moves away from a deleted parent must move first, and perhaps to a parent that replaces it.
    return busy.get(target)!.removals.length > 0 &&
      busy.get(owner)!.updates.some(({ cells }) => foreignKey.some((field) => cells[field.index] !== undefined))
  })
  const order: Array<TableChanges> = []
  while (busy.size > 0) {
    const tables = [...busy.keys()]
    const free = tables.find((table) =>
      !edges.some(({ owner, target }) => owner === table && target !== table && busy.has(target))
    )
    tangled ||= free === undefined
    order.push(busy.get(free ?? tables[0])!)
    busy.delete(free ?? tables[0])
  }
  return { order, tangled }
}
