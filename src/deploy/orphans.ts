/** The stored children that a given collection leaves out. */
import { groupBy } from "../model/groupBy.ts"
import type { Table } from "../model/table.ts"
import { cascade, childrenOf, deletionOf, type Removal } from "./cascade.ts"
import { Copy, type Graph, type Node } from "./graph.ts"
import { keptRows } from "./kept.ts"
import type { Planning } from "./question.ts"
import { heldValue, isHidden, type Row, type Value } from "./row.ts"
import type { Workspace } from "./workspace.ts"

/** Whether a record finds its row by plain values and says where it belongs, and so may move it. */
const mayMove = ({ identity, slots, table }: Node): boolean =>
  identity.length > 0 && identity.every((field) => !(slots[field.index] instanceof Copy)) &&
  table.foreignKeys.some(({ foreignKey }) =>
    foreignKey.some((field) => field !== table.tenant && slots[field.index] !== undefined && !identity.includes(field))
  )

/** The rows, among those of `removals`, that one of `movers` means. */
function* movedBy(
  workspace: Workspace,
  movers: ReadonlyArray<Node>,
  removals: ReadonlyArray<Removal>
): Planning<Set<Row>> {
  const moved = new Set<Row>()
  for (const [identity, nodes] of groupBy(movers, (node) => node.identity)) {
    const { table } = nodes[0]
    const rows = removals.map(({ row }) => row).filter((row) => row.stored.table === table)
    if (rows.length === 0) continue
    const keys = nodes.map(({ slots }) => identity.map((field) => slots[field.index] as Value))
    const index = yield* workspace.sheet(table).index(identity, () => keys, rows)
    for (const key of keys) for (const row of index.all(key)) moved.add(row)
  }
  return moved
}

/** The orphans, with all that they own. One that a later step moves is kept. */
export function* orphans(
  workspace: Workspace,
  graph: Graph,
  later: ReadonlyArray<Graph>
): Planning<{ removals: Array<Removal>; postponed: Array<Removal> }> {
  const found: Array<Removal> = []
  const kept = keptRows(graph)
  const stored = graph.collections.filter(({ parent, relation }) =>
    !parent.row!.isNew || relation.foreignKey === undefined
  )
  for (const [relation, collections] of groupBy(stored, (collection) => collection.relation)) {
    const parents = collections.map(({ parent }) => parent.row!)
    const children = yield* childrenOf(workspace, relation, parents, parents.filter((_, i) => !collections[i].loaded))
    collections.forEach(({ parent }, i) => {
      for (const row of children[i]) {
        if (row.record !== undefined || row.purged || isHidden(row) || kept.get(parent)?.has(row)) continue
        found.push({ row, fate: deletionOf(relation.target), cause: { parent, relation, orphan: row } })
      }
    })
  }
  if (found.length === 0) return { removals: [], postponed: [] }
  const movers = later.flatMap(({ records }) => records.filter(mayMove))
  const moved = yield* movedBy(workspace, movers, found)
  const leaving = found.filter(({ row }) => !moved.has(row))
  const removals = yield* cascade(workspace, leaving)
  const movedOff = yield* movedBy(workspace, movers, removals)
  const waiting = new Set(removals.filter(({ row }) => movedOff.has(row)).map(({ cause }) => cause!.orphan))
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
