/** The types that say which rows a request means. */
import type { FieldName, FieldWith, RelationName, RelationsOf, TargetOf, ValueOf } from "../shapes.ts"
import type { Point } from "../types/geometry.ts"
import type { Condition } from "./condition.ts"
import type { CollectionObject, ConditionObject, OperatorObject } from "./hints.ts"

export type Entry<Q, K> = K extends keyof Q ? Q[K] : undefined

/** A bound to compare with need not be a valid value of the field. */
export type Widen<T> = T extends string ? string : T extends number ? number : T extends bigint ? bigint : T

type Area =
  | { readonly low: Point; readonly high: Point }
  | { readonly center: Point; readonly radius: number }
  | ReadonlyArray<Point>

/** What a shape or a multirange relates to, besides values of its own type. */
type Relative<T> = T extends Point ? Area
  : T extends Area ? Point
  : T extends ReadonlyArray<{ readonly lower: infer Bound }> ? NonNullable<Bound>
  : never

type Part<T> = T extends string ? string
  : T extends ReadonlyArray<infer E> ? ReadonlyArray<E | Part<E>>
  : T extends { readonly lower: infer Bound } ? Partial<T> | NonNullable<Bound>
  : T extends object ? { readonly [K in keyof T]?: T[K] | Part<T[K]> }
  : unknown extends T ? unknown
  : never

/** What can stand for a field of type `T` in `where`. */
export type FieldWhere<T> =
  | T
  | Condition<"equality", T | null>
  | Condition<"order", Widen<NonNullable<T>>>
  | Condition<"text" | "search", Widen<T>>
  | Condition<"part", Part<T> | Relative<T>>
  | Condition<"json", never>
  | Condition<"logic", FieldWhere<T>>
  | OperatorObject

/** The fields that rows can be found or ordered by. */
export type Plain<M> = Exclude<FieldName<M>, FieldWith<M, "encrypted">>

export type ToOne = { readonly kind: "belongsTo" | "child" }

type CollectionWhere<T> =
  | Condition<"rows", Where<T>>
  | Condition<"logic", CollectionWhere<T>>
  | CollectionObject

type RelationWhere<R> = R extends ToOne ? ParentWhere<TargetOf<R>> : CollectionWhere<TargetOf<R>>

type ParentWhere<T> = Where<T> | null | Condition<"equality", null> | Condition<"logic", ParentWhere<T>>

// An encrypted field is listed only so that the compiler says why it is refused.
export type Conditions<M> = {
  readonly [K in FieldName<M> | RelationName<M>]?: K extends RelationName<M> ? RelationWhere<RelationsOf<M>[K]>
    : K extends Plain<M> ? FieldWhere<ValueOf<M, K>>
    : { readonly error: "Rows cannot be found by an encrypted field" }
}

/** Which rows of the model `M`: an object whose entries must all match, or an operator of `Where`. */
export type Where<M> =
  | Conditions<M>
  | Condition<"all", never>
  | Condition<"sql", Plain<M>>
  | Condition<"logic", Where<M>>
  | Condition<"tuples", { readonly [K in Plain<M>]?: ValueOf<M, K> }>
  | ConditionObject

/** Which rows, at any level of a request. */
export interface Criteria<M> {
  readonly where?: Where<M>
  /** Soft-deleted rows are left out unless this says otherwise. */
  readonly deleted?: "include" | "only" | undefined
}
