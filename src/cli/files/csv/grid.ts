/** The rows and cells of a CSV text, each with its offset. */
import { CsvError, parse } from "csv-parse/sync"
import { Fault } from "../tree.ts"

export interface Dialect {
  readonly delimiter: string
  /** The spaces around a cell are layout. */
  readonly padded: boolean
}

export interface Cell {
  readonly at: number
  readonly text: string
  readonly quoted: boolean
}

export interface Row {
  readonly at: number
  /** Where the next row starts. */
  readonly end: number
  readonly cells: ReadonlyArray<Cell>
  /** What is wrong with its quotes. */
  readonly fault: Fault | undefined
}

export const isFilled = ({ text }: Cell): boolean => text.trim() !== ""

const QUOTES = "Put the whole cell in quotes, and double each quote inside it."

/** The parser gives no offsets of cells, so this follows its values through the text. */
const rowAt = (text: string, start: number, values: ReadonlyArray<string>, { delimiter, padded }: Dialect): Row => {
  let at = start
  let fault: Fault | undefined
  const ends = (): boolean => at >= text.length || text[at] === delimiter || text[at] === "\n" || text[at] === "\r"
  const cells = values.map((value): Cell => {
    if (padded) { while (!ends() && /\s/.test(text[at])) at++ }
    const cell = { at, text: value, quoted: text[at] === "\"" }
    if (cell.quoted) {
      do at = text.indexOf("\"", at + 1) + 1 || text.length
      while (text[at] === "\"")
    } else if (value[0] === " " && /^ +"/.test(value)) {
      fault ??= new Fault(at, "a space comes before the cell's opening quote. Remove it.")
    }
    for (; !ends(); at++) {
      if (cell.quoted && !(padded && /\s/.test(text[at]))) {
        fault ??= new Fault(cell.at, `more follows the cell's closing quote. ${QUOTES}`)
      }
    }
    at += text.startsWith("\r\n", at) ? 2 : 1
    return cell
  })
  return { at: start, end: at, cells, fault }
}

/** Calls `onRow` for each row from `start` to `end`, but for `most` rows at most. A quote left open is a last row's fault. */
export const eachRow = (
  text: string,
  dialect: Dialect,
  { end = text.length, most = -1, start }: { readonly start: number; readonly end?: number; readonly most?: number },
  onRow: (row: Row) => void
): void => {
  let at = start
  const next = (): number => {
    if (!dialect.padded) { while (text[at] === "\n" || text[at] === "\r") at++ }
    return at
  }
  try {
    parse(text.slice(start, end), {
      delimiter: dialect.delimiter,
      record_delimiter: ["\n", "\r\n", "\r"],
      trim: dialect.padded,
      skip_empty_lines: !dialect.padded,
      relax_column_count: true,
      // A quote inside a cell, as in 5" disk, can mean only itself.
      relax_quotes: true,
      on_record: (values) => {
        const row = rowAt(text, next(), values, dialect)
        at = row.end
        onRow(row)
        return null
      },
      to: most
    })
  } catch (caught) {
    if (!(caught instanceof CsvError)) throw caught
    const message = caught.code === "CSV_QUOTE_NOT_CLOSED"
      ? `a quote in this row is never closed. Is the file cut short? If not: ${QUOTES.toLowerCase()}`
      : `more follows a closing quote in this row. ${QUOTES}`
    onRow({ at: next(), end, cells: [], fault: new Fault(at, message) })
  }
}
