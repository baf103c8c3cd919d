/** The statements by which a step's changes are written, in an order to which no foreign key or trigger objects. */
import { groupBy } from "../../model/groupBy.ts"
import { type BelongsTo, clearableFields, emptyCells, type Table } from "../../model/table.ts"
import { textOf } from "../../model/types/columnType.ts"
import { Pending, type Row, type Value } from "../input/graph.ts"
import { cellOf, isUnknown } from "../input/values.ts"
import type { StoredRows } from "../stored/storedRows.ts"
import { TupleMap } from "../stored/tupleMap.ts"
import type { Removal } from "./cascade.ts"
import type { Change, TableChanges } from "./changes.ts"
import { levelsOf } from "./levels.ts"
import { isClearable, type TableOrder } from "./tableOrder.ts"

/** One statement's rows. A `link` gives new rows the foreign keys that their inserts had to leave out. */
export type Write =
  | {
    readonly kind: "insert" | "update" | "link"
    readonly storedRows: StoredRows
    readonly rows: ReadonlyArray<Change>
  }
  | {
    readonly kind: "purge" | "softDelete"
    readonly storedRows: StoredRows
    readonly rows: ReadonlyArray<Removal>
    readonly deletedAt: string | undefined
  }

export interface Schedule {
  readonly writes: ReadonlyArray<Write>
  /** They must go as one statement, at whose end the foreign keys are checked. */
  readonly combined: boolean
}

export interface ScheduleOptions {
  /** The updates of a table in the order that its unique indexes need, if they need one. */
  readonly rounds: ReadonlyMap<TableChanges, ReadonlyArray<ReadonlyArray<Change>>>
  /** A table with triggers gets a statement for each row. */
  readonly rowByRow: boolean
}

const BATCH_ROWS = 25_000
const BATCH_CHARACTERS = 32_000_000

const batchesOf = <A extends Change | Removal>(rows: ReadonlyArray<A>, most: number): Array<Array<A>> => {
  const batches: Array<Array<A>> = []
  let size = Infinity
  for (const row of rows) {
    if (size > BATCH_CHARACTERS || batches.at(-1)!.length === most) {
      batches.push([])
      size = 0
    }
    if ("cells" in row) { for (const cell of row.cells) if (typeof cell === "string") size += cell.length }
    batches.at(-1)!.push(row)
  }
  return batches
}

/** Whether only its insert will tell a new row's key, or another of its values that the step needs. */
export const hasUnknownValues = ({ inserts, storedRows }: TableChanges): boolean =>
  inserts.some(({ cells }) => cells.some((value) => isUnknown(value) && value.stored === storedRows))

const spelling = (value: Value | undefined): unknown => value instanceof Pending ? value : textOf(cellOf(value ?? null))

/** Finds, among `items`, the one that a row's foreign key names. */
const finder = <A extends { readonly row: Row }>(items: ReadonlyArray<A>) => {
  let byKey: TupleMap<A> | undefined
  return ({ foreignKey, target }: BelongsTo, row: Row, cells: Change["cells"] = row.cells): A | undefined => {
    if (byKey === undefined) {
      byKey = new TupleMap()
      for (const item of items) byKey.set(target.key.map(({ index }) => spelling(item.row.cells[index])), item)
    }
    return byKey.get(
      foreignKey.map(({ index }) => spelling(cells[index] === undefined ? row.cells[index] : cells[index]))
    )
  }
}

class Scheduler {
  /** Deletes. */
  readonly early: Array<Write> = []
  /** Each table's updates and inserts. */
  readonly main: Array<Write> = []
  /** The updates that wait until every new row is there. */
  readonly late: Array<Write> = []
  /** The deletes that wait until every row has moved. */
  readonly last: Array<Write> = []
  private readonly tables: TableOrder
  private readonly options: ScheduleOptions
  private readonly combined: boolean
  private readonly findNew: ReadonlyMap<Table, ReturnType<typeof finder<Change>>>

  constructor(tables: TableOrder, options: ScheduleOptions, combined: boolean) {
    this.tables = tables
    this.options = options
    this.combined = combined
    this.findNew = new Map(tables.order.map(({ inserts, storedRows }) => [storedRows.table, finder(inserts)]))
  }

  private batches<A extends Change | Removal>(storedRows: StoredRows, rows: ReadonlyArray<A>): Array<Array<A>> {
    return batchesOf(rows, this.options.rowByRow && storedRows.traits.triggers ? 1 : BATCH_ROWS)
  }

  private add(
    list: Array<Write>,
    kind: "insert" | "update" | "link",
    storedRows: StoredRows,
    all: ReadonlyArray<Change>
  ): void {
    for (const rows of this.batches(storedRows, all)) list.push({ kind, storedRows, rows })
  }

  private ownKeys({ table }: StoredRows): Array<BelongsTo> {
    return this.tables.keys.filter(({ owner, target }) => owner === table && target === table)
  }

  /** The foreign keys to the tables that are written after this one. */
  private forwardKeys({ table }: StoredRows): Array<BelongsTo> {
    const order = this.tables.order.map(({ storedRows }) => storedRows.table)
    return this.tables.keys.filter(({ owner, target }) =>
      owner === table && order.indexOf(target) > order.indexOf(table)
    )
  }

  private newParent(key: BelongsTo, { cells, row }: Change): Change | undefined {
    return this.findNew.get(key.target)!(key, row, cells)
  }

