/** Finds the header, and with it the delimiter and the field of each column. */
import * as SchemaAST from "effect/SchemaAST"
import { type Shape, shapeOf, suggest } from "../../description.ts"
import type { Form } from "../form.ts"
import { Fault, LIMITS, tooDeep } from "../tree.ts"
import { type Cell, type Dialect, eachRow, isFilled, type Row } from "./grid.ts"
import { unguard } from "./signs.ts"

/** A key of the record. It has a column, or else its own keys have, as `ship.name` does. */
export interface Member {
  readonly shape: Shape
  /** Its column, or the first of its members'. */
  readonly index: number
  readonly members: Map<string, Member> | undefined
}

export interface Header {
  readonly dialect: Dialect
  readonly row: Row
  readonly members: ReadonlyMap<string, Member>
  /** By column. One with no name has none. */
  readonly shapes: ReadonlyArray<Shape | undefined>
}

/** The shape of a column whose name starts with `#`, and is no field's. */
export const REMARKS: Shape = { ...shapeOf(SchemaAST.string), ignored: true }

const DELIMITERS = [",", ";", "\t", "|"]

/** How far down the header is looked for. */
const SEARCH = { rows: 50, characters: 2 ** 20 }

const fold = (name: string): string => name.normalize("NFKC").toLowerCase().replace(/[\s_\p{Cf}-]/gu, "")

/** The keys that a name may stand for. Its own spelling wins. */
const keysLike = (name: string, { keys, open }: Shape): ReadonlyArray<string> => {
  if (keys.includes(name)) return [name]
  const folded = fold(name)
  const like = keys.filter((key) => fold(key) === folded)
  return like.length === 0 && open && name.trim() !== "" && !name.includes(".") ? [name.trim()] : like
}

/** The path that a column's name stands for, or why there is none. `owner` is the name of what `shape` describes. */
const pathOf = (name: string, shape: Shape, owner: string): Array<string> | string => {
  const like = keysLike(name, shape)
  if (like.length === 1) return [like[0]]
  if (like.length > 1) return `the column could be ${like.join(" or ")}. Spell it exactly as one of them.`
  for (let dot = name.indexOf("."); dot >= 0; dot = name.indexOf(".", dot + 1)) {
    const [key, other] = keysLike(name.slice(0, dot), shape)
    if (key === undefined || other !== undefined || !shape.member(key).mapping) continue
    const rest = pathOf(name.slice(dot + 1), shape.member(key), `${owner}.${key}`)
    return typeof rest === "string" ? rest : [key, ...rest]
  }
  return `${owner} has no field "${name.trim().slice(0, 100)}". ${suggest(name.trim(), shape.keys)}`
}

const columnPath = ({ at, text }: Cell, { shape, table }: Form): Array<string> | Fault => {
  if (text.split(".", LIMITS.depth + 1).length > LIMITS.depth) return tooDeep(at)
  const path = pathOf(unguard(text), shape, table)
  return typeof path === "string" ? new Fault(at, path) : path
}

interface Candidate {
  readonly dialect: Dialect
  readonly row: Row
  readonly above: ReadonlyArray<Row>
  readonly filled: number
  /** How many of its cells name a field. */
  readonly known: number
}

/** A name starts with a field's. This is much cheaper than to explain why it is none. */
const namesField = (shape: Shape): (cell: Cell) => boolean => {
  const folded = new Set(shape.keys.flatMap((key) => fold(key).split(".", 1)))
  return ({ text }) => folded.has(fold(unguard(text).slice(0, 200)).split(".", 1)[0])
}

/** As in `name, class`: every delimiter has a space beside it. */
const isPadded = ({ cells }: Row): boolean =>
  cells.length > 1 &&
  cells.slice(1).every(({ quoted, text }) => text === "" || (!quoted && text[0] === " ")) && cells[1].text !== ""

const candidatesOf = (text: string, start: number, delimiter: string, shape: Shape): Array<Candidate> => {
  const search = { start, end: Math.min(text.length, start + SEARCH.characters), most: SEARCH.rows }
  const isKnown = namesField(shape)
  const rows: Array<Row> = []
  eachRow(text, { delimiter, padded: false }, search, (row) => {
    if (row.fault !== undefined || row.cells.some(isFilled)) rows.push(row)
  })
  return rows.map((found, i) => {
    const dialect = { delimiter, padded: isPadded(found) }
    let row = found
    if (dialect.padded) eachRow(text, dialect, { start: row.at, end: row.end }, (trimmed) => row = trimmed)
    const filled = row.cells.filter(isFilled)
    return { dialect, row, above: rows.slice(0, i), filled: filled.length, known: filled.filter(isKnown).length }
  })
}

/** A first row of nothing but names, or else the first that names the most fields, at its widest. */
const choose = (candidates: ReadonlyArray<Candidate>): Candidate | undefined =>
  candidates.find(({ above, filled, known }) => above.length === 0 && known > 1 && known === filled) ??
    candidates.toSorted((a, b) =>
      b.known - a.known || a.above.length - b.above.length || b.row.cells.length - a.row.cells.length
    )[0]

export const readHeader = (text: string, form: Form, usual: string): Header => {
  // Excel's way to name the delimiter.
  const [line = "", named] = /^"?sep=([^"\r\n])"?[,;\t]*(?:\r?\n|$)/i.exec(text) ?? []
  const delimiters = named === undefined ? new Set([usual, ...DELIMITERS]) : [named]
  const chosen = choose([...delimiters].flatMap((delimiter) => candidatesOf(text, line.length, delimiter, form.shape)))
  if (chosen === undefined) throw new Fault(0, "there is nothing in it. For no records, write only the header.")
  const { above, dialect, filled, known, row } = chosen
  if (row.fault !== undefined) throw row.fault
  if (known === 0) {
    const advice = suggest(row.cells.find(isFilled)!.text.trim(), form.shape.keys)
    throw new Fault(row.at, `no row names a field of ${form.table}. Start with a header that does. ${advice}`)
  }

  const top = new Map<string, Member>()
  const shapes = row.cells.map((cell, index) => {
    if (!isFilled(cell)) return undefined
    const path = columnPath(cell, form)
    if (path instanceof Fault) {
      if (cell.text.trimStart().startsWith("#")) return REMARKS
      throw new Fault(path.at, `${path.message} To skip a column, start its name with #.`)
    }
    let [members, shape] = [top, form.shape]
    for (const [depth, key] of path.entries()) {
      const last = depth === path.length - 1
      const earlier = members.get(key)
      if (earlier !== undefined && (last || earlier.members === undefined)) {
        const name = path.slice(0, depth + 1).join(".")
        throw new Fault(
          cell.at,
          `columns ${earlier.index + 1} and ${index + 1} both give ${name}. Keep one of the two.`
        )
      }
      const member = earlier ?? { shape: shape.member(key), index, members: last ? undefined : new Map() }
      members.set(key, member)
      shape = member.shape
      members = member.members!
    }
    return shape
  })

  // A title is skipped, and a record must never be.
  const record = above.find(({ cells }) =>
    cells.length >= filled && cells.filter(isFilled).length > Math.max(1, filled / 2)
  )
  if (record !== undefined) {
    throw new Fault(record.at, "this row is above the header, and looks like a record. Move it below, or remove it.")
  }
  return { dialect, row, members: top, shapes }
}
