/** CSV, with a record in each row. */
import type { Form } from "../form.ts"
import { Fault, type Mapping, type Roots } from "../tree.ts"
import { type Content, contentOf, type Conventions, nullAt, scalarShape } from "./cells.ts"
import { eachRow, isFilled, type Row } from "./grid.ts"
import { type Header, type Member, readHeader, REMARKS } from "./header.ts"
import { isNumeric, type Mark, markOf } from "./numbers.ts"
import { TOTAL } from "./signs.ts"

/** The rows that are parsed and held at a time. */
const PAGE = 1000

/** Members that are all empty leave their owner empty, so that a reference in several columns can be null. */
const gather = (row: Row, members: ReadonlyMap<string, Member>, conventions: Conventions, at: number) => {
  const mapping: Mapping = { kind: "mapping", at, entries: new Map() }
  let content: Content = "absent"
  for (const [key, { index, members: inner, shape }] of members) {
    if (shape.ignored) continue
    const cell = row.cells[index]
    const value: Content = inner === undefined
      ? contentOf(cell, shape, conventions)
      : gather(row, inner, conventions, cell.at).content
    if (value === "absent") continue
    if (value !== "blank") content = mapping
    else if (content === "absent") content = "blank"
    if (value !== "blank" || shape.nullable) {
      mapping.entries.set(key, { at: cell.at, value: value === "blank" ? nullAt(cell.at) : value })
    }
  }
  return { mapping, content: content as Content }
}

const checkWidth = ({ at, cells }: Row, { dialect, shapes }: Header, width: number): void => {
  const stray = cells.findIndex((cell, index) => shapes[index] === undefined && isFilled(cell))
  if (stray >= 0) {
    const delimiter = dialect.delimiter === "\t" ? "a tab" : `"${dialect.delimiter}"`
    throw new Fault(
      cells[stray].at,
      `column ${stray + 1} has a value, and no name in the header. Name it, or quote a cell that holds ${delimiter}.`
    )
  }
  if (cells.length < width) {
    throw new Fault(at, `the row has ${cells.length} of the header's ${width} cells. Complete it, or remove it.`)
  }
}

const checkNoTotal = ({ cells }: Row, numeric: ReadonlyArray<number>): void => {
  const label = cells.find(isFilled)
  if (label?.quoted === false && TOTAL.test(label.text) && numeric.some((index) => isFilled(cells[index]))) {
    throw new Fault(label.at, "the last row looks like a total. Remove it. If it is a record, move it up.")
  }
}

/** `usual` is the delimiter of a file that has only one column. */
export const csvRoots = (text: string, form: Form, usual: string): Roots => {
  const header = readHeader(text, form, usual)
  const { dialect, members, row: names, shapes } = header
  const width = shapes.findLastIndex((shape) => shape !== undefined && shape !== REMARKS) + 1
  const numeric = shapes.flatMap((shape, index) =>
    shape && !shape.ignored && isNumeric(scalarShape(shape)) ? [index] : []
  )
  const marks = new Set<Mark>()
  const quotesAll = names.cells.every((cell) => cell.quoted || !isFilled(cell))
  const conventions: Conventions = { marks, quotesAll, semicolons: dialect.delimiter === ";" }
  const lineOf = ({ at, end }: Row): string => text.slice(at, end).replace(/^\ufeff|\r?\n$/g, "")
  const isRecord = ({ cells }: Row): boolean => cells.some((cell) => isFilled(cell) || (cell.quoted && !quotesAll))

  // The first pass checks the whole file's layout, so that no record is used before a fault in it is known.
  const pages: Array<number> = []
  let count = 0
  let last: Row | undefined
  eachRow(text, dialect, { start: names.end }, (row) => {
    if (row.fault !== undefined) throw row.fault
    if (!isRecord(row)) return
    checkWidth(row, header, width)
    if (row.cells[width - 1].text === names.cells[width - 1].text && lineOf(row) === lineOf(names)) {
      throw new Fault(row.at, "the header is repeated here. Remove this row.")
    }
    for (const index of numeric) {
      const mark = markOf(row.cells[index].text.trim())
      if (mark !== undefined) marks.add(mark)
    }
    if (count++ % PAGE === 0) pages.push(row.at)
    last = row
  })
  if (count > 1) checkNoTotal(last!, numeric)

  let held = { page: -1, rows: [] as Array<Row> }
  return {
    count,
    get: (index) => {
      const page = Math.floor(index / PAGE)
      if (held.page !== page) {
        held = { page, rows: [] }
        const range = { start: pages[page], end: pages[page + 1] ?? text.length }
        eachRow(text, dialect, range, (row) => void (isRecord(row) && held.rows.push(row)))
      }
      const row = held.rows[index % PAGE]
      return gather(row, members, conventions, row.at).mapping
    }
  }
}
