/** The stored children that a given collection leaves out. */
import { groupBy } from "../../model/groupBy.ts"
import type { Children, Table } from "../../model/table.ts"
import type { MatchedGraph, Row } from "../input/graph.ts"
import { keptRows } from "../input/keep.ts"
import { heldValue, isGone, isSoftDeleted, keyNamed } from "../input/values.ts"
import { softTargetOf } from "../stored/links.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import { cascade, childrenOf, deletionOf, type Removal } from "./cascade.ts"
import { checkOtherModels } from "./givenRows.ts"
import { type LaterStep, laterWrites, orphansUnder } from "./laterWrites.ts"

/** No read or export shows a link to a soft-deleted row, so a list that lacks it does not mean to drop it. */
function* withoutSoftDeletedLinks(
  workspace: Workspace,
  relation: Children,
  found: Array<Removal>
): Planning<Array<Removal>> {
  const onward = softTargetOf(relation)
  if (onward === undefined || found.length === 0) return found
  const storedRows = workspace.storedRows(onward.target)
  const keys = found.map(({ row }) => keyNamed(row, onward))
  yield* storedRows.load(onward.target.key, keys)
  const index = yield* storedRows.index(onward.target.key, () => keys)
  return found.filter((_, i) => !index.all(keys[i]).some(isGone))
}

function* leftOut(workspace: Workspace, graph: MatchedGraph): Planning<Array<Removal>> {
  let all: Array<Removal> = []
  const kept = keptRows(graph)
  const stored = graph.collections.filter(({ parent, relation }) =>
    !parent.row.isNew || relation.foreignKey === undefined
  )
  for (const [relation, collections] of groupBy(stored, (collection) => collection.relation)) {
    const parents = collections.map(({ parent }) => parent.row)
    const children = yield* childrenOf(workspace, relation, parents, parents.filter((_, i) => !collections[i].loaded))
    const found: Array<Removal> = []
    collections.forEach(({ parent }, i) => {
      for (const row of children[i]) {
        if (row.record !== undefined || row.purged || isSoftDeleted(row) || kept.get(parent)?.has(row)) continue
        found.push({ row, deleteKind: deletionOf(relation.target), cause: { parent, relation, orphan: row } })
      }
    })
    all = all.concat(yield* withoutSoftDeletedLinks(workspace, relation, found))
  }
  return all
}

/**
 * The orphans, with all that they own. One that a later step moves is kept, and one from under which a later step
 * moves a row is postponed. Throws if a later step gives one of them through another model.
 */
export function* orphans(
  workspace: Workspace,
  graph: MatchedGraph,
  later: ReadonlyArray<LaterStep>
): Planning<{ removals: Array<Removal>; postponed: Array<Removal>; moved?: ReadonlySet<Row> }> {
  const found = yield* leftOut(workspace, graph)
  if (found.length === 0) return { removals: [], postponed: [] }
  const all = yield* cascade(workspace, found)
  const { moves, throughOtherModels } = yield* laterWrites(workspace, later)
  const moved = new Set(moves.flatMap(({ row }) => row ?? []))
  const leaving = found.filter(({ row }) => !moved.has(row))
  if (throughOtherModels.size > 0) {
    yield* checkOtherModels(
      workspace,
      throughOtherModels,
      moved.size === 0 ? all : yield* cascade(workspace, leaving, moved)
    )
  }
  if (moves.length === 0) return { removals: all, postponed: [] }
  const removals = leaving.length === found.length ? all : yield* cascade(workspace, leaving)
  const waiting = yield* orphansUnder(workspace, moves, removals)
  const going = leaving.filter(({ row }) => !waiting.has(row))
  return {
    removals: waiting.size === 0 ? removals : yield* cascade(workspace, going),
    postponed: leaving.filter(({ row }) => waiting.has(row)),
    moved
  }
}

/** The removals of an earlier step, for the rows as `workspace` knows them. */
export function* reread(workspace: Workspace, removals: ReadonlyArray<Removal>): Planning<Array<Removal>> {
  const current: Array<Removal> = []
  for (const [table, group] of groupBy(removals, ({ row }): Table => row.stored.table)) {
    const keys = group.map(({ row }) => table.key.map((field) => heldValue(row, field)))
    for (const [i, row] of (yield* workspace.storedRows(table).byKeys(keys)).entries()) {
      if (row !== undefined && !isSoftDeleted(row)) current.push({ ...group[i], row })
    }
  }
  return current
}
