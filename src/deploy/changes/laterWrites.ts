/** Looks ahead to the later steps of a deploy, so that a step deletes no row that one of them moves. */
import { ValidationError } from "../../errors.ts"
import { groupBy } from "../../model/groupBy.ts"
import { type BelongsTo, type Field, linkFields, type Table } from "../../model/table.ts"
import type { Graph, Node, Row, Value } from "../input/graph.ts"
import { unpack } from "../input/leafGroups.ts"
import { givenValue, heldValue, keyHeld, keyNamed, WAITING } from "../input/values.ts"
import { match } from "../match/match.ts"
import { isOtherModelOf, sameRows } from "../stored/otherModels.ts"
import type { Planning } from "../stored/question.ts"
import type { StoredRows } from "../stored/storedRows.ts"
import type { Workspace } from "../stored/workspace.ts"
import type { Removal } from "./cascade.ts"

export interface LaterStep {
  readonly graph: Graph
  /** Another graph of the same input, which may be matched without harm to the step's own. */
  readonly copy: () => Graph
}

/** A row's foreign key, and its values. */
type Link = readonly [key: BelongsTo, values: ReadonlyArray<Value>]

export interface Move {
  /** Undefined if the present step has not read it. */
  readonly row: Row | undefined
  /** What it hangs from until it is moved. */
  readonly from: ReadonlyArray<Link>
}

export interface LaterWrites {
  readonly moves: Array<Move>
  /** The stored rows that are given through one model of their table, while another may delete them, by their records. */
  readonly throughOtherModels: Map<Row, Node>
}

/** The foreign keys that a record sets without being found by them. It may move its row along those. */
const keysSetBy = ({ identity, slots, table, was }: Node): Array<BelongsTo> =>
  identity.length === 0 ?
    [] :
    table.foreignKeys.filter((link) =>
      linkFields(link).some((field) =>
        field !== table.tenant && slots[field.index] !== undefined &&
        (!identity.includes(field) || was?.[field.index] !== undefined)
      )
    )

/** What a row will hold, as far as that is known. Unlike `finalValue`, it asks for no default. */
const cellsAfter = (storedRows: StoredRows, row: Row): Row["cells"] => {
  const cellOf = (field: Field): Value => {
    const given = row.record && givenValue(row.record, field)
    if (given !== undefined && given !== WAITING) return given
    if (field.marks.primaryKey) return heldValue(row, field)
    const held = row.cells[field.index]
    return held !== undefined ? held : storedRows.facts[field.index].constant ?? null
  }
  return storedRows.table.fields.map((field) => storedRows.columns.includes(field) ? cellOf(field) : undefined)
}

/**
 * Matches the later steps' records, in turn, with copies of the rows as the present step leaves them. So a record is
 * recognised however it names its row, and even if a step in between renames what it names it by.
 */
export function* laterWrites(workspace: Workspace, later: ReadonlyArray<LaterStep>): Planning<LaterWrites> {
  const { footprint } = workspace
  const upward = new Map([...footprint.written].map((table) => [table, footprint.keysToDeletions(table)]))
  const deleted = [...footprint.cascaded].map(({ target }) => target)
  const otherModels = new Set(
    [...footprint.written].filter((table) => deleted.some((one) => isOtherModelOf(one, table)))
  )
  const relevant = new Set(deleted)
  for (const [table, keys] of upward) if (keys.length > 0) relevant.add(table)
  const mayMove = (record: Node): boolean => relevant.has(record.table) && keysSetBy(record).length > 0
  const matters = (record: Node): boolean => otherModels.has(record.table) || mayMove(record)
  const last = later.findLastIndex(({ graph }) =>
    graph.records.some(matters) || graph.leafGroups.some(({ sample }) => matters(sample))
  )
  const writes: LaterWrites = { moves: [], throughOtherModels: new Map() }
  if (last < 0) return writes

  const scratch = workspace.fresh()
  const originals = new Map<Row, Row>()
  const tables = [...footprint.columns.keys()]
  for (const table of tables) {
    const storedRows = workspace.storedRows(table)
    for (const row of storedRows.rows) {
      const copy = scratch.storedRows(table).insert()
      originals.set(Object.assign(copy, { cells: cellsAfter(storedRows, row), isNew: false, purged: row.purged }), row)
    }
  }
  for (const step of later.slice(0, last + 1)) {
    const graph = step.copy()
    unpack(graph)
    try {
      yield* match(scratch, graph)
    } catch (caught) {
      // The step itself reports what is wrong with it.
      if (!(caught instanceof ValidationError)) throw caught
    }
    const matched = graph.records.flatMap((record) =>
      record.row?.record === record ? [[record, record.row] as const] : []
    )
    for (const [record, row] of matched) {
      if (row.isNew) continue
      if (otherModels.has(record.table)) writes.throughOtherModels.set(row, record)
      if (!mayMove(record)) continue
      const keys = keysSetBy(record).filter((key) => upward.get(record.table)!.includes(key))
      writes.moves.push({
        row: originals.get(row),
        from: keys.map((key) => [key, keyHeld(row, key)])
      })
    }
    const after = matched.map(([record, row]) => cellsAfter(scratch.storedRows(record.table), row))
    matched.forEach(([, row], i) => Object.assign(row, { cells: after[i], isNew: false, record: undefined }))
  }
  return writes
}

/**
 * The orphans whose delete would take a row that is yet to move: because they own it, or because it hangs from them
 * through foreign keys, along which the database may cascade.
 */
export function* orphansUnder(
  workspace: Workspace,
  moves: ReadonlyArray<Move>,
  removals: ReadonlyArray<Removal>
): Planning<Set<Row>> {
  const removalOf = new Map<Row | undefined, Removal>(removals.map((removal) => [removal.row, removal]))
  const orphans = new Set(moves.flatMap(({ row }) => removalOf.get(row)?.cause?.orphan ?? []))
  const removed = removals.map(({ row }) => row)
  const seen = new Set<Row>()
  for (let links = moves.flatMap(({ from }) => from); links.length > 0;) {
    const groups = groupBy(links.filter(([, values]) => !values.includes(null)), ([key]): Table => key.target)
    links = []
    for (const [table, group] of groups) {
      const storedRows = workspace.storedRows(table)
      const keys = group.map(([, values]) => values)
      yield* storedRows.load(table.key, keys)
      const index = yield* storedRows.index(table.key, () => keys)
      const onward = workspace.footprint.keysToDeletions(table)
      const parents = keys.flatMap((key) => index.all(key))
      for (const [row, same] of yield* sameRows(workspace, parents, removed)) {
        if (!removalOf.has(row)) removalOf.set(row, removalOf.get(same)!)
      }
      for (const row of parents) {
        if (seen.has(row)) continue
        seen.add(row)
        const removal = removalOf.get(row)
        if (removal?.deleteKind === "purge") orphans.add(removal.cause!.orphan)
        else for (const key of onward) links.push([key, keyNamed(row, key)])
      }
    }
  }
  return orphans
}
