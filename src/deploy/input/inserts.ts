/** The input of a nested create. It has the shape of a deploy's, but no record means a stored row. */
import type { Table } from "../../model/table.ts"
import type { Caller } from "../../sql/statement.ts"
import { type Graph, NO_IDENTITY, type Node, pathTo } from "./graph.ts"
import { isKept } from "./keep.ts"
import { Reader } from "./reader.ts"

class InsertReader extends Reader {
  protected override get namesByAlias(): boolean {
    return false
  }

  override identify(node: Node): void {
    if (node.reference !== undefined) super.identify(node)
  }
}

export const readInserts = (table: Table, caller: Caller, input: unknown, many: boolean): Graph => {
  const reader = new InsertReader(table, caller, true)
  const { graph, problems } = reader
  if (many) Array.from(reader.list(input))
  else reader.root(input)
  for (const node of graph.references.filter(isKept)) {
    problems.add(pathTo(node, "$keep"), "a new row has no children to keep. Leave this one out.")
  }
  for (const node of graph.records.filter(({ was }) => was !== undefined)) {
    problems.add(pathTo(node, "$was"), "a new row has no former name. Leave it out, or rename with a deploy.")
  }
  problems.throwIfAny()
  // A collection that is linked by values can have stored rows already, and they are no orphans.
  graph.collections.length = 0
  for (const record of graph.records) {
    record.collection = undefined
    // A link keeps its identity, so that one which is listed twice is noticed.
    if (!graph.links.has(record)) record.identity = NO_IDENTITY
  }
  return graph
}
