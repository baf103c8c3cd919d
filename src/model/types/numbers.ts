/** Floats and decimals. */
import { Refusal } from "../problems.ts"
import { type ColumnType, expected, textOf } from "./columnType.ts"

const printFloat = (value: unknown): string => {
  if (typeof value !== "number") throw expected("a number", value)
  return textOf(value)!
}

export const double: ColumnType = {
  sql: "double precision",
  kind: "float",
  print: printFloat,
  parse: Number,
  hasFloats: true,
  known: { read: (expression) => expression },
  native: {
    as: "float8",
    // If the column is really a real, 0.1 would widen to 0.10000000149011612. Its text serves, unless that is rounded.
    read: (expression) =>
      `CASE WHEN pg_typeof(${expression}) = 'real'::regtype AND ${expression}::text::real = ${expression}::real ` +
      `THEN ${expression}::text::float8 ELSE ${expression}::float8 END`,
    exact: true,
    parse: (read) => read
  },
  predictable: true,
  // -0 finds the row that has 0, and yet writing one over the other is a change.
  canonical: (text) => String(Number(text)),
  same: (a, b) => Object.is(Number(a), Number(b))
}

/** Whether `decimal` names the float `value`, which is an integer, and is not halfway to the next one. */
const isClearly = (decimal: string, value: number): boolean => {
  const { digits, point } = digitsOf(decimal)
  const whole = BigInt(digits.padEnd(point, "0"))
  return Number(`${whole}.1`) === value && Number(`${whole - 1n}.9`) === value
}

/**
 * A double as PostgreSQL writes it. Unlike JavaScript, it turns to an exponent at 1e15 and below 1e-4, and takes more
 * digits where the shortest decimal lies halfway between two floats, as 1e23 does.
 */
export const spellDouble = (value: number): string => {
  const size = Math.abs(value)
  if (size === 0 || !Number.isFinite(size) || (size >= 1e-4 && size < 1e15)) return textOf(value)!
  let text = size.toExponential()
  if (size > Number.MAX_SAFE_INTEGER) {
    for (let places = digitsOf(text).digits.length; !isClearly(text, size); places++) text = size.toExponential(places)
  }
  return (value < 0 ? "-" : "") + text.replace(/(?<=e[+-])\d$/, "0$&")
}

/** The shortest decimal that names the same float of 32 bits: 0.1, and not 0.10000000149011612. */
const asReal = (value: number): number => {
  const float = Math.fround(value)
  if (float === 0 || !Number.isFinite(float)) return float
  // Any shorter decimal comes out of 6 digits too, but for the tiniest floats, which have fewer.
  for (let digits = Math.abs(float) < 2 ** -126 ? 1 : 6;; digits++) {
    const decimal = Number(float.toPrecision(digits))
    if (Math.fround(decimal) === float) return decimal
  }
}

const nearestReal: ColumnType = {
  ...double,
  known: undefined,
  sql: "real",
  native: { as: "float8", read: (expression) => `${expression}::float8`, exact: false, parse: asReal },
  print: (value) => {
    const printed = printFloat(value)
    const float = Math.fround(value as number)
    if ((float === 0 || Math.abs(float) === Infinity) && float !== value) {
      throw new Refusal("the value is outside the range of real. Use double.")
    }
    return printed
  },
  parse: (text) => asReal(Number(text)),
  canonical: (text) => String(Math.fround(Number(text))),
  same: (a, b) => Object.is(Math.fround(Number(a)), Math.fround(Number(b)))
}

export const real: ColumnType = {
  ...nearestReal,
  operand: nearestReal,
  print: (value) => {
    const printed = nearestReal.print(value)
    if (!Object.is(asReal(value as number), value)) {
      throw new Refusal("a real would round this value. Round it to 6 significant digits, or use double.")
    }
    return printed
  }
}

const DECIMAL = /^(?:[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,4})?|NaN|-?Infinity)$/

/** A finite decimal is 0.`digits` × 10^`point`. `digits` has no zero at either end, and is empty for zero. */
export interface Digits {
  readonly negative: boolean
  readonly digits: string
  readonly point: number
}

export const digitsOf = (decimal: string): Digits => {
  const [mantissa, exponent = 0] = decimal.replace(/^[+-]/, "").split(/[eE]/)
  const [whole, fraction = ""] = mantissa.split(".")
  const all = whole + fraction
  const start = all.search(/[1-9]/)
  if (start < 0) return { negative: false, digits: "", point: 0 }
  let end = all.length
  while (all[end - 1] === "0") end--
  return { negative: decimal[0] === "-", digits: all.slice(start, end), point: whole.length - start + +exponent }
}

export const numeric: ColumnType = {
  sql: "numeric",
  kind: "numeric",
  print: (value) => {
    if (typeof value !== "string") throw expected(`a decimal in a string, such as "12.50"`, value)
    if (!DECIMAL.test(value)) throw new Refusal(`expected a decimal, such as "12.50".`)
    // An exponent has four digits at most, so no shorter text can reach the limits.
    if (value.length > 6000) {
      const [, fraction = "", exponent = 0] = /(?:\.(\d*))?(?:[eE](.+))?$/.exec(value)!
      if (digitsOf(value).point > 131_072 || fraction.length - +exponent > 16_383) {
        throw new Refusal("numeric holds at most 131072 digits before the point, and 16383 after it.")
      }
    }
    return value
  },
  parse: (text) => text,
  predictable: false
}

/** PostgreSQL sorts these three around all finite values. */
const RANKS = new Map([["-Infinity", -2], ["Infinity", 2], ["NaN", 3]])

export const isLessDecimal = (a: string, b: string): boolean => {
  const [x, y] = [a, b].map((text) => {
    const parts = digitsOf(text)
    return { ...parts, rank: RANKS.get(text) ?? (parts.digits === "" ? 0 : parts.negative ? -1 : 1) }
  })
  if (x.rank !== y.rank || Math.abs(x.rank) !== 1) return x.rank < y.rank
  const [near, far] = x.negative ? [y, x] : [x, y]
  return near.point === far.point ? near.digits < far.digits : near.point < far.point
}

/** `numeric(precision, scale)`. A value is printed with `scale` places, as it is read; one to round is refused. */
export const decimal = (precision: number, scale: number): ColumnType => ({
  ...numeric,
  sql: `numeric(${precision},${scale})`,
  operand: numeric,
  fault:
    [precision, scale].every(Number.isInteger) && scale >= 0 && precision >= Math.max(scale, 1) && precision <= 1000
      ? undefined
      : "a decimal's precision must be an integer from 1 to 1000, and its scale one from 0 to the precision.",
  print: (value) => {
    const text = numeric.print(value)
    if (text === "NaN") return text
    const { digits, negative, point } = digitsOf(text)
    if (text.endsWith("Infinity") || point > precision - scale) {
      throw new Refusal(`expected at most ${precision - scale} digits before the point.`)
    }
    if (digits.length - point > scale) throw new Refusal(`expected at most ${scale} digits after the point. Round it.`)
    const scaled = digits.padEnd(point + scale, "0").padStart(scale + 1, "0")
    return (negative ? "-" : "") + (scale === 0 ? scaled : `${scaled.slice(0, -scale)}.${scaled.slice(-scale)}`)
  },
  predictable: true
})
