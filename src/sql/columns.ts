/** Select lists. Each column is read in a form that both drivers leave alone: as text, a uuid or a double. */
import type { Field, Table } from "../model/table.ts"
import { type ColumnType, readAsText } from "../model/types/columnType.ts"
import type { Draft, Rows } from "./statement.ts"

export type ColumnOf = (field: Field) => string

/** SQL for a column of a result, and its type there. */
export interface Reading {
  readonly sql: string
  readonly as: string
}

/** With `exact`, the cell can be compared and sent back; without, it may be good only for decoding. */
export const reading = (type: ColumnType, expression: string, exact: boolean): Reading => {
  const { native } = type
  return native !== undefined && (native.exact || !exact)
    ? { sql: native.read(expression), as: native.as }
    : { sql: readAsText(type, expression), as: "text" }
}

/** Exact cells of `fields`, in their order. */
export const columnList = (column: ColumnOf, fields: ReadonlyArray<Field>): string =>
  fields.map((field) => reading(field.storedAs, column(field), true).sql).join(", ")

const named = (sql: string, field: Field | undefined, position: number): string => {
  // A row comes as an object, which would put a name of digits first. The library's own names start with `_`.
  if (field === undefined || !/^\p{L}/u.test(field.column)) return `${sql} AS _c${position}`
  // A column that is only cast keeps its name. The driver hashes a statement's text at each use, so short is quick.
  return sql.replace(/^\w+\.|::\w+$/g, "") === field.sql ? sql : `${sql} AS ${field.sql}`
}

/** Columns with a name each, as a statement in a batch needs. Those that read `fields` are named after them. */
export const selectList = (columns: ReadonlyArray<string>, fields: ReadonlyArray<Field> = []): string =>
  columns.map((sql, i) => named(sql, fields[i], i)).join(", ")

/** Exact cells of `wanted`, each at its field's index among `all`, so that a row can be used as it arrives. */
export const cellList = (column: ColumnOf, all: ReadonlyArray<Field>, wanted: ReadonlyArray<Field>): string =>
  selectList(
    all.slice(0, all.findLastIndex((field) => wanted.includes(field)) + 1)
      .map((field) => wanted.includes(field) ? columnList(column, [field]) : "NULL")
  )

/** Whole rows to decode. Their keys are exact, so that they can be paired with their inputs. */
export const resultList = (column: ColumnOf, fields: ReadonlyArray<Field>): string =>
  selectList(fields.map((field) => reading(field.storedAs, column(field), field.marks.primaryKey === true).sql), fields)

/** One row to decode. The server sets up each function anew for each statement, so these have the fewest. */
export const rowList = (draft: Draft, column: ColumnOf, fields: ReadonlyArray<Field>): string => {
  const read = (field: Field): string => {
    const { known, readOne, sql } = field.storedAs
    if (known === undefined || draft.known?.facts[field.index].ownType !== sql) {
      return readOne?.(column(field)) ?? columnList(column, [field])
    }
    draft.binds(draft.known.table, field)
    return known.read(column(field))
  }
  return selectList(fields.map(read), fields)
}

/** Makes cells, in place, of what `rowList` has read of a table's rows. They are good only for decoding. */
export const toCells = ({ fields }: Table, rows: Rows): void => {
  for (const row of rows) {
    for (const { index, storedAs } of fields) {
      const read: unknown = row[index]
      if (read instanceof Uint8Array) row[index] = storedAs.known!.toCell!(read)
    }
  }
}
