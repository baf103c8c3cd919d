/**
 * Most of a large deploy is its leaves, and most leaves are as stored. A node for each would be most of the deploy's
 * time and memory. So leaves are kept packed, and get nodes only if `skipUnchanged` cannot tell that they are unchanged.
 */
import { groupBy } from "../../model/groupBy.ts"
import { emptyCells, type Table } from "../../model/table.ts"
import { Copy, type Graph, type Leaf, type LeafGroup, makeNode, type Node } from "./graph.ts"

/**
 * Whether a member that holds only fields can mean no row but one of its collection, all of which is read anyway. The
 * foreign key must be one field, with no type beside it: by several, a read for other parents can bring this parent's rows too.
 */
export const isPackable = (node: Node): node is Leaf => {
  const { agreements, collection, identity } = node
  const foreignKey = collection?.relation.foreignKey
  return foreignKey?.length === 1 && collection!.relation.discriminator === undefined && agreements === undefined &&
    node.was === undefined &&
    identity.length > 1 && identity.includes(foreignKey[0])
}

/** Moves `leaf`, the graph's last record, into a leaf group. Its node is left blank, to be used for the next member. */
export const pack = ({ leafGroups, records }: Graph, leaf: Leaf): void => {
  const { collection, identity, label, parent, position, slots, table } = leaf
  records.pop()
  const after = records[records.length - 1]
  let leafGroup = leafGroups.at(-1)
  if (
    leafGroup?.after !== after || leafGroup.sample.collection !== collection || leafGroup.sample.identity !== identity
  ) {
    const sample = Object.assign(makeNode(table, parent, label), { collection, identity })
    leafGroups.push(leafGroup = { sample, after, positions: [], columns: emptyCells(table) })
  }
  const { columns, positions, sample } = leafGroup
  const member = positions.push(position) - 1
  for (let i = 0; i < slots.length; i++) {
    const slot = slots[i]
    if (slot === undefined) continue
    slots[i] = undefined
    if (sample.slots[i] === undefined) {
      sample.slots[i] = slot
      if (!(slot instanceof Copy) && i !== table.tenant?.index) columns[i] = []
    }
    const column = columns[i]
    if (column !== undefined) column[member] = slot
  }
}

const nodeOf = ({ columns, positions, sample }: LeafGroup, member: number): Node => {
  const node = makeNode(sample.table, sample.parent, sample.label, positions[member])
  for (let i = 0; i < columns.length; i++) node.slots[i] = columns[i] ? columns[i]![member] : sample.slots[i]
  node.collection = sample.collection
  node.identity = sample.identity
  return node
}

/** Takes `leafGroups` out of the graph, and makes records of their `wanted` members, in input order. Returns those. */
export const unpack = (
  graph: Graph,
  leafGroups: ReadonlyArray<LeafGroup> = graph.leafGroups,
  wanted: (leafGroup: LeafGroup) => Iterable<number> = ({ positions }) => positions.keys()
): Array<Node> => {
  const unpacked: Array<Node> = []
  if (leafGroups.length === 0) return unpacked
  const following = groupBy(leafGroups, ({ after }) => after)
  const records: Array<Node> = []
  for (const record of graph.records) {
    records.push(record)
    for (const leafGroup of following.get(record) ?? []) {
      for (const member of wanted(leafGroup)) {
        const node = nodeOf(leafGroup, member)
        records.push(node)
        unpacked.push(node)
      }
    }
  }
  const taken = new Set(leafGroups)
  graph.leafGroups = graph.leafGroups.filter((leafGroup) => !taken.has(leafGroup))
  graph.records = records
  return unpacked
}

/** The tables of the records, packed or not, in input order. */
export const tablesOf = ({ leafGroups, records }: Graph): Set<Table> => {
  const following = groupBy(leafGroups, ({ after }) => after)
  const tables = new Set<Table>()
  for (const record of records) {
    tables.add(record.table)
    following.get(record)?.forEach(({ sample }) => tables.add(sample.table))
  }
  return tables
}
