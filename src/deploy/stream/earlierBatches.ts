/** What the earlier batches of a streamed deploy touched, kept small enough for millions of rows. */
import { documentKey } from "../../model/alias.ts"
import { invalid } from "../../model/problems.ts"
import { describeKey, type Field, keyRecord, type Table } from "../../model/table.ts"
import { textOf } from "../../model/types/columnType.ts"
import type { TableChanges } from "../changes/changes.ts"
import type { PlannedStep } from "../changes/step.ts"
import { Copy, type MatchedGraph, NO_IDENTITY, type Node, pathOf, type Row, type Value } from "../input/graph.ts"
import { cellOf, isSoftDeleted, keyNamed, valuesOf } from "../input/values.ts"
import type { Planning } from "../stored/question.ts"
import { DigestMap } from "./digestMap.ts"
import { writtenBy } from "./laterRecords.ts"

const rootOf = (node: Node): Node => node.parent === undefined ? node : rootOf(node.parent)

const positionOf = (node: Node): number => rootOf(node).position as number

const textFor = (table: Table, fields: ReadonlyArray<Field>, values: ReadonlyArray<Value>): string =>
  JSON.stringify([
    table.name,
    fields.map(({ index }) => index),
    values.map((value, i) => {
      const cell = textOf(cellOf(value))
      return cell === null ? cell : fields[i].type.canonical?.(cell) ?? cell
    })
  ])

const keyText = (row: Row, fields = row.stored.table.key): string =>
  textFor(row.stored.table, fields, valuesOf(row, fields))

/** How a top-level record came to a row. */
interface Use {
  readonly position: number
  readonly byLookup: boolean
}

/** The uses of rows, by `keyText`. */
class Uses {
  private readonly digests = new DigestMap()

  get(key: string): Use | undefined {
    const entry = this.digests.get(key)
    return entry === undefined ? undefined : { position: entry >>> 1, byLookup: entry % 2 === 1 }
  }

  set(key: string, { byLookup, position }: Use): void {
    this.digests.set(key, 2 * position + +byLookup)
  }
}

const useBy = (node: Node): Use => ({ position: positionOf(node), byLookup: node.identity === node.table.lookup })

export class EarlierBatches {
  /** The rows that records gave, and those that references and raw foreign keys named. */
  private readonly meant = new Uses()
  private readonly named = new Uses()
  private readonly deleted = new DigestMap()
  /** The tables of which a row was found by its lookup fields. */
  private readonly lookedUp = new Set<Table>()

  /** Refuses what `apply` would have refused or done otherwise, had it seen the whole input at once. */
  public *check({ graph, tables }: PlannedStep): Planning<void> {
    const earlier = (position: number): string => `${graph.table.name}[${position}]`
    this.checkRecords(graph, earlier)
    for (const changes of tables) {
      this.checkRemovals(changes, earlier)
      if (this.lookedUp.has(changes.storedRows.table)) yield* this.checkLookups(changes, earlier)
    }
  }

  private checkRecords({ links, records }: MatchedGraph, earlier: (position: number) => string): void {
    for (const record of records) {
      const row = record.row
      if (record.identity === NO_IDENTITY || links.has(record)) continue
      const twin = row.isNew ? undefined : this.meant.get(keyText(row))
      if (twin !== undefined) {
        throw invalid(
          pathOf(record),
          `it is the same ${record.table.name} as a record of ${earlier(twin.position)}. Keep one of the two.`
        )
      }
      const leaver = row.isNew || isSoftDeleted(row) ? this.deleted.get(keyText(row, record.identity)) : undefined
      if (leaver !== undefined) {
        throw invalid(
          pathOf(record),
          `it moves here from ${earlier(leaver)}, whose batch has deleted it as an orphan. ` +
            "Put its new parent first, or raise batchSize."
        )
      }
    }
  }

