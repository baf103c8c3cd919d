/** The types of `Filter.aggregate`. */
import type { Simplify } from "effect/Types"
import type { ValueOf } from "../shapes.ts"
import type { Condition } from "./condition.ts"
import type { Criteria, Direction, FieldWhere, Plain, Widen } from "./types.ts"

type Summable<M> = {
  [K in Plain<M>]: NonNullable<ValueOf<M, K>> extends number | bigint | string ? K : never
}[Plain<M>]

/** One figure for each group. `count: "*"` counts rows; the others pass over NULLs. */
export type Aggregate<M> =
  | { readonly count: "*" | Plain<M> }
  | { readonly countDistinct: Plain<M> }
  | { readonly sum: Summable<M> }
  | { readonly avg: Summable<M> }
  | { readonly min: Plain<M> }
  | { readonly max: Plain<M> }

type Figure<M, A> = A extends { readonly count: unknown } | { readonly countDistinct: unknown } ? number
  : A extends { readonly sum: infer K } ? Widen<ValueOf<M, K>> | null
  : A extends { readonly avg: infer K } ? (NonNullable<ValueOf<M, K>> extends number ? number : string) | null
  : A extends { readonly min: infer K } | { readonly max: infer K } ? ValueOf<M, K> | null
  : never

/** A group: its `groupBy` fields `G`, and the figures `C` by their names. */
export type Group<M, G extends string, C> = Simplify<
  { readonly [K in G]: ValueOf<M, K> } & { readonly [K in keyof C]: Figure<M, C[K]> }
>

type Having<Row> = { readonly [K in keyof Row]?: FieldWhere<Row[K]> } | Condition<"logic", Having<Row>>

type Order<Row> = { readonly [K in keyof Row]?: Direction }

export interface AggregateRequest<M, G extends string, C> extends Criteria<M> {
  /** Without it, all rows are one group. */
  readonly groupBy?: ReadonlyArray<G> | undefined
  /** The figures to compute, by the names that they get in the result. */
  readonly compute: C
  readonly having?: NoInfer<Having<Group<M, G, C>>>
  readonly orderBy?: NoInfer<Order<Group<M, G, C>> | ReadonlyArray<Order<Group<M, G, C>>>> | undefined
  readonly limit?: number | undefined
  readonly offset?: number | undefined
}
