/** COPY's text format: cells between tabs, a row on each line, and backslash escapes. */
import { type Cell, type Text, textOf } from "../../model/types/columnType.ts"

const ESCAPED: Readonly<Record<string, string>> = { "\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r" }
const MEANT: Readonly<Record<string, string>> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" }
const SPECIAL = /[\\\t\n\r]/
const EVERY_SPECIAL = new RegExp(SPECIAL, "g")

export const printCell = (cell: Cell): string =>
  typeof cell !== "string"
    ? textOf(cell) ?? "\\N"
    : SPECIAL.test(cell)
    ? cell.replace(EVERY_SPECIAL, (special) => ESCAPED[special])
    : cell

/** Reads what COPY TO writes, which has no octal or hexadecimal escapes. */
export const parseCell = (text: string): Text =>
  !text.includes("\\") ? text : text === "\\N" ? null : text.replace(/\\(.)/gs, (_, letter) => MEANT[letter] ?? letter)