  private checkRemovals({ removals }: TableChanges, earlier: (position: number) => string): void {
    for (const { cause, row } of removals) {
      const key = keyText(row)
      const keeper = this.meant.get(key)
      const user = keeper ?? this.named.get(key)
      if (user === undefined) continue
      throw invalid(
        pathOf(cause!.parent),
        `its ${documentKey(cause!.relation)} would delete a row that ${earlier(user.position)} ` +
          (keeper === undefined
            ? "refers to. Keep the row, or remove the reference."
            : "gives. List the row in one place.")
      )
    }
  }

  /**
   * Under `apply`, a lookup sees the values that records give along with a primary key. So such a record must not take
   * away, or repeat, the values by which an earlier batch found a row. The database says which values are equal.
   */
  private *checkLookups(
    { inserts, storedRows, updates }: TableChanges,
    earlier: (position: number) => string
  ): Planning<void> {
    const { deletedAt, lookup, name } = storedRows.table
    const telling = deletedAt === undefined ? lookup : [...lookup, deletedAt]
    const changes = inserts.concat(updates).filter(({ cells, record, row }) =>
      (record.identity !== lookup || record.was !== undefined) &&
      (row.isNew || telling.some(({ index }) => cells[index] !== undefined))
    )
    if (changes.length === 0) return
    const tuples = changes.map(({ row }) => valuesOf(row, lookup))
    yield* storedRows.load(lookup, tuples)
    const index = yield* storedRows.index(
      lookup,
      () => tuples,
      storedRows.rows.filter((row) => row.record === undefined)
    )
    const finderOf = (row: Row): Use | undefined => {
      const key = keyText(row)
      return [this.named.get(key), this.meant.get(key)].find((use) => use?.byLookup)
    }
    const fix = "Put this record first, or raise batchSize."
    changes.forEach(({ record, row }, i) => {
      const own = row.isNew ? undefined : finderOf(row)
      if (own !== undefined) {
        throw invalid(
          pathOf(record),
          `it changes the lookup fields by which ${
            earlier(own.position)
          }, in an earlier batch, found this ${name}. ${fix}`
        )
      }
      for (const other of index.all(tuples[i])) {
        const finder = finderOf(other)
        if (finder === undefined) continue
        throw invalid(
          pathOf(record),
          `it makes a second ${name} with ${
            describeKey(keyRecord(lookup, tuples[i].map(cellOf), documentKey))
          }, by which ` +
            `${
              earlier(finder.position)
            }, in an earlier batch, found a row. Give it other values, or give that row's primary key there.`
        )
      }
    })
  }

  /** Call it once the batch is written, and its new rows have their keys. */
  note({ graph: { records, references, table: root }, tables }: PlannedStep): void {
    for (const record of records) {
      const use = useBy(record)
      if (use.byLookup) this.lookedUp.add(record.table)
      this.meant.set(keyText(record.row), use)
    }

    const written = writtenBy(root)
    const name = (key: string, use: Use): void => {
      const first = this.named.get(key)
      if (first === undefined || (use.byLookup && !first.byLookup)) this.named.set(key, use)
    }
    const noted = new Set<Row>()
    for (const reference of references) {
      const { row, table } = reference
      if (!row || !written.has(table) || noted.has(row)) continue
      const use = useBy(reference)
      if (use.byLookup) {
        this.lookedUp.add(table)
        noted.add(row)
      }
      name(keyText(row), use)
    }
    for (const { inserts, storedRows, updates } of tables) {
      for (const link of storedRows.table.foreignKeys.filter(({ target }) => written.has(target))) {
        const { foreignKey, target } = link
        for (const { cells, record, row } of inserts.concat(updates)) {
          const isRaw = foreignKey.some(({ index, marks }) =>
            !marks.tenant && (cells[index] ?? null) !== null && !(record.slots[index] instanceof Copy)
          )
          if (!isRaw) continue
          name(textFor(target, target.key, keyNamed(row, link)), {
            position: positionOf(record),
            byLookup: false
          })
        }
      }
    }

    for (const { cause, row } of tables.flatMap(({ removals }) => removals)) {
      const { key, lookup } = row.stored.table
      for (const fields of [key, lookup]) this.deleted.set(keyText(row, fields), positionOf(cause!.parent))
    }
  }
}
