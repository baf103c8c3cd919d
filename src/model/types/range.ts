import { isEntries, Refusal } from "../problems.ts"
import { canonicalPart, type ColumnType, expected, samePart, type Text, within } from "./columnType.ts"
import { isLessDecimal, numeric } from "./numbers.ts"
import { joinCells, splitCells } from "./quoting.ts"
import { bigint, integer } from "./scalars.ts"
import { date, isEarlierDate, isEarlierInstant, isEarlierTimestamp, timestamp, timestamptz } from "./time.ts"

export const BOUNDS = ["[)", "[]", "()", "(]"] as const

/** An end with no bound gets the bracket of `[)`, as it neither includes nor excludes anything. */
const split = (text: string): readonly [bounds: string, lower: Text, upper: Text] => {
  if (text === "empty") return [text, null, null]
  const cells = splitCells(text)
  if (cells.length !== 2 || !"[(".includes(text[0]) || !")]".includes(text.at(-1)!)) {
    throw new Refusal("expected a PostgreSQL range, such as [1,5).")
  }
  const [lower, upper] = cells
  return [(lower === null ? "[" : text[0]) + (upper === null ? ")" : text.at(-1)), lower, upper]
}

/** Reads each bound by itself, where a cast would spell it by the session's DateStyle. */
const readBounds = (read: (expression: string) => string) => (expression: string): string => {
  const bound = (side: string): string => `coalesce(${read(`${side}(${expression})`)}, '')`
  return `(CASE WHEN NOT isempty(${expression}) THEN left(${expression}::text, 1) || ${bound("lower")} || ',' || ` +
    `${bound("upper")} || right(${expression}::text, 1) ELSE ${expression}::text END)`
}

/** `isLess` takes printed bounds. PostgreSQL rewrites a `discrete` range to the bounds `[)`, so it takes no others. */
const range = (
  sql: string,
  member: ColumnType,
  isLess: (a: string, b: string) => boolean,
  discrete: boolean
): ColumnType => ({
  sql,
  kind: "container",
  member,
  print: (value) => {
    if (value === "empty") return value
    if (!isEntries(value)) throw expected(`{ lower, upper } or "empty"`, value)
    const bounds = BOUNDS.find((known) => known === value.bounds) ?? "[)"
    const [lower, upper] = ["lower", "upper"].map((side) =>
      value[side] === null ? null : within(side, () => member.print(value[side]))
    )
    if (lower !== null && upper !== null && !isLess(lower, upper)) {
      if (isLess(upper, lower)) throw new Refusal("the lower bound is above the upper one. Swap them.")
      if (bounds !== "[]") throw new Refusal(`the range holds nothing, and would lose its bounds. Give "empty".`)
    }
    return bounds[0] + joinCells([lower, upper]) + bounds[1]
  },
  parse: (text) => {
    const [bounds, ...cells] = split(text)
    if (bounds === "empty") return bounds
    const [lower, upper] = cells.map((cell) => cell === null ? null : member.parse(cell))
    if (discrete && ((bounds[0] === "(" && lower !== "-infinity") || (bounds[1] === "]" && upper !== "infinity"))) {
      throw new Refusal(`expected a range that includes its lower bound and not its upper one, such as [1,5).`)
    }
    return discrete || bounds === "[)" ? { lower, upper } : { lower, upper, bounds }
  },
  ...member.read && { read: readBounds(member.read) },
  predictable: member.predictable,
  canonical: (text) => {
    const [bounds, lower, upper] = split(text)
    return JSON.stringify([bounds, canonicalPart(member, lower), canonicalPart(member, upper)])
  },
  same: (a, b) => {
    const [x, y] = [a, b].map(split)
    return x[0] === y[0] && samePart(member, x[1], y[1]) && samePart(member, x[2], y[2])
  }
})

export const int4range: ColumnType = range("int4range", integer, isLessDecimal, true)
export const int8range: ColumnType = range("int8range", bigint, isLessDecimal, true)
export const numrange: ColumnType = range("numrange", numeric, isLessDecimal, false)
export const daterange: ColumnType = range("daterange", date, isEarlierDate, true)
export const tsrange: ColumnType = range("tsrange", timestamp, isEarlierTimestamp, false)
export const tstzrange: ColumnType = range("tstzrange", timestamptz, isEarlierInstant, false)
