/** Takes in the rows of one batch of `selectBatches`. */
import { groupBy } from "../../model/groupBy.ts"
import type { Children } from "../../model/table.ts"
import type { Reached } from "../../sql/read/exportBatches.ts"
import type { Row } from "../input/graph.ts"
import { valuesOf } from "../input/values.ts"
import { TupleMap } from "../stored/tupleMap.ts"
import type { Workspace } from "../stored/workspace.ts"
import type { Preloaded } from "./exporter.ts"

/** `rows` are the top-level ones, in their order. */
export const preload = (
  workspace: Workspace,
  batch: ReadonlyArray<Reached>
): Preloaded & { readonly rows: ReadonlyArray<Row> } => {
  const top: Array<readonly [position: number, row: Row]> = []
  const members = new Map<Children, TupleMap<Set<Row>>>()
  for (const [table, group] of groupBy(batch, ({ route }) => route.stored.table)) {
    workspace.storedRows(table).addRead(group.map(({ cells }) => cells), true).forEach((row, i) => {
      const { parent, position, route: { through } } = group[i]
      if (position !== null) top.push([position, row])
      if (parent === undefined) return
      const byParent = members.get(through!) ?? new TupleMap<Set<Row>>()
      members.set(through!, byParent)
      byParent.set(parent, (byParent.get(parent) ?? new Set<Row>()).add(row))
    })
  }
  return {
    rows: top.toSorted(([a], [b]) => a - b).map(([, row]) => row),
    membersOf: (relation, parent) => [...members.get(relation)?.get(valuesOf(parent, relation.owner.key)) ?? []]
  }
}
