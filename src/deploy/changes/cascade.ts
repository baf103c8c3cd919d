/** What goes with a deleted row: all that it owns. */
import { groupBy } from "../../model/groupBy.ts"
import type { Children, Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { selectChildren, selectDescendants } from "../../sql/write/lookups.ts"
import type { Fate } from "../../sql/write/stamps.ts"
import type { Node } from "../input/graph.ts"
import { isHidden, Pending, type Row, type Value } from "../input/row.ts"
import { farFields, linkOf } from "../stored/links.ts"
import { lockByKey, readUntilLocked } from "../stored/locking.ts"
import type { Planning } from "../stored/question.ts"
import type { RowIndex } from "../stored/rowIndex.ts"
import { searchOf } from "../stored/storedRows.ts"
import type { Workspace } from "../stored/workspace.ts"
import { deletionTime } from "./deletionTime.ts"

export interface Removal {
  readonly row: Row
  readonly fate: Fate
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
  const sheet = workspace.sheet(relation.target)
  const links = linksOf(relation, parents)
  const fields = farFields(relation)
  if (fields !== undefined) {
    yield* sheet.load(fields, linksOf(relation, unread).filter((link) => !link.includes(null)))
    const index = yield* sheet.index(fields, () => links, sheet.rows.filter((row) => row.record === undefined))
    return links.map((link) => lookUp(index, link))
  }
  const cells = links.map((link) => link.map((value): Cell => value instanceof Pending ? null : value))
  const owner = workspace.sheet(relation.owner)
  const answer = yield* readUntilLocked(
    sheet,
    () => selectChildren(sheet.draft(), owner, relation, sheet.columns, cells),
    sheet.locks.rows
  )
  const children = parents.map((): Array<Row> => [])
  sheet.absorb(answer, true).forEach((row, i) => children[+answer[i].at(-1)! - 1].push(row))
  return children
}

export const deletionOf = (table: Table): Fate => table.deletedAt === undefined ? "purge" : "hide"

/** What becomes of a child whose parent meets its fate. Undefined if it stays as it is. */
const follow = (parent: Removal, child: Row): Fate | undefined => {
  const { table } = child.stored
  if (child.purged || child.record !== undefined) return undefined
  if (parent.fate === "purge") return "purge"
  if (parent.fate === "hide") return isHidden(child) ? undefined : deletionOf(table)
  // A child that was deleted on its own, at another time, is not brought back with its parent.
  const time = parent.row.cells[parent.row.stored.table.deletedAt!.index]
  return table.deletedAt !== undefined && child.cells[table.deletedAt.index] === time ? "restore" : undefined
}

/** Follows the owning relations from `start`, to any depth. A row that a record means is kept. */
export function* cascade(workspace: Workspace, start: ReadonlyArray<Removal>): Planning<Array<Removal>> {
  const removals = new Map<Row, Removal>()
  const add = (removal: Removal, wave: Array<Removal>): void => {
    const earlier = removals.get(removal.row)
    if (earlier !== undefined && (earlier.fate === "purge" || removal.fate !== "purge")) return
    removals.set(removal.row, removal)
    wave.push(removal)
  }
  const deletedBefore: Array<Row> = []
  const descend = (parent: Removal, children: ReadonlyArray<Row>, wave: Array<Removal>): void => {
    for (const row of children) {
      if (parent.fate === "hide" && isHidden(row)) deletedBefore.push(row)
      const fate = follow(parent, row)
      if (fate !== undefined) add({ row, fate, cause: parent.cause }, wave)
    }
  }
  let wave: Array<Removal> = []
  for (const removal of start) add(removal, wave)
  while (wave.length > 0) {
    const next: Array<Removal> = []
    for (const [table, parents] of groupBy(wave, ({ row }) => row.stored.table)) {
      const sheet = workspace.sheet(table)
      // Locked for update, a row can get no new children between the reading of those that it has and its delete.
      if (table.owned.length > 0 && sheet.locks.rows === "NO KEY UPDATE") {
        const locking = lockByKey(sheet, parents.map(({ row }) => row.cells), "UPDATE")
        if (locking !== undefined) yield locking
      }
      // A tree in one table is read in one statement, and not level by level.
      const tree = table.owned.find((relation) => relation.target === table && relation.foreignKey !== undefined)
      if (tree !== undefined) {
        const links = linksOf(tree, parents.map(({ row }) => row))
        const wanted = searchOf(tree.foreignKey!, links)?.wanted
        if (wanted !== undefined) {
          const select = () => selectDescendants(sheet.draft(), sheet, tree, sheet.columns, wanted)
          sheet.absorb(yield* readUntilLocked(sheet, select, sheet.locks.rows && "UPDATE"))
        }
        const index = yield* sheet.index(tree.foreignKey!, () => linksOf(tree, sheet.rows))
        for (const parent of parents) descend(parent, lookUp(index, linkOf(tree, parent.row)), parents)
      }
      for (const relation of table.owned) {
        if (relation === tree) continue
        const children = yield* childrenOf(workspace, relation, parents.map(({ row }) => row))
        parents.forEach((parent, i) => descend(parent, children[i], next))
      }
    }
    wave = next
  }
  const all = [...removals.values()]
  const hidden = all.flatMap(({ fate, row }) => fate === "hide" ? [row] : [])
  if (hidden.length === 0) return all
  const deletedAt = deletionTime(workspace.caller.now, hidden, deletedBefore)
  return all.map((removal) => removal.fate === "hide" ? { ...removal, deletedAt } : removal)
}

/** Makes the known rows say what the removals will do, for what is planned after them. */
export const markRemoved = (removals: ReadonlyArray<Removal>): void => {
  for (const { deletedAt, fate, row } of removals) {
    if (fate === "purge") row.purged = true
    else row.cells[row.stored.table.deletedAt!.index] = deletedAt ?? null
  }
}
