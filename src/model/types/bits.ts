/** Bit strings, as text of ones and zeros. */
import { Refusal } from "../problems.ts"
import { type ColumnType, expected, withLength } from "./columnType.ts"

const LONGEST = 83_886_080

const anyLength = (sql: string): ColumnType => ({
  sql,
  kind: "other",
  print: (value) => {
    if (typeof value !== "string") throw expected(`bits in a string, such as "0101"`, value)
    if (/[^01]/.test(value)) throw new Refusal(`expected only ones and zeros, such as "0101".`)
    return value
  },
  parse: (text) => text,
  predictable: true
})

const sized = (name: string, operand: ColumnType, length: number, exact: boolean): ColumnType => ({
  ...withLength(name, operand, length, LONGEST),
  print: (value) => {
    const bits = operand.print(value)
    if (exact ? bits.length !== length : bits.length > length) {
      throw new Refusal(`expected ${exact ? "exactly" : "at most"} ${length} bits, the length of its column.`)
    }
    return bits
  }
})

/** Without its quotes, the name would mean `bit(1)`. */
const fixed = anyLength("\"bit\"")

const varying = anyLength("bit varying")

export const bit = (length: number): ColumnType => sized("bit", fixed, length, true)

export const varbit = (length: number | undefined): ColumnType =>
  length === undefined ? varying : sized(varying.sql, varying, length, false)
