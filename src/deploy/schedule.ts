/** The order in which changes are written, so that no foreign key or unique index objects on the way. */
import type { Field, Table } from "../model/table.ts"
import type { TableChanges } from "./changes.ts"

/** Rows of `holder` refer to rows of `target`. */
interface Edge {
  readonly holder: Table
  readonly target: Table
  readonly fields: ReadonlyArray<Field>
}

const edgesOf = (table: Table): Array<Edge> =>
  [...table.relations.values()]
    .flatMap((relation) => relation.kind === "manyToMany" ? [relation.links, relation.onward] : [relation])
    .flatMap(({ foreignKey: fields, kind, owner, target }) =>
      fields === undefined
        ? []
        : kind === "belongsTo"
        ? [{ holder: owner, target, fields }]
        : [{ holder: target, target: owner, fields }]
    )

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
  const edges = all.flatMap(({ sheet }) => edgesOf(sheet.table)).filter(({ holder, target }) =>
    busy.has(holder) && busy.has(target)
  )

  let tangled = edges.some(({ fields, holder, target }) => {
    if (holder === target) return statements(busy.get(holder)!) > 1
    // A row that moves away from a deleted parent must move first, and perhaps to a parent that replaces it.
    return busy.get(target)!.removals.length > 0 &&
      busy.get(holder)!.updates.some(({ cells }) => fields.some((field) => cells[field.index] !== undefined))
  })
  const order: Array<TableChanges> = []
  while (busy.size > 0) {
    const tables = [...busy.keys()]
    const free = tables.find((table) =>
      !edges.some(({ holder, target }) => holder === table && target !== table && busy.has(target))
    )
    tangled ||= free === undefined
    order.push(busy.get(free ?? tables[0])!)
    busy.delete(free ?? tables[0])
  }
  return { order, tangled }
}
