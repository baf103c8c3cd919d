/** What goes with a deleted row: all that it owns. */
import { groupBy } from "../../model/groupBy.ts"
import type { Children, Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { selectChildren, selectDescendants } from "../../sql/write/lookups.ts"
import type { DeleteKind } from "../../sql/write/stamps.ts"
import { type Node, Pending, type Row, type Value } from "../input/graph.ts"
import { isSoftDeleted } from "../input/values.ts"
import { checkOpenCollection } from "../match/otherTenants.ts"
import { farFields, linkOf } from "../stored/links.ts"
import { lockByKey, readUntilLocked } from "../stored/locking.ts"
import type { Planning } from "../stored/question.ts"
import type { RowIndex } from "../stored/rowIndex.ts"
import { searchOf } from "../stored/storedRows.ts"
import type { Workspace } from "../stored/workspace.ts"
import { deletionTime } from "./deletionTime.ts"

export interface Removal {
  readonly row: Row
  readonly deleteKind: DeleteKind
  /** For a soft delete: the text of its time. */
  readonly deletedAt?: string
  /** The orphan that it is or belongs to, and the collection that left that out. */
  readonly cause: { readonly parent: Node; readonly relation: Children; readonly orphan: Row } | undefined
}

const linksOf = (relation: Children, parents: ReadonlyArray<Row>): Array<Array<Value>> =>
  parents.map((parent) => linkOf(relation, parent))

const lookUp = (index: RowIndex, link: ReadonlyArray<Value>): ReadonlyArray<Row> =>
  link.includes(null) ? [] : index.all(link)

/**
 * The children of each parent; those that a record means may be left out. The children of `unread`, which are among
 * the parents, are read first.
 */
export function* childrenOf(
  workspace: Workspace,
  relation: Children,
  parents: ReadonlyArray<Row>,
  unread = parents
): Planning<Array<ReadonlyArray<Row>>> {
  yield* checkOpenCollection(workspace, relation, parents)
  const storedRows = workspace.storedRows(relation.target)
  const links = linksOf(relation, parents)
  const fields = farFields(relation)
  if (fields !== undefined) {
    yield* storedRows.load(fields, linksOf(relation, unread).filter((link) => !link.includes(null)))
    const index = yield* storedRows.index(
      fields,
      () => links,
      storedRows.rows.filter((row) => row.record === undefined)
    )
    return links.map((link) => lookUp(index, link))
  }
  const cells = links.map((link) => link.map((value): Cell => value instanceof Pending ? null : value))
  const owner = workspace.storedRows(relation.owner)
  const answer = yield* readUntilLocked(
    storedRows,
    () => selectChildren(storedRows.draft(), owner, relation, storedRows.columns, cells),
    storedRows.locks.rows
  )
  const children = parents.map((): Array<Row> => [])
  storedRows.addRead(answer, true).forEach((row, i) => children[+answer[i].at(-1)! - 1].push(row))
  return children
}

export const deletionOf = (table: Table): DeleteKind => table.deletedAt === undefined ? "purge" : "softDelete"

/** What becomes of a child whose parent is deleted or restored. Undefined if it stays as it is. */
const follow = (parent: Removal, child: Row): DeleteKind | undefined => {
  const { table } = child.stored
  if (child.purged || child.record !== undefined) return undefined
  if (parent.deleteKind === "purge") return "purge"
  if (parent.deleteKind === "softDelete") return isSoftDeleted(child) ? undefined : deletionOf(table)
  // A child that was deleted on its own, at another time, is not brought back with its parent.
  const time = parent.row.cells[parent.row.stored.table.deletedAt!.index]
  return table.deletedAt !== undefined && child.cells[table.deletedAt.index] === time ? "restore" : undefined
}

/** Follows the owning relations from `start`, to any depth. A row that a record means is kept, as are those of `spared`. */
export function* cascade(
  workspace: Workspace,
  start: ReadonlyArray<Removal>,
  spared?: ReadonlySet<Row>
): Planning<Array<Removal>> {
  const removals = new Map<Row, Removal>()
  const add = (removal: Removal, level: Array<Removal>): void => {
    const earlier = removals.get(removal.row)
    if (earlier !== undefined && (earlier.deleteKind === "purge" || removal.deleteKind !== "purge")) return
    removals.set(removal.row, removal)
    level.push(removal)
  }
  const deletedBefore: Array<Row> = []
  const descend = (parent: Removal, children: ReadonlyArray<Row>, level: Array<Removal>): void => {
    for (const row of children) {
      if (parent.deleteKind === "softDelete" && isSoftDeleted(row)) deletedBefore.push(row)
      const deleteKind = follow(parent, row)
      if (deleteKind !== undefined && !spared?.has(row)) add({ row, deleteKind, cause: parent.cause }, level)
    }
  }
  let level: Array<Removal> = []
  for (const removal of start) add(removal, level)
  while (level.length > 0) {
    const next: Array<Removal> = []
    for (const [table, parents] of groupBy(level, ({ row }) => row.stored.table)) {
      const storedRows = workspace.storedRows(table)
      // Locked for update, a row can get no new children between the reading of those that it has and its delete.
      if (table.owned.length > 0 && storedRows.locks.rows === "NO KEY UPDATE") {
        const locking = lockByKey(storedRows, parents.map(({ row }) => row.cells), "UPDATE")
        if (locking !== undefined) yield locking
      }
      // A tree in one table is read in one statement, and not level by level.
      const tree = table.owned.find((relation) =>
        relation.target === table && relation.foreignKey !== undefined && relation.discriminator === undefined
      )
      if (tree !== undefined) {
        const links = linksOf(tree, parents.map(({ row }) => row))
        const wanted = searchOf(tree.foreignKey!, links)?.wanted
        if (wanted !== undefined) {
          const select = () => selectDescendants(storedRows.draft(), storedRows, tree, storedRows.columns, wanted)
          storedRows.addRead(yield* readUntilLocked(storedRows, select, storedRows.locks.rows && "UPDATE"))
        }
        const index = yield* storedRows.index(tree.foreignKey!, () => linksOf(tree, storedRows.rows))
        for (const parent of parents) descend(parent, lookUp(index, linkOf(tree, parent.row)), parents)
      }
      for (const relation of table.owned) {
        if (relation === tree) continue
        const children = yield* childrenOf(workspace, relation, parents.map(({ row }) => row))
        parents.forEach((parent, i) => descend(parent, children[i], next))
      }
    }
    level = next
  }
  const all = [...removals.values()]
  const softDeleted = all.flatMap(({ deleteKind, row }) => deleteKind === "softDelete" ? [row] : [])
  if (softDeleted.length === 0) return all
  const deletedAt = deletionTime(workspace.caller.now, softDeleted, deletedBefore)
  return all.map((removal) => removal.deleteKind === "softDelete" ? { ...removal, deletedAt } : removal)
}

/** Makes the known rows say what the removals will do, for what is planned after them. */
export const markRemoved = (removals: ReadonlyArray<Removal>): void => {
  for (const { deletedAt, deleteKind, row } of removals) {
    if (deleteKind === "purge") row.purged = true
    else row.cells[row.stored.table.deletedAt!.index] = deletedAt ?? null
  }
}
