import { type BelongsTo, emptyCells, type Field, mayNameShared, sharesRows, type Table } from "../../model/table.ts"
import { type Cell, sameCell, textOf } from "../../model/types/columnType.ts"
import type { StoredTable } from "../../sql/catalog.ts"
import type { RowLock } from "../../sql/locks.ts"
import { type Caller, Draft, type Rows } from "../../sql/statement.ts"
import {
  classify,
  respell,
  type Search,
  searching,
  selectForeignTwin,
  type Selection
} from "../../sql/write/lookups.ts"
import { Pending, type Row, type Value } from "../input/graph.ts"
import { finalValue, isGone } from "../input/values.ts"
import { type Readable, readLocked } from "./locking.ts"
import type { Planning } from "./question.ts"
import { RowIndex, type Speller } from "./rowIndex.ts"
import { TupleMap } from "./tupleMap.ts"

export const isSpelt = (value: unknown): value is string | number =>
  typeof value === "string" || typeof value === "number"

/** A tuple with a pending value is left out, as no stored row can have it. Undefined if that leaves none. */
export const searchOf = (
  fields: ReadonlyArray<Field>,
  all: ReadonlyArray<ReadonlyArray<Value>>
): Search | undefined => {
  const tuples = all.filter((tuple): tuple is ReadonlyArray<Cell> => !tuple.some((value) => value instanceof Pending))
  if (tuples.length === 0) return undefined
  return { tuples, wanted: fields.map((field, i) => ({ field, cells: [...new Set(tuples.map((tuple) => tuple[i]))] })) }
}

/** How a table's rows are locked as they are read. */
export interface Locks {
  readonly rows?: RowLock | undefined
  /** For rows that are read only to check a foreign key, after all else. */
  readonly parents?: RowLock | undefined
}

/** What a write knows of one table: the rows that it has read, and those that it plans. */
export class StoredRows implements Readable {
  readonly table: Table
  readonly facts: StoredTable["facts"]
  readonly traits: StoredTable["traits"]
  readonly uniques: StoredTable["uniques"]
  readonly version: StoredTable["version"]
  /** The fields that are read of each row. */
  readonly columns: ReadonlyArray<Field>
  readonly rows: Array<Row> = []
  readonly locks: Locks
  readonly caller: Caller
  private sharedRows: StoredRows | undefined
  /** For each loosely compared field, the first text seen among those equal to each text. */
  private readonly classes = new Map<Field, Map<string, string>>()

  constructor(stored: StoredTable, columns: ReadonlyArray<Field>, caller: Caller, locks: Locks) {
    this.table = stored.table
    this.facts = stored.facts
    this.traits = stored.traits
    this.uniques = stored.uniques
    this.version = stored.version
    this.columns = columns
    this.caller = caller
    this.locks = stored.traits.lockable ? locks : {}
  }

  draft(): Draft {
    return new Draft(this.caller)
  }

  /** The rows of no tenant, which references may name. They are never locked, as no tenant writes them. */
  get shared(): StoredRows | undefined {
    if (this.caller.scope !== undefined || !sharesRows(this.table)) return undefined
    return this.sharedRows ??= new StoredRows(
      this,
      this.columns,
      { ...this.caller, scope: "shared", forReferences: true },
      {}
    )
  }

  /** For each of `keys`, whether it names a live row that `relation` may refer to. */
  *exist(relation: BelongsTo, keys: ReadonlyArray<ReadonlyArray<Value>>): Planning<Array<boolean>> {
    const { key } = this.table
    yield* this.load(key, keys, "parents")
    const index = yield* this.index(key, () => keys)
    const absent = keys.filter((one) => index.find(one) === undefined)
    const shared = absent.length > 0 && mayNameShared(relation) ? this.shared : undefined
    const found = new Map(shared && (yield* shared.exist(relation, absent)).map((live, i) => [absent[i], live]))
    if (relation.doubtful && !(yield* this.isInOtherTenant(absent))) return keys.map(() => true)
    return keys.map((one) => found.get(one) ?? !index.all(one).every(isGone))
  }

  /** Whether another tenant has a row with one of `keys`. Citus would have to ask every worker. */
  *isInOtherTenant(keys: ReadonlyArray<ReadonlyArray<Value>>): Planning<boolean> {
    const search = this.caller.distributed ? undefined : searchOf(this.table.key, keys)
    return search !== undefined && (yield selectForeignTwin(this.draft(), this, search)).length > 0
  }

  private add(cells: Row["cells"], isNew: boolean): Row {
    const row: Row = { stored: this, cells, isNew, purged: false, decrypted: isNew, record: undefined }
    this.rows.push(row)
    return row
  }

