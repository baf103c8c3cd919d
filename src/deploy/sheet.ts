import type { Field, Table } from "../model/table.ts"
import { type Cell, sameCell } from "../model/types/columnType.ts"
import type { ColumnFacts, StoredTable } from "../sql/catalog.ts"
import { classify, respell, selectWanted, type Wanted } from "../sql/probe.ts"
import { type Caller, Draft, type Rows } from "../sql/statement.ts"
import type { Planning } from "./question.ts"
import { finalValue, Pending, type Row, type Value, WAITING } from "./row.ts"
import { TupleMap } from "./tupleMap.ts"

/** The distinct values of each field. A tuple with a pending value is left out, as no stored row can have it. */
export const wantedOf = (
  fields: ReadonlyArray<Field>,
  tuples: ReadonlyArray<ReadonlyArray<Value>>
): Array<Wanted> | undefined => {
  const known = tuples.filter((tuple): tuple is ReadonlyArray<Cell> => !tuple.some((value) => value instanceof Pending))
  if (known.length === 0) return undefined
  return fields.map((field, i) => ({ field, cells: [...new Set(known.map((tuple) => tuple[i]))] }))
}

/** Rows by the values of some fields, which are compared as the database compares them. */
export interface Index {
  readonly find: (values: ReadonlyArray<Value>) => Row | Array<Row> | undefined
  readonly add: (values: ReadonlyArray<Value>, row: Row) => void
}

/** What a write knows of one table: the rows that it has read, and those that it plans. */
export class Sheet implements StoredTable {
  readonly table: Table
  readonly facts: ReadonlyArray<ColumnFacts>
  /** The fields that are read of each row. */
  readonly columns: ReadonlyArray<Field>
  readonly rows: Array<Row> = []
  private readonly caller: Caller
  private readonly lock: boolean
  /** The rows read so far by their keys, and how many of `rows` that covers. */
  private readonly read = new TupleMap<Row>()
  private indexed = 0
  /** For each loosely compared field, the first text seen among those equal to each text. */
  private readonly classes = new Map<Field, Map<string, string>>()

  constructor(stored: StoredTable, columns: ReadonlyArray<Field>, caller: Caller, lock: boolean) {
    this.table = stored.table
    this.facts = stored.facts
    this.columns = columns
    this.caller = caller
    this.lock = lock
  }

  draft(): Draft {
    return new Draft(this.caller)
  }

  private add(cells: Row["cells"], isNew: boolean): Row {
    const row: Row = { stored: this, cells, isNew, purged: false, opened: isNew, record: undefined }
    this.rows.push(row)
    return row
  }

  insert(): Row {
    return this.add(this.table.fields.map(() => undefined), true)
  }

  /** Takes in rows of `columns`. A row that is known already stays as it is known, with the changes planned for it. */
  absorb(answer: Rows, mayRepeat = false): Array<Row> {
    const { columns, table } = this
    const keyOf = (cells: Row["cells"]): Array<unknown> => table.key.map((field) => cells[field.index])
    const check = mayRepeat || this.rows.length > 0
    return answer.map((raw) => {
      const cells: Row["cells"] = table.fields.map(() => undefined)
      for (let i = 0; i < columns.length; i++) cells[columns[i].index] = raw[i]
      if (!check) return this.add(cells, false)
      for (; this.indexed < this.rows.length; this.indexed++) {
        const row = this.rows[this.indexed]
        if (!row.isNew) this.read.set(keyOf(row.cells), row)
      }
      return this.read.get(keyOf(cells)) ?? this.add(cells, false)
    })
  }

  /** Reads the stored rows that have any of these values in `fields`. */
  *load(fields: ReadonlyArray<Field>, tuples: ReadonlyArray<ReadonlyArray<Value>>): Planning<void> {
    const wanted = wantedOf(fields, tuples)
    if (wanted !== undefined) this.absorb(yield selectWanted(this.draft(), this, this.columns, wanted, this.lock))
  }

  /** Learns which of these values the database finds equal, where that cannot be told from their text. */
  *learn(field: Field, values: () => Iterable<unknown>): Planning<void> {
    if (!this.facts[field.index].loose) return
    const known = this.classes.get(field) ?? new Map<string, string>()
    const texts = new Set(known.keys())
    for (const value of values()) if (typeof value === "string") texts.add(value)
    if (texts.size === known.size) return
    const all = [...texts]
    const answer = yield classify(this.draft(), field, this.facts[field.index], all)
    this.classes.set(field, new Map(all.map((text, i) => [text, all[+answer[i][0]! - 1]])))
  }

  /** A function that gives equal keys the same parts. Loosely compared values must have been learnt. */
  keyMaker(fields: ReadonlyArray<Field>): (values: ReadonlyArray<Value>) => ReadonlyArray<unknown> {
    const spellers = fields.map((field) => {
      const classes = this.classes.get(field)
      return classes === undefined ? field.type.canonical : (text: string) => classes.get(text)
    })
    if (spellers.every((speller) => speller === undefined)) return (values) => values
    return (values) => values.map((value, i) => typeof value === "string" ? spellers[i]?.(value) ?? value : value)
  }

  /** Indexes the rows by what they will hold after the step, ready to be asked for `tuples`. */
  *index(fields: ReadonlyArray<Field>, tuples: ReadonlyArray<ReadonlyArray<Value>>): Planning<Index> {
    for (const [i, field] of fields.entries()) {
      yield* this.learn(
        field,
        () => [...this.rows.map((row) => finalValue(row, field)), ...tuples.map((tuple) => tuple[i])]
      )
    }
    const keyOf = this.keyMaker(fields)
    const map = new TupleMap<Row | Array<Row>>()
    const add = (values: ReadonlyArray<Value>, row: Row): void => {
      const key = keyOf(values)
      const others = map.get(key)
      if (Array.isArray(others)) others.push(row)
      else map.set(key, others === undefined ? row : [others, row])
    }
    for (const row of this.rows) {
      if (row.purged) continue
      const values = fields.map((field) => finalValue(row, field))
      if (!values.includes(WAITING)) add(values as Array<Value>, row)
    }
    return { find: (values) => map.get(keyOf(values)), add }
  }

  /** For each pair of a stored and a given text, whether the column would store the given one as the stored one. */
  *storesAlike(field: Field, pairs: ReadonlyArray<readonly [stored: string, given: string]>): Planning<Array<boolean>> {
    const answer = yield respell(this.draft(), field, this.facts[field.index], pairs.map(([, given]) => given))
    return pairs.map(([stored], i) => sameCell(field.type, stored, answer[i][0]))
  }
}

export const rowsIn = (found: Row | Array<Row> | undefined): ReadonlyArray<Row> =>
  found === undefined ? [] : Array.isArray(found) ? found : [found]
