import { isEntries, Refusal } from "../problems.ts"
import type { ColumnType } from "./columnType.ts"

// JSON.stringify writes a NUL or a lone surrogate as an escape, and nothing else in these ranges.
const UNSTORABLE = /(?<!\\)(?:\\\\)*\\u(?:0000|d[89a-f])/

/** `value` is JSON already: the field's codec has seen to that. */
const print = (value: unknown): string => {
  const text = JSON.stringify(value)
  if (text === undefined) throw new Refusal("expected a JSON value.")
  if (text.includes("\\u") && UNSTORABLE.test(text)) {
    throw new Refusal("PostgreSQL cannot store a NUL character or half of a surrogate pair in JSON. Remove it.")
  }
  return text
}

const parse = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    throw new Refusal("expected JSON.")
  }
}

const sortKeys = (_: string, value: unknown): unknown =>
  isEntries(value) ? Object.fromEntries(Object.entries(value).toSorted(([a], [b]) => a < b ? -1 : 1)) : value

export const jsonb: ColumnType = {
  sql: "jsonb",
  kind: "json",
  print,
  parse,
  predictable: true,
  canonical: (text) => JSON.stringify(parse(text), sortKeys)
}

export const json: ColumnType = { ...jsonb, sql: "json", comparable: (expression) => `${expression}::jsonb` }
