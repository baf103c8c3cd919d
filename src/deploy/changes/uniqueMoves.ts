/**
 * Updates that hand unique values to each other, as when a list's positions shift or two names swap. PostgreSQL checks
 * a unique index row by row, so a row must give its value up before another takes it: by being written first, or else
 * by being parked on a spare value.
 */
import { emptyCells, type Field } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import type { UniqueIndex } from "../../sql/catalog.ts"
import type { Sparse } from "../../sql/statement.ts"
import { selectCells } from "../../sql/write/lookups.ts"
import { isSettable } from "../../sql/write/single.ts"
import { incrementOf, selectHolders, selectSpareValues } from "../../sql/write/uniqueValues.ts"
import { cellOf } from "../input/values.ts"
import { askAll, type Planning } from "../stored/question.ts"
import type { StoredRows } from "../stored/storedRows.ts"
import { TupleMap } from "../stored/tupleMap.ts"
import { type Change, keyOfRow, type TableChanges } from "./changes.ts"
import { levelsOf } from "./levels.ts"

export interface UniqueMoves {
  /** The rows to write first, each with its key and a spare value, by the index that calls for it. */
  readonly parked: ReadonlyMap<UniqueIndex, ReadonlyArray<Sparse>>
  /** The updates, in the order of their statements. */
  readonly rounds: ReadonlyArray<ReadonlyArray<Change>>
  /** An index whose values go round in a circle, and that has no spare one. */
  readonly blocked: UniqueIndex | undefined
}

/** A longer chain is parked, if that is safe, so that the statements do not grow with the rows. */
const MOST_ROUNDS = 8

/** Random hexadecimal text of this length is as good as unused. */
const LEAST_RANDOM_LENGTH = 8

interface Spare {
  readonly field: Field
  readonly kind: "null" | "higher" | "random"
  /** A check constraint may refuse it. */
  readonly risky: boolean
}

const spareOf = ({ facts, table }: StoredRows, { keyFields, nullsEqual }: UniqueIndex): Spare | undefined => {
  const spares = keyFields.filter((field) => isSettable(table, field) && !field.managed).flatMap(
    (field): Array<Spare> => {
      const { checked, fixed, inForeignKey, length = Infinity, nullable, type } = facts[field.index]
      // Away from its parent, the row would have no tenant, and its update would not find it.
      if (table.tenantVia?.foreignKey.includes(field)) return []
      if (nullable && !nullsEqual) return [{ field, kind: "null", risky: checked }]
      if (fixed || inForeignKey) return []
      if (incrementOf(type) !== undefined) return [{ field, kind: "higher", risky: checked }]
      const takesRandom = /^(?:text|bpchar|uuid|(?:.*\.)?citext)$/.test(type) && length >= LEAST_RANDOM_LENGTH
      return takesRandom ? [{ field, kind: "random", risky: checked }] : []
    }
  )
  return spares.find(({ risky }) => !risky) ?? spares[0]
}

/** The update's key, and what it sets of the fields that the index uses. */
const indexedCells = (
  { table }: StoredRows,
  { columns }: UniqueIndex,
  { cells, row }: Change
): Array<Cell | undefined> => {
  const indexed = table.fields.map(({ encrypted, index, sql }) =>
    cells[index] === undefined || encrypted || !columns.includes(sql) ? undefined : cellOf(cells[index])
  )
  keyOfRow(row).forEach((cell, i) => indexed[table.key[i].index] = cell)
  return indexed
}

/** The updates that may change their entry in the index, if there are enough to get in each other's way. */
const movers = ({ storedRows: { table }, updates }: TableChanges, { columns }: UniqueIndex): ReadonlyArray<Change> => {
  const fields = table.fields.filter(({ encrypted, sql }) => !encrypted && columns.includes(sql))
  // A row with no record has been brought up to date already, for the planning of a later step.
  const changes = ({ cells, row }: Change, { index }: Field): boolean =>
    cells[index] !== undefined && (row.record === undefined || cells[index] !== row.cells[index])
  const moving = updates.filter((change) => fields.some((field) => changes(change, field)))
  // A row that is only revived has no entry to give up.
  const frees = moving.some((change) => fields.some((field) => field !== table.deletedAt && changes(change, field)))
  return frees && moving.length > 1 ? moving : []
}

