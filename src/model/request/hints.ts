/**
 * What to write in place of the spellings that people bring from Prisma. The compiler and `ValidationError` both take
 * their sentences from here.
 */
import type { Condition } from "./condition.ts"

/** For the keys of an object that stands where a field's value or an operator belongs. */
export const OPERATOR_HINTS = {
  equals: "Give the value itself in place of { equals }.",
  not: "Use Where.ne(value) or Where.not(condition) in place of { not }.",
  in: "Use Where.in(values) in place of { in }.",
  notIn: "Use Where.notIn(values) in place of { notIn }.",
  lt: "Use Where.lt(value) in place of { lt }.",
  lte: "Use Where.lte(value) in place of { lte }.",
  gt: "Use Where.gt(value) in place of { gt }.",
  gte: "Use Where.gte(value) in place of { gte }.",
  contains: "Use Where.contains(text) in place of { contains }.",
  startsWith: "Use Where.startsWith(text) in place of { startsWith }.",
  endsWith: "Use Where.endsWith(text) in place of { endsWith }.",
  search: "Use Where.search(text) in place of { search }.",
  mode: "Use Where.contains(text, { ignoreCase: true }) or Where.ilike(pattern) in place of { mode }.",
  has: "Use Where.contains([value]) in place of { has }.",
  hasEvery: "Use Where.contains(values) in place of { hasEvery }.",
  hasSome: "Use Where.overlaps(values) in place of { hasSome }."
} as const

/** For the keys of a condition on a row. */
export const CONDITION_HINTS = {
  AND: "Use Where.and(a, b) in place of AND.",
  OR: "Use Where.or(a, b) in place of OR.",
  NOT: "Use Where.not(condition) in place of NOT.",
  is: "Give the condition itself in place of { is }.",
  isNot: "Use Where.not(condition) in place of { isNot }."
} as const

/** For the keys of a condition on a collection. */
export const COLLECTION_HINTS = {
  some: "Use Where.some(condition) in place of { some }.",
  none: "Use Where.none(condition) in place of { none }.",
  every: "Use Where.every(condition) in place of { every }."
} as const

/** For the options of a request, each after the option that it stands for. It holds only where that one does. */
export const OPTION_HINTS = {
  take: ["limit", "Use limit in place of take."],
  skip: ["offset", "Use offset in place of skip."],
  cursor: ["orderBy", "Use the after of filter.page in place of cursor."],
  data: ["set", "Use set in place of data."]
} as const

/** For a new row that is wrapped in `{ data }`. */
export const DATA_HINT = "Give the row itself in place of { data }."

/** For a field whose key may be absent. */
export const OPTIONAL_HINT = "Use Schema.NullOr, or Field.default, in place of Schema.optional or optionalKey."

/** The sentence of `hints` for a key from outside, if it has one. */
export const hintFor = <Hint>(hints: Readonly<Record<string, Hint>>, key: string): Hint | undefined =>
  Object.hasOwn(hints, key) ? hints[key] : undefined

/** The sentence of `hints` for the first key of `value` that has one. */
export const hintAmong = (hints: Readonly<Record<string, string>>, value: unknown): string | undefined =>
  typeof value !== "object" || value === null || Array.isArray(value)
    ? undefined
    : Object.keys(value).map((key) => hintFor(hints, key)).find((hint) => hint !== undefined)

/** No value has this type. It stands where a mistake is, so that the compiler's error quotes `Message`. */
export interface Fix<Message> {
  new(_: never): Message
}

/**
 * As a member of a union, this lets nothing more in, and has the compiler answer each key of `Hints` with its sentence.
 * Editors offer no keys of a type that has a signature.
 */
export type Hinted<Hints> = Fix<never> & { readonly [K in keyof Hints]?: Fix<Hints[K]> }

// These are conditions too, so that `Readonly` or `Exclude` over a union with one of them does what it would without.
export interface OperatorObject extends Hinted<typeof OPERATOR_HINTS>, Condition<"logic", never> {}
export interface ConditionObject extends Hinted<typeof CONDITION_HINTS>, Condition<"logic", never> {}
export interface CollectionObject extends Hinted<typeof COLLECTION_HINTS>, Condition<"logic", never> {}
export interface DataObject extends Hinted<{ data: typeof DATA_HINT }> {}
export interface UpdateObject extends Hinted<{ data: typeof OPTION_HINTS.data[1] }> {
  readonly where: Fix<never>
}
