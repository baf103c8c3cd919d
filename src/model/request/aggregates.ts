/** The types of `Filter.aggregate`. */
import type { Simplify } from "effect/Types"
import type { ValueOf } from "../shapes.ts"
import type { Computation, Figure, Summable } from "./computed.ts"
import type { Condition } from "./condition.ts"
import type { Criteria, FieldWhere, Plain } from "./criteria.ts"
import type { Direction } from "./types.ts"

/** One figure for each group. `count: "*"` counts rows; the others pass over NULLs. */
export type Aggregate<M> =
  | { readonly count: "*" | Plain<M> }
  | { readonly countDistinct: Plain<M> }
  | { readonly sum: Summable<M> }
  | { readonly avg: Summable<M> }
  | { readonly min: Plain<M> }
  | { readonly max: Plain<M> }

/** The `compute` of `aggregate`: figures, and values of each row that `groupBy` names. `Sql.value` can be either. */
export type Aggregates<M> = { readonly [name: string]: Aggregate<M> | Computation<M> }

/** A group: its `groupBy` fields `G`, and the figures `C` by their names. */
export type Group<M, G extends string, C> = Simplify<
  { readonly [K in Exclude<G, keyof C>]: ValueOf<M, K> } & { readonly [K in keyof C]: Figure<M, C[K]> }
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