function* spareValues(
  storedRows: StoredRows,
  { field, kind }: Spare,
  updates: ReadonlyArray<Change>,
  count: number
): Planning<Array<Cell>> {
  const { length, type } = storedRows.facts[field.index]
  if (kind === "higher") {
    const given = updates.map(({ cells }) => cellOf(cells[field.index] ?? null))
    return (yield selectSpareValues(storedRows.draft(), storedRows, field, given, count)).map(([cell]) => cell)
  }
  const random = (): string =>
    type === "uuid" ? crypto.randomUUID() : crypto.randomUUID().replaceAll("-", "").slice(0, length)
  return Array.from({ length: count }, () => kind === "null" ? null : random())
}

/** The cells that park `holders`. An update that does not set the spare field is made to put its value back. */
function* park(changes: TableChanges, spare: Spare, holders: ReadonlyArray<Change>): Planning<Array<Sparse>> {
  const { storedRows, updates } = changes
  const { key } = storedRows.table
  const { index } = spare.field
  const keeping = holders.filter(({ cells }) => cells[index] === undefined)
  const selection = storedRows.selection(key, keeping.map(({ row }) => keyOfRow(row)))
  if (selection !== undefined) {
    const stored = new TupleMap<Cell>()
    for (const cells of yield selectCells(storedRows.draft(), selection, [...key, spare.field])) {
      stored.set(key.map((field) => cells[field.index]), cells[index])
    }
    for (const { cells, row } of keeping) cells[index] = stored.get(keyOfRow(row))
  }
  const values = yield* spareValues(storedRows, spare, updates, holders.length)
  return holders.map(({ row }, i) => {
    const cells = emptyCells<Cell>(storedRows.table)
    keyOfRow(row).forEach((cell, k) => cells[key[k].index] = cell)
    cells[index] = values[i]
    return cells
  })
}

/** Undefined if the updates can go in any order. */
export function* planUniqueMoves(changes: TableChanges): Planning<UniqueMoves | undefined> {
  const { storedRows, updates } = changes
  const touched = storedRows.uniques.map((index) => [index, movers(changes, index)] as const)
    .filter(([, moving]) => moving.length > 0)
  if (touched.length === 0) return undefined
  const answers = yield* askAll(
    touched.map(([index, moving]) =>
      selectHolders(
        storedRows.draft(),
        storedRows,
        index,
        moving.map((change) => indexedCells(storedRows, index, change))
      )
    )
  )
  /** For each index, the update that holds the value which each update needs. */
  const holders = new Map(
    touched.map(([index, moving], i) =>
      [index, new Map(answers[i].map(([needs, holds]) => [moving[+needs! - 1], moving[+holds! - 1]]))] as const
    ).filter(([, pairs]) => pairs.size > 0)
  )
  if (holders.size === 0) return undefined
  const order = (indexes: Iterable<UniqueIndex>) => {
    const all = [...indexes].map((index) => holders.get(index)!)
    return levelsOf(updates, (change) => all.flatMap((pairs) => pairs.get(change) ?? []))
  }

  const parked = new Map<UniqueIndex, ReadonlyArray<Sparse>>()
  const unparked = order(holders.keys())
  const circular = unparked.stuck.length > 0
  for (const [index, pairs] of circular || unparked.levels.length > MOST_ROUNDS ? holders : []) {
    const spare = spareOf(storedRows, index)
    if (spare !== undefined && (circular || !spare.risky)) {
      parked.set(index, yield* park(changes, spare, [...new Set(pairs.values())]))
    }
  }
  const rest = [...holders.keys()].filter((index) => !parked.has(index))
  const { levels, stuck } = order(rest)
  const blocked = stuck.length === 0 ? undefined : rest.find((index) => holders.get(index)!.has(stuck[0]))
  return { parked, rounds: levels, blocked }
}
