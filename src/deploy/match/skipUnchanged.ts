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
import type { Bundle, Graph } from "../input/graph.ts"
import type { Value } from "../input/row.ts"
import { linkOf } from "../stored/links.ts"
import { lockByKey, readLocked } from "../stored/locking.ts"
import { askAll, type Planning } from "../stored/question.ts"
import type { Sheet } from "../stored/storedRows.ts"
import { MANY_RECORDS, type Workspace } from "../stored/workspace.ts"
import { dropUnchanged } from "./compareLeaves.ts"

/**
 * The bundles that cannot be sifted. A dropped row would look unclaimed to any other record, reference or cascade that
 * reached it, so its collection must be the step's only way into the table. And equal keys must have equal cells.
 */
export const unsiftable = (workspace: Workspace, { bundles, records, references }: Graph): Array<Bundle> =>
  [...groupBy(bundles, ({ sample }) => sample.table)].flatMap(([table, group]) => {
    const { collection, identity } = group[0].sample
    const { facts, rows } = workspace.sheet(table)
    const onlyWayIn = rows.length === 0 &&
      [records, references].every((nodes) => nodes.every((node) => node.table !== table)) &&
      [...workspace.footprint.cascaded].every((other) => other.target !== table || other === collection!.relation)
    const comparable = group.every(({ sample }) => sample.identity === identity) &&
      identity.every(({ index, type }) => !facts[index].loose && type.canonical === undefined)
    return onlyWayIn && comparable ? [] : group
  })

const LEAST_PORTION = 4000
const MOST_PORTIONS = 16

/**
 * Rows that are dropped soon after they arrive cost the garbage collector next to nothing, so they are read a portion
 * at a time. The portions are few, as each may be a scan of the table.
 */
const portionsOf = (bundles: ReadonlyArray<Bundle>): Iterable<Array<Bundle>> => {
  const total = bundles.reduce((sum, { positions }) => sum + positions.length, 0)
  const size = Math.max(LEAST_PORTION, total / MOST_PORTIONS)
  let members = 0
  return groupBy(bundles, ({ positions }) => Math.floor((members += positions.length) / size)).values()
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

/** For each bundle that was sifted, the members that remain. */
export type Remaining = Map<Bundle, ReadonlyArray<number>>

/** Drops the unchanged members of `bundles`, whose parents' children are `rows`. The other rows go into `rest`. */
const siftRows = (bundles: ReadonlyArray<Bundle>, rows: Rows, remaining: Remaining, rest: Rows): void => {
  const { relation } = bundles[0].sample.collection!
  const children = byParent(rows, relation.foreignKey![0].index)
  for (const bundle of bundles) {
    const [link] = linkOf(relation, bundle.sample.parent!.row!)
    remaining.set(bundle, dropUnchanged(bundle, children.get(link) ?? [], rest))
    bundle.sample.collection!.loaded = true
  }
}

const childrenIn = (sheet: Sheet, bundles: ReadonlyArray<Bundle>): Selection | undefined => {
  const { relation } = bundles[0].sample.collection!
  return sheet.selection(relation.foreignKey!, bundles.map(({ sample }) => linkOf(relation, sample.parent!.row!)))
}

/** Each portion is sifted while the server reads the next. Returns how many rows were read. */
function* siftUnlocked(
  sheet: Sheet,
  bundles: ReadonlyArray<Bundle>,
  remaining: Remaining,
  rest: Rows
): Planning<number> {
  let count = 0
  let siftPrevious: (() => void) | undefined
  for (const portion of portionsOf(bundles)) {
    const selection = childrenIn(sheet, portion)
    if (selection === undefined) continue
    const statement = selectCells(sheet.draft(), selection, sheet.columns)
    const rows = yield siftPrevious === undefined ? statement : { statement, meanwhile: siftPrevious }
    count += rows.length
    siftPrevious = () => siftRows(portion, rows, remaining, rest)
  }
  siftPrevious?.()
  return count
}

/**
 * Locking a row writes to it, which would double the time of a large deploy that changes little. So this locks only
 * the rows that remain, and then checks that no row has been written since the reading began. Undefined if one has.
 */
function* siftAndCheck(
  sheet: Sheet,
  bundles: ReadonlyArray<Bundle>,
  remaining: Remaining,
  lock: RowLock
): Planning<Rows | undefined> {
  const selection = childrenIn(sheet, bundles)
  const rest: Rows = []
  if (selection === undefined) return rest
  const [[snapshot]] = yield SNAPSHOT
  const count = yield* siftUnlocked(sheet, bundles, remaining, rest)
  const draft = sheet.draft()
  const check = unchangedSince(draft, ...selection(draft), snapshot as string, count)
  const locking = lockByKey(sheet, rest, lock)
  const [[unchanged]] = (yield* askAll(locking === undefined ? [check] : [locking, check])).at(-1)!
  return unchanged === "true" ? rest : undefined
}

/** Returns the stored rows that were not dropped. */
function* siftTable(sheet: Sheet, bundles: ReadonlyArray<Bundle>, remaining: Remaining, many: boolean): Planning<Rows> {
  const lock = sheet.locks.rows
  const rest: Rows = []
  if (lock === undefined) {
    yield* siftUnlocked(sheet, bundles, remaining, rest)
    return rest
  }
  // On Citus the snapshot would be the coordinator's, and the rows a worker's.
  const checked = many && sheet.traits.hasXmin && !sheet.caller.distributed
    ? yield* siftAndCheck(sheet, bundles, remaining, lock)
    : undefined
  if (checked !== undefined) return checked
  for (const portion of portionsOf(bundles)) {
    const selection = childrenIn(sheet, portion)
    if (selection !== undefined) siftRows(portion, yield* readLocked(sheet, selection, lock), remaining, rest)
  }
  return rest
}

/** Sifts the bundles whose parents have stored rows. The graph must hold no `unsiftable` one. */
export function* sift(workspace: Workspace, graph: Graph): Planning<Remaining> {
  const remaining: Remaining = new Map()
  const stored = graph.bundles.filter(({ sample: { parent } }) => parent!.row?.record === parent && !parent!.row!.isNew)
  for (const [table, bundles] of groupBy(stored, ({ sample }) => sample.table)) {
    const sheet = workspace.sheet(table)
    sheet.absorb(yield* siftTable(sheet, bundles, remaining, workspace.footprint.records > MANY_RECORDS))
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
