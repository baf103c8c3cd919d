/**
 * Drops the packed leaves that are exactly as stored, together with their rows, so that the rest of the planning sees
 * neither. It decides nothing else: whatever is new, changed, ambiguous or doubtful goes on to be matched as usual.
 */
import { groupBy } from "../../model/groupBy.ts"
import type { Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { type RowLock, SNAPSHOT, unchangedSince } from "../../sql/locks.ts"
import type { Rows } from "../../sql/statement.ts"
import { selectCells, type Selection } from "../../sql/write/lookups.ts"
import type { Graph, LeafGroup, Matched, Value } from "../input/graph.ts"
import { linkOf } from "../stored/links.ts"
import { lockByKey, readLocked } from "../stored/locking.ts"
import { askAll, type Planning } from "../stored/question.ts"
import type { StoredRows } from "../stored/storedRows.ts"
import { MANY_RECORDS, type Workspace } from "../stored/workspace.ts"
import { dropUnchanged } from "./compareLeaves.ts"

/**
 * The leaf groups of which no member may be skipped. A dropped row would look unclaimed to any other record, reference
 * or cascade that reached it, so its collection must be the step's only way into the table. And equal keys must have
 * equal cells.
 */
export const unskippable = (workspace: Workspace, { leafGroups, records, references }: Graph): Array<LeafGroup> =>
  [...groupBy(leafGroups, ({ sample }) => sample.table)].flatMap(([table, group]) => {
    const { collection, identity } = group[0].sample
    const { facts, rows } = workspace.storedRows(table)
    const onlyWayIn = rows.length === 0 &&
      [records, references].every((nodes) => nodes.every((node) => node.table !== table)) &&
      [...workspace.footprint.cascaded].every((other) => other.target !== table || other === collection.relation)
    const comparable = group.every(({ sample }) => sample.identity === identity) &&
      identity.every(({ index, type }) => !facts[index].loose && type.canonical === undefined)
    return onlyWayIn && comparable ? [] : group
  })

/** A leaf group whose parent has a stored row. */
type UnderStored = LeafGroup & { readonly sample: { readonly parent: Matched } }

const isUnderStored = (leafGroup: LeafGroup): leafGroup is UnderStored => {
  const { parent } = leafGroup.sample
  return parent.row?.record === parent && !parent.row.isNew
}

const LEAST_PORTION = 4000
const MOST_PORTIONS = 16

/**
 * Rows that are dropped soon after they arrive cost the garbage collector next to nothing, so they are read a portion
 * at a time. The portions are few, as each may be a scan of the table.
 */
const portionsOf = (leafGroups: ReadonlyArray<UnderStored>): Iterable<Array<UnderStored>> => {
  const total = leafGroups.reduce((sum, { positions }) => sum + positions.length, 0)
  const size = Math.max(LEAST_PORTION, total / MOST_PORTIONS)
  let members = 0
  return groupBy(leafGroups, ({ positions }) => Math.floor((members += positions.length) / size)).values()
}

/** The rows by their cell at `index`. Siblings mostly come together, and a key is quicker to compare than to hash. */
const byParent = (rows: Rows, index: number): Map<Value, Rows> => {
  const groups = new Map<Value, Rows>()
  let parent: Cell | undefined
  let siblings: Rows = []
  for (const row of rows) {
    if (row[index] !== parent) {
      parent = row[index]
      groups.set(parent, siblings = groups.get(parent) ?? [])
    }
    siblings.push(row)
  }
  return groups
}

/** For each group that was compared, the members that remain. */
export type Remaining = Map<LeafGroup, ReadonlyArray<number>>

/** Drops the unchanged members of `leafGroups`, whose parents' children are `rows`. The other rows go into `rest`. */
const dropMatches = (leafGroups: ReadonlyArray<UnderStored>, rows: Rows, remaining: Remaining, rest: Rows): void => {
  const { relation } = leafGroups[0].sample.collection
  const children = byParent(rows, relation.foreignKey[0].index)
  for (const leafGroup of leafGroups) {
    const [link] = linkOf(relation, leafGroup.sample.parent.row)
    remaining.set(leafGroup, dropUnchanged(leafGroup, children.get(link) ?? [], rest))
    leafGroup.sample.collection.loaded = true
  }
}

const childrenIn = (storedRows: StoredRows, leafGroups: ReadonlyArray<UnderStored>): Selection | undefined => {
  const { relation } = leafGroups[0].sample.collection
  return storedRows.selection(
    relation.foreignKey,
    leafGroups.map(({ sample }) => linkOf(relation, sample.parent.row))
  )
}

/** Each portion is compared while the server reads the next. Returns how many rows were read. */
function* compareUnlocked(
  storedRows: StoredRows,
  leafGroups: ReadonlyArray<UnderStored>,
  remaining: Remaining,
  rest: Rows
): Planning<number> {
  let count = 0
  let comparePrevious: (() => void) | undefined
  for (const portion of portionsOf(leafGroups)) {
    const selection = childrenIn(storedRows, portion)
    if (selection === undefined) continue
    const statement = selectCells(storedRows.draft(), selection, storedRows.columns)
    const rows = yield comparePrevious === undefined ? statement : { statement, meanwhile: comparePrevious }
    count += rows.length
    comparePrevious = () => dropMatches(portion, rows, remaining, rest)
  }
  comparePrevious?.()
  return count
}

/**
 * Locking a row writes to it, which would double the time of a large deploy that changes little. So this locks only
 * the rows that remain, and then checks that no row has been written since the reading began. Undefined if one has.
 */
function* compareAndCheck(
  storedRows: StoredRows,
  leafGroups: ReadonlyArray<UnderStored>,
  remaining: Remaining,
  lock: RowLock
): Planning<Rows | undefined> {
  const selection = childrenIn(storedRows, leafGroups)
  const rest: Rows = []
  if (selection === undefined) return rest
  const [[snapshot]] = yield SNAPSHOT
  const count = yield* compareUnlocked(storedRows, leafGroups, remaining, rest)
  const draft = storedRows.draft()
  const check = unchangedSince(draft, ...selection(draft), snapshot as string, count)
  const locking = lockByKey(storedRows, rest, lock)
  const [[unchanged]] = (yield* askAll(locking === undefined ? [check] : [locking, check])).at(-1)!
  return unchanged === "true" ? rest : undefined
}

/** Returns the stored rows that were not dropped. */
function* compareTable(
  storedRows: StoredRows,
  leafGroups: ReadonlyArray<UnderStored>,
  remaining: Remaining,
  many: boolean
): Planning<Rows> {
  const lock = storedRows.locks.rows
  const rest: Rows = []
  if (lock === undefined) {
    yield* compareUnlocked(storedRows, leafGroups, remaining, rest)
    return rest
  }
  // On Citus the snapshot would be the coordinator's, and the rows a worker's.
  const checked = many && storedRows.traits.hasXmin && !storedRows.caller.distributed
    ? yield* compareAndCheck(storedRows, leafGroups, remaining, lock)
    : undefined
  if (checked !== undefined) return checked
  for (const portion of portionsOf(leafGroups)) {
    const selection = childrenIn(storedRows, portion)
    if (selection !== undefined) dropMatches(portion, yield* readLocked(storedRows, selection, lock), remaining, rest)
  }
  return rest
}

/** Compares the leaf groups whose parents have stored rows. The graph must hold no `unskippable` one. */
export function* skipUnchanged(workspace: Workspace, graph: Graph): Planning<Remaining> {
  const remaining: Remaining = new Map()
  const stored = graph.leafGroups.filter(isUnderStored)
  for (const [table, leafGroups] of groupBy(stored, ({ sample }) => sample.table)) {
    const storedRows = workspace.storedRows(table)
    storedRows.addRead(
      yield* compareTable(storedRows, leafGroups, remaining, workspace.footprint.records > MANY_RECORDS)
    )
  }
  return remaining
}

/** How many leaves were dropped, in each table. */
export const countDropped = (remaining: Remaining): Map<Table, number> => {
  const counts = new Map<Table, number>()
  for (const [{ positions, sample: { table } }, members] of remaining) {
    counts.set(table, (counts.get(table) ?? 0) + positions.length - members.length)
  }
  return counts
}