  /** Children go before their parents. */
  removals({ removals, storedRows }: TableChanges): void {
    const keys = this.ownKeys(storedRows)
    const ordered = keys.length > 0 && (storedRows.traits.triggers || (!this.combined && removals.length > BATCH_ROWS))
    const find = finder(removals)
    const { levels, stuck } = ordered
      ? levelsOf(removals, ({ row }) => keys.flatMap((key) => find(key, row) ?? []))
      : { levels: [], stuck: removals }
    const all = stuck.concat(levels.toReversed().flat())
    for (const kind of ["purge", "softDelete"] as const) {
      const list = kind === "purge" && !this.combined && this.tables.movedFrom.has(storedRows.table)
        ? this.last
        : this.early
      for (const rows of this.batches(storedRows, all.filter(({ deleteKind }) => deleteKind === kind))) {
        list.push({ kind, storedRows, rows, deletedAt: rows[0].deletedAt })
      }
    }
  }

  /** Updates go before inserts, which may need the unique values that they give up, unless they refer to a new row. */
  updates(changes: TableChanges): void {
    const { storedRows, updates } = changes
    const keys = this.combined && !storedRows.traits.triggers
      ? []
      : [...this.ownKeys(storedRows), ...this.forwardKeys(storedRows)]
    let waiting = false
    for (const round of this.options.rounds.get(changes) ?? [updates]) {
      const parts = groupBy(round, (change) => waiting || keys.some((key) => this.newParent(key, change) !== undefined))
      this.add(this.main, "update", storedRows, parts.get(false) ?? [])
      this.add(this.late, "update", storedRows, parts.get(true) ?? [])
      waiting ||= parts.has(true)
    }
  }

  /** Takes the foreign keys that name new rows out of the inserts, and sets them once those rows are there. */
  private linkLater(
    storedRows: StoredRows,
    inserts: ReadonlyArray<Change>,
    keys: ReadonlyArray<BelongsTo>
  ): Array<Change> {
    const links: Array<Change> = []
    const unlinked = inserts.map((change) => {
      const fields = keys.filter((key) => isClearable(key) && this.newParent(key, change) !== undefined)
        .flatMap(clearableFields)
      if (fields.length === 0) return change
      const [cells, link] = [change.cells.slice(), emptyCells<Value>(storedRows.table)]
      for (const { index } of fields) [link[index], cells[index]] = [change.cells[index], null]
      links.push({ ...change, cells: link })
      return { ...change, cells }
    })
    this.add(this.late, "link", storedRows, links)
    return unlinked
  }

  /** Parents go before their children if a trigger may look for them, or their keys are not known before. */
  private insertLevels(changes: TableChanges): Array<ReadonlyArray<Change>> {
    const { inserts, storedRows } = changes
    const { insertTriggers, rules, triggers } = storedRows.traits
    const keys = this.ownKeys(storedRows)
    if (keys.length === 0) return [inserts]
    const unknown = hasUnknownValues(changes) || (insertTriggers && this.options.rowByRow)
    if (this.combined ? !triggers : !(unknown || triggers || rules || inserts.length > BATCH_ROWS)) return [inserts]
    const { levels, stuck } = levelsOf(
      inserts,
      (change) =>
        keys.flatMap((key) => this.newParent(key, change) ?? []).filter((parent) => unknown || parent !== change)
    )
    if (this.combined || !(unknown || insertTriggers)) return [levels.flat().concat(stuck)]
    return [...levels, unknown ? this.linkLater(storedRows, stuck, keys) : stuck]
  }

  inserts(changes: TableChanges): void {
    const { storedRows } = changes
    const forward = this.combined ? [] : this.forwardKeys(storedRows)
    const implicit = storedRows.table.fields.filter(({ index }) => storedRows.facts[index].implicit)
    const leftOut = ({ cells }: Change): string =>
      implicit.map(({ index }) => +(cells[index] === undefined || isUnknown(cells[index]))).join("")
    for (const level of this.insertLevels(changes)) {
      const rows = forward.length === 0 ? level : this.linkLater(storedRows, level, forward)
      for (const alike of implicit.length === 0 ? [rows] : groupBy(rows, leftOut).values()) {
        this.add(this.main, "insert", storedRows, alike)
      }
    }
  }
}

/** Whether a table's rows may refer to each other across its statements. With insert triggers they are put in order. */
const spansStatements = ({ inserts, removals, storedRows, updates }: TableChanges, { keys }: TableOrder): boolean =>
  !storedRows.traits.insertTriggers &&
  keys.some(({ owner, target }) => owner === storedRows.table && target === storedRows.table) &&
  [inserts, updates, removals].reduce((sum, rows) => sum + batchesOf<Change | Removal>(rows, BATCH_ROWS).length, 0) > 1

export const schedule = (tables: TableOrder, options: ScheduleOptions): Schedule => {
  const { order, needsInterleaving } = tables
  const combined = (needsInterleaving || order.some((changes) => spansStatements(changes, tables))) &&
    !options.rowByRow &&
    order.every((changes) => !changes.storedRows.traits.rules && !hasUnknownValues(changes))
  const scheduler = new Scheduler(tables, options, combined)
  for (const changes of order.toReversed()) scheduler.removals(changes)
  for (const changes of order) {
    scheduler.updates(changes)
    scheduler.inserts(changes)
  }
  return { writes: [scheduler.early, scheduler.main, scheduler.late, scheduler.last].flat(), combined }
}
