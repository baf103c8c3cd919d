/** Numbers as spreadsheets write them around the world. */
import type { Shape } from "../../description.ts"
import { Misfit } from "../dates.ts"
import { SHORTENED } from "./signs.ts"

export type Mark = "." | ","

/** What a file shows of how it writes numbers. */
export interface Notation {
  /** The decimal marks of those of its numbers that can be read in only one way. */
  readonly marks: ReadonlySet<Mark>
  /** Spreadsheets put semicolons between cells where the comma is the decimal mark. */
  readonly semicolons: boolean
}

export const isNumeric = ({ number, text }: Shape): boolean =>
  text === undefined ? number : text === "integer" || text === "decimal"

/** Thousands are grouped by threes, or in India by twos and a last three. */
const pattern = (mark: Mark): RegExp => {
  const separator = `[${mark === "." ? "," : "."}'’ \u00a0\u202f\u2009]`
  const grouped = String.raw`[1-9]\d{0,2}(${separator})(?:(?:\d{3}\3)*|(?:\d\d\3)+)\d{3}`
  return new RegExp(String.raw`^([+\-−]?)(\d*|${grouped})(?:[${mark}](\d+))?([eE][+-]?\d+)?$`)
}

const PATTERNS = { ".": pattern("."), ",": pattern(",") }

/** The number as JSON has it, if `mark` is its decimal mark. */
const readWith = (text: string, mark: Mark): string | undefined => {
  const [, sign, whole, , fraction, exponent = ""] = PATTERNS[mark].exec(text) ?? []
  if (!whole && !fraction) return undefined
  return `${sign.replace("−", "-")}${whole.replace(/\D/g, "") || "0"}${fraction ? `.${fraction}` : ""}${exponent}`
}

/** The decimal mark that a number proves. */
export const markOf = (text: string): Mark | undefined => {
  if (!/[.,]/.test(text)) return undefined
  const [point, comma] = [readWith(text, "."), readWith(text, ",")]
  return (point === undefined) === (comma === undefined) ? undefined : point === undefined ? "," : "."
}

export const ROUNDED = "a spreadsheet has shortened this to a power of ten, and digits may be lost. " +
  "Format the column as text, and enter the value again."

/** A number with a decimal point and no separators. What is no number is left for the field to refuse. */
export const plainNumber = (text: string, shape: Shape, { marks, semicolons }: Notation): string => {
  if (/^-?\d+$/.test(text)) return text
  const whole = shape.text === undefined ? shape.whole : shape.text === "integer"
  if ((whole || shape.text === "decimal") && SHORTENED.test(text)) throw new Misfit(ROUNDED)
  const [point, comma] = [readWith(text, "."), readWith(text, ",")]
  if (point === undefined || comma === undefined || point === comma) return point ?? comma ?? text
  if (marks.size === 1) return marks.has(".") ? point : comma
  if (marks.size === 0 && !semicolons && !whole && text.includes(".")) return point
  throw new Misfit(
    `the ${text.includes(".") ? "point" : "comma"} could mark either decimals or thousands, ` +
      "and the file's other numbers do not tell. Remove it if it marks thousands, or else add a zero at the end."
  )
}
