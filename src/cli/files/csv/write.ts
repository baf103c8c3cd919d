/** From records to CSV. The columns depend on all the records, so nothing is written before the last has come. */
import { deflateRawSync, inflateRawSync } from "node:zlib"
import type { Shape } from "../../description.ts"
import { stringify } from "../json.ts"
import { isNumeric } from "./numbers.ts"
import { guard, isJson, MARKERS, TOTAL } from "./signs.ts"

type Entries = Readonly<Record<string, unknown>>

/** What the records have at one key. A reference is split into a column for each of its own keys, while it can be. */
interface Column {
  readonly shape: Shape
  members: Map<string, Column> | undefined
}

/** The most parts of a column's name. A key that goes on, as in a tree, is JSON from there. */
const MOST_PARTS = 4

const isEntries = (value: unknown): value is Entries =>
  typeof value === "object" && value !== null && !Array.isArray(value)

const hasDots = ({ keys }: Shape): boolean => keys.some((key) => key.includes("."))

/** Empty cells stand for the reference as a whole, so they cannot also stand for one whose keys are all null. */
const fitsColumns = (value: unknown, shape: Shape): boolean =>
  value === null ? shape.nullable : isEntries(value) && Object.values(value).some((member) => member != null)

const survey = (record: Entries, owner: Shape, columns: Map<string, Column>, parts: number): void => {
  for (const [key, value] of Object.entries(record)) {
    if (value === undefined) continue
    let column = columns.get(key)
    if (column === undefined) {
      const shape = owner.member(key)
      const splits = shape.reference && parts < MOST_PARTS && !hasDots(owner) && !hasDots(shape)
      columns.set(key, column = { shape, members: splits ? new Map() : undefined })
      if (shape.soleKey !== undefined) {
        column.members?.set(shape.soleKey, { shape: shape.member(shape.soleKey), members: undefined })
      }
    }
    if (column.members === undefined) continue
    if (!fitsColumns(value, column.shape)) column.members = undefined
    else if (isEntries(value)) survey(value, column.shape, column.members, parts + 1)
  }
}

interface Leaf {
  readonly path: ReadonlyArray<string>
  readonly shape: Shape
}

const leavesOf = (columns: ReadonlyMap<string, Column>, above: ReadonlyArray<string> = []): Array<Leaf> =>
  [...columns].flatMap(([key, { members, shape }]) =>
    members?.size ? leavesOf(members, [...above, key]) : [{ path: [...above, key], shape }]
  )

/** A number is no formula, and must stay a number in a spreadsheet. */
const NEGATIVE = /^-\d+(?:\.\d+)?$/

const cellOf = (record: Entries, { path, shape }: Leaf): string => {
  let value: unknown = record
  for (const key of path) {
    if (value === null) return ""
    value = Object.hasOwn(value as Entries, key) ? (value as Entries)[key] : undefined
    if (value === undefined) return MARKERS.absent
  }
  if (value === null) return shape.nullable ? "" : MARKERS.null
  if (typeof value !== "string") return typeof value === "object" || value === 0 ? stringify(value) : String(value)
  if (value === "") return MARKERS.empty
  if (isJson(value, shape)) return JSON.stringify(value)
  return isNumeric(shape) && NEGATIVE.test(value) ? value : guard(value)
}

const quote = (cell: string): string => `"${cell.replaceAll("\"", "\"\"")}"`

/** A cell is quoted for any delimiter, as a spreadsheet splits by that of its own country. */
const lineOf = (cells: ReadonlyArray<string>, delimiter: string): string =>
  `${cells.map((cell) => /[",;|\t\r\n]|^\s|\s$/.test(cell) || TOTAL.test(cell) ? quote(cell) : cell).join(delimiter)}\n`

/** `marks` allows a byte-order mark, without which Excel misreads all but ASCII. */
export const csvLayout = (shape: Shape, delimiter: string, marks: boolean) => {
  const columns = new Map<string, Column>()
  /** Compressed, as they are all held until the end. */
  const batches: Array<Buffer> = []
  let ascii = true

  const batch = (records: ReadonlyArray<unknown>): string => {
    for (const record of records as ReadonlyArray<Entries>) {
      survey(record, shape, columns, 1)
      // A row of nulls needs a cell in which to spell one out.
      const given = Object.keys(record).filter((key) => record[key] !== undefined)
      if (given.length > 0 && given.every((key) => record[key] === null)) columns.get(given[0])!.members = undefined
    }
    const json = stringify(records)
    ascii &&= !/\P{ASCII}/u.test(json)
    batches.push(deflateRawSync(json, { level: 1 }))
    return ""
  }

  function* end(): Generator<string> {
    const leaves = columns.size > 0 ? leavesOf(columns) : shape.keys
      .map((key): Leaf => ({ path: [key], shape: shape.member(key) }))
      .filter((leaf) => !leaf.shape.ignored && !["$keep", "$was"].includes(leaf.path[0]))
    const header = lineOf(leaves.map(({ path }) => guard(path.join("."))), delimiter)
    yield marks && (!ascii || /\P{ASCII}/u.test(header)) ? `\ufeff${header}` : header
    const rowOf = (record: Entries): string => {
      const cells = leaves.map((leaf) => cellOf(record, leaf))
      // The reader skips an empty row, and refuses one that repeats the header.
      if (cells.join("") === "") cells[leaves.findIndex(({ path }) => path.length === 1)] = MARKERS.null
      const line = lineOf(cells, delimiter)
      return line.replace(/^\ufeff/, "") === header ? `${cells.map(quote).join(delimiter)}\n` : line
    }
    for (const held of batches) {
      yield (JSON.parse(inflateRawSync(held).toString()) as Array<Entries>).map(rowOf).join("")
    }
  }

  return { batch, end }
}
