/** The types of a request's `compute`. */
import type { RelationName, RelationsOf, TargetOf, ValueOf } from "../shapes.ts"
import type { Condition, SqlValue } from "./condition.ts"
import type { Criteria, Entry, Plain, Widen } from "./criteria.ts"

export type Summable<M> = {
  [K in Plain<M>]: NonNullable<ValueOf<M, K>> extends number | bigint | string ? K : never
}[Plain<M>]

type OverRelation<R extends string, T> =
  & Criteria<T>
  & (
    | { readonly count: R }
    | { readonly exists: R }
    | { readonly sum: `${R}.${Summable<T>}` }
    | { readonly avg: `${R}.${Summable<T>}` }
    | { readonly min: `${R}.${Plain<T>}` }
    | { readonly max: `${R}.${Plain<T>}` }
  )

/** One value for each row: a figure over the rows of a relation, the rank of a search, or `Sql.value`. */
export type Computation<M> =
  | { [R in RelationName<M>]: OverRelation<R, TargetOf<RelationsOf<M>[R]>> }[RelationName<M>]
  | { readonly rank: { readonly [K in Plain<M>]?: Condition<"search", string> } }
  | SqlValue<unknown, Plain<M>>

/** The relation that a computation goes over, if any. */
export type RelationOf<C> = C[keyof C & ("count" | "exists" | "sum" | "avg" | "min" | "max")] extends infer Path
  ? Path extends `${infer R}.${string}` ? R : Path
  : never

/** The values of a field of `M`, or of `"relation.field"`. */
type ValueAt<M, Path> = Path extends `${infer R}.${infer K}` ? ValueOf<TargetOf<Entry<RelationsOf<M>, R>>, K>
  : ValueOf<M, Path>

/** The type of a computed value or of a group's figure. */
export type Figure<M, C> = C extends SqlValue<infer A, string> ? A
  : C extends { readonly count: unknown } | { readonly countDistinct: unknown } | { readonly rank: unknown } ? number
  : C extends { readonly exists: unknown } ? boolean
  : C extends { readonly sum: infer K } ? Widen<ValueAt<M, K>> | null
  : C extends { readonly avg: infer K } ? (NonNullable<ValueAt<M, K>> extends number ? number : string) | null
  : C extends { readonly min: infer K } | { readonly max: infer K } ? ValueAt<M, K> | null
  : never

/** What `compute` adds to a row: nothing, if it is not known which names it has. */
export type ComputedFields<M, C> = [C] extends [undefined] ? unknown
  : string extends keyof NonNullable<C> ? unknown
  : undefined extends C ? { readonly [K in keyof NonNullable<C>]?: Figure<M, NonNullable<C>[K]> }
  : { readonly [K in keyof C]: Figure<M, C[K]> }
