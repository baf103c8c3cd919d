/**
 * The geometric types. Some have no `=`, and that of others compares areas or allows a tolerance. So they are compared
 * by their text, which `print` spells exactly as the server does.
 */
import { isEntries, Refusal } from "../problems.ts"
import { type ColumnType, expected, withExactFloats, within } from "./columnType.ts"
import { spellDouble } from "./numbers.ts"

/** A position in the plane. */
export interface Point {
  readonly x: number
  readonly y: number
}

/** The printed parts of an object, in the order of `printers`. */
const printParts = (value: unknown, printers: Record<string, (part: unknown) => string>): Array<string> => {
  if (!isEntries(value)) throw expected(`{ ${Object.keys(printers).join(", ")} }`, value)
  return Object.entries(printers).map(([key, print]) => within(key, () => print(value[key])))
}

const printNumber = (value: unknown): string => {
  if (typeof value !== "number") throw expected("a number", value)
  return spellDouble(value)
}

const printPoint = (value: unknown): string => `(${printParts(value, { x: printNumber, y: printNumber })})`

const printPoints = (value: unknown): string => {
  if (!Array.isArray(value)) throw expected("an array of points", value)
  if (value.length === 0) throw new Refusal("expected at least one point.")
  return Array.from(value, (item, index) => within(index, () => printPoint(item))).join(",")
}

const NUMBER = /-?(?:Infinity|\d+(?:\.\d+)?(?:e[+-]?\d+)?)|NaN/g

const pointsOf = (numbers: ReadonlyArray<number>): Array<Point> =>
  Array.from({ length: numbers.length >> 1 }, (_, i) => ({ x: numbers[2 * i], y: numbers[2 * i + 1] }))

/** `form` matches the type's text with `n` for each number, and `p` for each point. */
const shape = (
  sql: string,
  form: RegExp,
  example: string,
  print: ColumnType["print"],
  build: (numbers: ReadonlyArray<number>, text: string) => unknown
): ColumnType => ({
  sql,
  kind: "container",
  print,
  parse: (text) => {
    if (!form.test(text.replace(NUMBER, "n").replaceAll("(n,n)", "p")) || /(?<!I|Infi)n|p/.test(text)) {
      throw new Refusal(`expected a PostgreSQL ${sql}, such as ${example}.`)
    }
    return build(text.match(NUMBER)!.map(Number), text)
  },
  hasFloats: true,
  comparable: (expression) => withExactFloats(`${expression}::text`),
  arraysAs: "text[]",
  unordered: true,
  operands: () => operandsOf(sql),
  predictable: true
})

export const point: ColumnType = shape("point", /^p$/, "(1,2)", printPoint, ([x, y]) => ({ x, y }))

/** The server takes anything this near to zero for zero. */
const EPSILON = 1e-6

export const line: ColumnType = shape("line", /^\{n,n,n\}$/, "{1,-1,0}", (value) => {
  const parts = printParts(value, { a: printNumber, b: printNumber, c: printNumber })
  if (parts.slice(0, 2).every((part) => Math.abs(+part) <= EPSILON)) {
    throw new Refusal(`a and b cannot both be within ${EPSILON} of zero. Scale the equation up.`)
  }
  return `{${parts}}`
}, ([a, b, c]) => ({ a, b, c }))

export const lseg: ColumnType = shape(
  "lseg",
  /^\[p,p\]$/,
  "[(0,0),(1,2)]",
  (value) => `[${printParts(value, { start: printPoint, end: printPoint })}]`,
  (numbers) => {
    const [start, end] = pointsOf(numbers)
    return { start, end }
  }
)

/** To the server, NaN is above every number. */
const isAbove = (a: number, b: number): boolean => Number.isNaN(a) ? !Number.isNaN(b) : a > b

export const box: ColumnType = {
  ...shape("box", /^p,p$/, "(1,2),(0,0)", (value) => {
    const corners = printParts(value, { high: printPoint, low: printPoint })
    const { high, low } = value as Record<string, Point>
    const axis = (["x", "y"] as const).find((name) => isAbove(low[name], high[name]))
    if (axis !== undefined) throw new Refusal(`low.${axis} is above high.${axis}. Swap them.`)
    return corners.join(",")
  }, (numbers) => {
    const [high, low] = pointsOf(numbers)
    return { low, high }
  }),
  delimiter: ";",
  // A parameter with this delimiter cannot be read as text[].
  arraysAs: "text"
}

const printClosed = (value: unknown): string => {
  if (typeof value !== "boolean") throw expected("true or false", value)
  return value ? "()" : "[]"
}

export const path: ColumnType = shape("path", /^(?:\[p(?:,p)*\]|\(p(?:,p)*\))$/, "[(0,0),(1,2)]", (value) => {
  const [points, brackets] = printParts(value, { points: printPoints, closed: printClosed })
  return brackets[0] + points + brackets[1]
}, (numbers, text) => ({ points: pointsOf(numbers), closed: text[0] === "(" }))

export const polygon: ColumnType = shape(
  "polygon",
  /^\(p(?:,p)*\)$/,
  "((0,0),(1,2),(2,0))",
  (value) => `(${printPoints(value)})`,
  pointsOf
)

export const circle: ColumnType = shape("circle", /^<p,n>$/, "<(0,0),1>", (value) => {
  const parts = printParts(value, { center: printPoint, radius: printNumber })
  if (+parts[1] < 0) throw new Refusal("it cannot be negative.", ".radius")
  return `<${parts}>`
}, ([x, y, radius]) => ({ center: { x, y }, radius }))

/** An area relates to points, and to areas of its own type. */
const operandsOf = (sql: string): ReturnType<NonNullable<ColumnType["operands"]>> => {
  const areas = [box, polygon, circle]
  const own = areas.filter((area) => area.sql === sql)
  return {
    contains: own.length === 0 ? [] : [...own, point],
    containedBy: sql === point.sql ? areas : own,
    overlaps: own
  }
}