  insert(): Row {
    return this.add(emptyCells(this.table), true)
  }

  /** Takes in rows of `columns`. One that is known already stays as it is known, with the changes planned for it. */
  addRead(answer: Rows, mayRepeat = false): Array<Row> {
    if (!mayRepeat && (this.rows.length === 0 || answer.length === 0)) {
      return answer.map((cells) => this.add(cells, false))
    }
    const keyOf = (cells: Row["cells"]): Array<unknown> => this.table.key.map((field) => cells[field.index])
    const arrived = new TupleMap<{ row?: Row }>()
    for (const cells of answer) arrived.set(keyOf(cells), {})
    for (const row of this.rows) {
      const entry = row.isNew ? undefined : arrived.get(keyOf(row.cells))
      if (entry !== undefined) entry.row = row
    }
    return answer.map((cells) => arrived.get(keyOf(cells))!.row ??= this.add(cells, false))
  }

  /** Picks the stored rows that have any of these values in `fields`. Undefined if there can be none. */
  selection(fields: ReadonlyArray<Field>, tuples: ReadonlyArray<ReadonlyArray<Value>>): Selection | undefined {
    const search = searchOf(fields, tuples)
    return search && searching(this, search)
  }

  /** Reads those rows, and takes them in. */
  *load(
    fields: ReadonlyArray<Field>,
    tuples: ReadonlyArray<ReadonlyArray<Value>>,
    purpose: keyof Locks = "rows"
  ): Planning<void> {
    const selection = this.selection(fields, tuples)
    if (selection !== undefined) this.addRead(yield* readLocked(this, selection, this.locks[purpose]))
  }

  /** Reads the row of each primary key, deleted softly or not. */
  *byKeys(keys: ReadonlyArray<ReadonlyArray<Value>>): Planning<Array<Row | undefined>> {
    yield* this.load(this.table.key, keys)
    const index = yield* this.index(this.table.key, () => keys)
    return keys.map((key) => index.all(key).at(0))
  }

  /** Learns which of these values the database finds equal, where that cannot be told from their text. */
  *learn(field: Field, values: () => Iterable<unknown>): Planning<void> {
    if (!this.facts[field.index].loose) return
    const known = this.classes.get(field) ?? new Map<string, string>()
    const texts = new Set(known.keys())
    for (const value of values()) if (isSpelt(value)) texts.add(textOf(value)!)
    if (texts.size === known.size) return
    const all = [...texts]
    const answer = yield classify(this.draft(), field, this.facts[field.index], all)
    this.classes.set(field, new Map(all.map((text, i) => [text, all[+answer[i][0]! - 1]])))
  }

  /** Undefined if each of the field's values has one spelling. Loosely compared values must have been learnt. */
  speller(field: Field): Speller | undefined {
    const classes = this.classes.get(field)
    const spell = classes === undefined ? field.type.canonical : (text: string) => classes.get(text)
    return spell && ((value) => isSpelt(value) ? spell(textOf(value)!) : value)
  }

  /** Indexes the rows by what they will hold after the step, ready to be asked for `tuples`. */
  *index(
    fields: ReadonlyArray<Field>,
    tuples: () => ReadonlyArray<ReadonlyArray<Value>>,
    rows: ReadonlyArray<Row> = this.rows,
    spellerOf = (field: Field) => this.speller(field)
  ): Planning<RowIndex> {
    for (const [i, field] of fields.entries()) {
      yield* this.learn(
        field,
        () => [...rows.map((row) => finalValue(row, field)), ...tuples().map((tuple) => tuple[i])]
      )
    }
    const index = new RowIndex(fields, fields.map(spellerOf))
    for (const row of rows) if (!row.purged) index.add(row)
    return index
  }

  /** As `index`, for values that callers give. One that was read has lost its microseconds, and must find its row. */
  indexAsRead(fields: ReadonlyArray<Field>, tuples: () => ReadonlyArray<ReadonlyArray<Value>>): Planning<RowIndex> {
    return this.index(fields, tuples, this.rows, (field) => {
      const cut = this.facts[field.index].loose ? undefined : field.type.resolution?.cut
      return cut === undefined ? this.speller(field) : (value) => typeof value === "string" ? cut(value) : value
    })
  }

  /** For each pair of a stored and a given text, whether the column would store the given one as the stored one. */
  *storesAlike(field: Field, pairs: ReadonlyArray<readonly [stored: Cell, given: Cell]>): Planning<Array<boolean>> {
    const answer = yield respell(this.draft(), field, this.facts[field.index], pairs.map(([, given]) => textOf(given)!))
    return pairs.map(([stored], i) => sameCell(field.type, stored, answer[i][0]))
  }
}
