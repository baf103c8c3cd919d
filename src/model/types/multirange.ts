import { Refusal } from "../problems.ts"
import { canonicalPart, type ColumnType, expected, samePart, within } from "./columnType.ts"

/** No bound of a built-in range has a bracket in it. */
const RANGE = /[[(][^[\]()]*[\])]/g

const split = (text: string): Array<string> => {
  const ranges = text.match(RANGE) ?? []
  if (`{${ranges}}` !== text) throw new Refusal("expected a PostgreSQL multirange, such as {[1,5),[7,9)}.")
  return ranges
}

const readRanges = (read: (expression: string) => string) => (expression: string): string =>
  `(CASE WHEN ${expression} IS NOT NULL THEN '{' || array_to_string(ARRAY(SELECT ${read("_m._r")} ` +
  `FROM (SELECT unnest(${expression})) _m(_r)), ',') || '}' END)`

/** The server sorts the ranges and joins those that touch, so it is asked how it spells a value. */
export const multirange = (range: ColumnType): ColumnType => ({
  sql: range.sql.replace("range", "multirange"),
  kind: "container",
  member: range.member!,
  print: (value) => {
    if (!Array.isArray(value)) throw expected("an array of ranges", value)
    const printRange = (item: unknown): string => {
      if (item === "empty") throw new Refusal("a multirange keeps no empty range. Leave it out.")
      return range.print(item)
    }
    return `{${Array.from(value, (item, index) => within(index, () => printRange(item)))}}`
  },
  parse: (text) => split(text).map(range.parse),
  ...range.read && { read: readRanges(range.read) },
  predictable: false,
  canonical: (text) => JSON.stringify(split(text).map((item) => canonicalPart(range, item))),
  same: (a, b) => {
    const [x, y] = [a, b].map(split)
    return x.length === y.length && x.every((item, i) => samePart(range, item, y[i]))
  }
})
