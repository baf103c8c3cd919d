import { isEntries, Refusal, step } from "../problems.ts"
import type { ColumnType } from "./columnType.ts"
import { digitsOf } from "./numbers.ts"
import { unquote } from "./quoting.ts"

/** Deeper than any real document, and shallower than the stacks of Node and PostgreSQL. A cycle ends here too. */
const MOST_DEPTH = 1000

const isStorable = (text: string): boolean => !text.includes("\0") && text.isWellFormed()

const UNSTORABLE = "PostgreSQL cannot store a NUL character or half of a surrogate pair in JSON. Remove it."

/** The first part of `value` that `JSON.stringify` would alter or drop, or that jsonb cannot hold. */
const misfit = (value: unknown, depth: number): Refusal | undefined => {
  if (typeof value === "string") return isStorable(value) ? undefined : new Refusal(UNSTORABLE)
  if (value === null || typeof value === "boolean" || Number.isFinite(value)) return undefined
  if (!Array.isArray(value) && !(isEntries(value) && typeof value.toJSON !== "function")) {
    return new Refusal("expected a JSON value: no undefined, NaN, Infinity, bigint, Date or other class.")
  }
  if (depth >= MOST_DEPTH) throw new Refusal(`the JSON is nested over ${MOST_DEPTH} deep, or contains itself.`)
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    if (typeof key === "string" && !isStorable(key)) return new Refusal(UNSTORABLE)
    const inner = misfit((value as Record<PropertyKey, unknown>)[key], depth + 1)
    if (inner !== undefined) return new Refusal(inner.message, step(key) + inner.within)
  }
  return undefined
}

const print = (value: unknown): string => {
  const refusal = misfit(value, 0)
  if (refusal !== undefined) throw refusal
  return JSON.stringify(value)
}

/** A fraction of 17 digits is how other programs write a double, and so names the nearest one. */
const fitsDouble = (token: string): boolean => {
  const number = Number(token)
  if (!Number.isFinite(number)) return false
  const { digits, point } = digitsOf(token)
  return digits === digitsOf(String(number)).digits || (number !== 0 && digits.length <= 17 && digits.length > point)
}

/** Any number of under 16 digits with a small exponent fits. Starting at a delimiter passes over most strings. */
const LONG_NUMBER = /(?:^|[\s,:[])-?(?:[\d.]{16}|[\d.]+[eE][+-]?\d{3})/

const wouldRound = (text: string): boolean => {
  if (!LONG_NUMBER.test(text)) return false
  const tokens = /"|\d[\d.eE+-]*/g
  for (let match = tokens.exec(text); match !== null; match = tokens.exec(text)) {
    if (match[0] === "\"") tokens.lastIndex = unquote(text, match.index)[1]
    else if (String(Number(match[0])) !== match[0] && !fitsDouble(match[0])) return true
  }
  return false
}

const parseRounding = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    throw new Refusal("expected JSON.")
  }
}

const parse = (text: string): unknown => {
  const value = parseRounding(text)
  if (wouldRound(text)) {
    throw new Refusal(
      "the JSON has a number that JavaScript would round. Store it as a string, or read the text with Column.custom."
    )
  }
  return value
}

const sortKeys = (_: string, value: unknown): unknown =>
  isEntries(value) ? Object.fromEntries(Object.entries(value).toSorted(([a], [b]) => a < b ? -1 : 1)) : value

export const jsonb: ColumnType = {
  sql: "jsonb",
  kind: "json",
  print,
  parse,
  predictable: true,
  canonical: (text) => wouldRound(text) ? text : JSON.stringify(parseRounding(text), sortKeys)
}

export const json: ColumnType = {
  ...jsonb,
  sql: "json",
  arraysAs: "jsonb[]",
  comparable: (expression) => `${expression}::jsonb`
}
