/**
 * Operators for `where`. A plain value always means equality, so data from a request can never become an operator.
 * Every condition is true or false, never unknown: `ne`, `notIn` and `not` match the rows that hold NULL.
 */
import { type Comparison, Condition, type SearchOptions, type TemplateValue } from "./request/condition.ts"

export type { Condition, SearchOptions } from "./request/condition.ts"
export type { Where } from "./request/criteria.ts"

/** How text is compared. */
export interface TextOptions {
  readonly ignoreCase?: boolean
}

/** Every row. An update or delete needs this to touch them all. */
export const all: Condition<"all", never> = new Condition({ op: "all" })

/** All of the conditions, on a row or on one field. */
export const and = <const W extends ReadonlyArray<unknown>>(...conditions: W): Condition<"logic", W[number]> =>
  new Condition({ op: "and", operands: conditions })

/** Any of the conditions, on a row or on one field. With none, nothing matches. */
export const or = <const W extends ReadonlyArray<unknown>>(...conditions: W): Condition<"logic", W[number]> =>
  new Condition({ op: "or", operands: conditions })

/** Exactly the rows that the condition does not match. */
export const not = <const W>(condition: W): Condition<"logic", W> => new Condition({ op: "not", operand: condition })

/** Differs from the value. `ne(null)` is `IS NOT NULL`. */
export const ne = <const V>(value: V): Condition<"equality", V> => new Condition({ op: "ne", operand: value })

/** Equals one of the values, which may be any number and may include null. With none, nothing matches. */
const in_ = <const V>(values: ReadonlyArray<V>): Condition<"equality", V> =>
  new Condition({ op: "in", operand: values })
export { in_ as in }

/** Equals none of the values. */
export const notIn = <const V>(values: ReadonlyArray<V>): Condition<"equality", V> =>
  new Condition({ op: "not", operand: in_(values) })

const comparison = (op: Comparison) => <V>(value: V): Condition<"order", V> => new Condition({ op, operand: value })

/** Less than the value. */
export const lt: <V>(value: V) => Condition<"order", V> = comparison("<")

/** At most the value. */
export const lte: <V>(value: V) => Condition<"order", V> = comparison("<=")

/** Greater than the value. */
export const gt: <V>(value: V) => Condition<"order", V> = comparison(">")

/** At least the value. */
export const gte: <V>(value: V) => Condition<"order", V> = comparison(">=")

/** From `low` to `high`, both included. */
export const between = <V>(low: V, high: V): Condition<"order", V> =>
  new Condition({ op: "and", operands: [gte(low), lte(high)] })

/** Matches a LIKE pattern, where `%` and `_` are wildcards. For users' text, use `contains` or `startsWith`. */
export const like = (pattern: string): Condition<"text", string> =>
  new Condition({ op: "like", operand: pattern, ignoreCase: false })

/** As `like`, in either case. */
export const ilike = (pattern: string): Condition<"text", string> =>
  new Condition({ op: "like", operand: pattern, ignoreCase: true })

/** Starts with the text, taken literally. */
export const startsWith = (text: string, options?: TextOptions): Condition<"text", string> =>
  new Condition({ op: "startsWith", operand: text, ignoreCase: options?.ignoreCase === true })

/** Ends with the text, taken literally. */
export const endsWith = (text: string, options?: TextOptions): Condition<"text", string> =>
  new Condition({ op: "endsWith", operand: text, ignoreCase: options?.ignoreCase === true })

/** Text: has this substring, taken literally. An array, JSON, hstore, range or network: contains this part. */
export const contains = <const V>(part: V, options?: TextOptions): Condition<"part", V> =>
  new Condition({ op: "contains", operand: part, ignoreCase: options?.ignoreCase === true })

/** The array, JSON, hstore, range or network lies within `whole`. */
export const containedBy = <const V>(whole: V): Condition<"part", V> =>
  new Condition({ op: "containedBy", operand: whole, ignoreCase: false })

/** The array, range or network has something in common with `other`. */
export const overlaps = <const V>(other: V): Condition<"part", V> =>
  new Condition({ op: "overlaps", operand: other, ignoreCase: false })

/** The JSON object or hstore has this key. */
export const hasKey = (key: string): Condition<"json", never> => new Condition({ op: "hasKey", operand: key })

/** The value at a path inside JSON equals `condition`, or passes it. A missing value counts as null. */
export const path = (keys: ReadonlyArray<string | number>, condition: unknown): Condition<"json", never> =>
  new Condition({ op: "path", keys, operand: condition })

type Zip<F extends ReadonlyArray<string>, T> = {
  readonly [I in keyof F & `${number}` as F[I]]: I extends keyof T ? T[I] : undefined
}

/** The fields, taken together, equal one of the tuples. */
export const tupleIn = <
  const F extends ReadonlyArray<string>,
  const T extends { readonly [I in keyof F]: unknown }
>(fields: F, tuples: ReadonlyArray<T>): Condition<"tuples", Zip<F, T>> =>
  new Condition({ op: "tupleIn", fields, operand: tuples })

/** The collection has a row that matches; with no condition, any row. */
export const some = <const W = {}>(...condition: [] | [W]): Condition<"rows", NoInfer<W>> =>
  new Condition({ op: "some", operand: condition.length === 0 ? {} : condition[0] })

/** The collection has no row that matches; with no condition, it is empty. */
export const none = <const W = {}>(...condition: [] | [W]): Condition<"rows", NoInfer<W>> =>
  new Condition({ op: "none", operand: condition.length === 0 ? {} : condition[0] })

/** The collection has no row that fails to match. An empty one passes. */
export const every = <const W>(condition: W): Condition<"rows", W> => new Condition({ op: "every", operand: condition })

/** Full-text search of a text or `tsvector` field. The text may come from a user. With no word in it, nothing matches. */
export const search = (text: string, options?: SearchOptions): Condition<"search", string> =>
  new Condition({ op: "search", operand: text, options })

/** A condition in SQL, over `Sql.field`s or column names. Its values become parameters, and it is always bracketed. */
export const sql = <Name extends string = never>(
  strings: TemplateStringsArray,
  ...values: ReadonlyArray<TemplateValue<Name>>
): Condition<"sql", NoInfer<Name>> => new Condition({ op: "sql", template: { strings, values } })
