/** The stored children that a given collection leaves out. */
import type { Table } from "../model/table.ts"
import { cascade, childrenOf, deletionOf, groupBy, type Removal } from "./cascade.ts"
import { Copy, type Graph, type Node } from "./graph.ts"
import type { Planning } from "./question.ts"
import { heldValue, isHidden, type Row } from "./row.ts"
import { TupleMap } from "./tupleMap.ts"
import type { Workspace } from "./workspace.ts"

/** Whether a record finds its row by plain values and says where it belongs, and so may move it. */
const mayMove = ({ identity, slots, table }: Node): boolean =>
  identity.length > 0 && identity.every((field) => !(slots[field.index] instanceof Copy)) &&
  table.foreignKeys.some(({ foreignKey }) =>
    foreignKey.some((field) => field !== table.tenant && slots[field.index] !== undefined && !identity.includes(field))
  )

/** Tells the rows that a record of a later step moves. */
const movedBy = (later: ReadonlyArray<Graph>): (row: Row) => boolean => {
  const moves = groupBy(later.flatMap(({ records }) => records.filter(mayMove)), ({ identity }) => identity)
  const tests = [...moves].map(([identity, nodes]) => {
    const keys = new TupleMap<true>()
    for (const { slots } of nodes) keys.set(identity.map((field) => slots[field.index]), true)
    return (row: Row) =>
      row.stored.table === nodes[0].table && keys.get(identity.map((field) => row.cells[field.index])) === true
  })
  return (row) => tests.some((test) => test(row))
}

/** The orphans, with all that they own. One that a later step moves is kept. */
export function* orphans(
  workspace: Workspace,
  graph: Graph,
  later: ReadonlyArray<Graph>
): Planning<{ removals: Array<Removal>; postponed: Array<Removal> }> {
  const found: Array<Removal> = []
  const stored = graph.collections.filter(({ parent, relation }) =>
    !parent.row!.isNew || relation.foreignKey === undefined
  )
  for (const [relation, collections] of groupBy(stored, (collection) => collection.relation)) {
    const parents = collections.map(({ parent }) => parent.row!)
    const children = yield* childrenOf(workspace, relation, parents, parents.filter((_, i) => !collections[i].loaded))
    collections.forEach(({ parent }, i) => {
      for (const row of children[i]) {
        if (row.record !== undefined || row.purged || isHidden(row)) continue
        found.push({ row, fate: deletionOf(relation.target), cause: { parent, relation, orphan: row } })
      }
    })
  }
  if (found.length === 0) return { removals: [], postponed: [] }
  const isMoved = movedBy(later)
  const leaving = found.filter(({ row }) => !isMoved(row))
  const removals = yield* cascade(workspace, leaving)
  const waiting = new Set(removals.filter(({ row }) => isMoved(row)).map(({ cause }) => cause!.orphan))
  return {
    removals: removals.filter(({ cause }) => !waiting.has(cause!.orphan)),
    postponed: leaving.filter(({ row }) => waiting.has(row))
  }
}

/** The removals of an earlier step, for the rows as `workspace` knows them. */
export function* reread(workspace: Workspace, removals: ReadonlyArray<Removal>): Planning<Array<Removal>> {
  const current: Array<Removal> = []
  for (const [table, group] of groupBy(removals, ({ row }): Table => row.stored.table)) {
    const sheet = workspace.sheet(table)
    const keys = group.map(({ row }) => table.key.map((field) => heldValue(row, field)))
    yield* sheet.load(table.key, keys)
    const index = yield* sheet.index(table.key, () => keys)
    group.forEach((removal, i) => {
      for (const row of index.all(keys[i])) if (!isHidden(row)) current.push({ ...removal, row })
    })
  }
  return current
}
