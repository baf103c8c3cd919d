/**
 * Drops the packed leaves that are exactly as stored, together with their rows, so that the rest of the planning sees
 * neither. It decides nothing else: whatever is new, changed, ambiguous or doubtful goes on to be matched as usual.
 */
import { groupBy } from "../model/groupBy.ts"
import type { Field, Table } from "../model/table.ts"
import type { Cell } from "../model/types/columnType.ts"
import type { Rows } from "../sql/statement.ts"
import type { Bundle, Graph } from "./graph.ts"
import { KeyIndex } from "./keyIndex.ts"
import { linkOf } from "./links.ts"
import type { Planning } from "./question.ts"
import type { Value } from "./row.ts"
import type { Sheet } from "./sheet.ts"
import { dropUnchanged } from "./unchanged.ts"
import type { Workspace } from "./workspace.ts"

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

/** For each of `links`, the rows that have it in `fields`. Over several fields, a row can have none of them. */
const deal = (rows: Rows, fields: ReadonlyArray<Field>, links: ReadonlyArray<ReadonlyArray<Value>>): Array<Rows> => {
  const hands = links.map((): Rows => [])
  const byLink = new KeyIndex<number>(fields.length, (i, depth) => links[i][depth])
  for (const i of links.keys()) byLink.add(i)
  const link: Array<Cell> = []
  let hand: Rows | undefined
  for (const row of rows) {
    // Siblings nearly always come together, and a key is quicker to compare than to hash.
    let moved = false
    for (let i = 0; i < fields.length; i++) {
      moved ||= link[i] !== row[fields[i].index]
      link[i] = row[fields[i].index]
    }
    if (moved) hand = hands[byLink.find(link) as number]
    hand?.push(row)
  }
  return hands
}

/** For each bundle that was sifted, the members that remain. */
export type Remaining = Map<Bundle, ReadonlyArray<number>>

/** Each portion is sifted while the server reads the next. */
function* siftTable(sheet: Sheet, bundles: ReadonlyArray<Bundle>, remaining: Remaining): Planning<void> {
  const { relation } = bundles[0].sample.collection!
  const rest: Rows = []
  let siftLast: (() => void) | undefined
  for (const portion of portionsOf(bundles)) {
    const links = portion.map(({ sample }) => linkOf(relation, sample.parent!.row!))
    const statement = sheet.select(relation.foreignKey!, links)
    if (statement === undefined) continue
    const rows = yield siftLast === undefined ? statement : { statement, meanwhile: siftLast }
    siftLast = () =>
      deal(rows, relation.foreignKey!, links).forEach((hand, i) => {
        remaining.set(portion[i], dropUnchanged(portion[i], hand, rest))
        portion[i].sample.collection!.loaded = true
      })
  }
  siftLast?.()
  sheet.absorb(rest)
}

/** Sifts the bundles whose parents have stored rows. The graph must hold no `unsiftable` one. */
export function* sift(workspace: Workspace, graph: Graph): Planning<Remaining> {
  const remaining: Remaining = new Map()
  const stored = graph.bundles.filter(({ sample: { parent } }) => parent!.row?.record === parent && !parent!.row!.isNew)
  for (const [table, bundles] of groupBy(stored, ({ sample }) => sample.table)) {
    yield* siftTable(workspace.sheet(table), bundles, remaining)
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
