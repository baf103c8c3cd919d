/** The types of requests, and of the rows that answer them. */
import type { Simplify } from "effect/Types"
import type { FieldName, FieldWith, Managed, RelationName, RelationsOf, TargetOf, ValueOf, Visible } from "../shapes.ts"
import type { Condition, Expression } from "./condition.ts"

/** A bound to compare with need not be a valid value of the field. */
export type Widen<T> = T extends string ? string : T extends number ? number : T extends bigint ? bigint : T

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
  | Condition<"text", Widen<T>>
  | Condition<"part", Part<T>>
  | Condition<"json", never>
  | Condition<"logic", FieldWhere<T>>

/** The fields that rows can be found or ordered by. */
export type Plain<M> = Exclude<FieldName<M>, FieldWith<M, "encrypted">>

type ToOne = { readonly kind: "belongsTo" | "child" }

type CollectionWhere<T> = Condition<"rows", Where<T>> | Condition<"logic", CollectionWhere<T>>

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
  | Condition<"all" | "sql", never>
  | Condition<"logic", Where<M>>
  | Condition<"tuples", { readonly [K in Plain<M>]?: ValueOf<M, K> }>

/** Unless it is said, nulls come last in ascending order and first in descending order. */
export type Direction = `${"asc" | "desc"}${"" | " nulls first" | " nulls last"}`

export type ToOneName<M> = { [K in RelationName<M>]: RelationsOf<M>[K] extends ToOne ? K : never }[RelationName<M>]

export type Order<M> = {
  readonly [K in Plain<M> | ToOneName<M>]?: K extends RelationName<M> ? Order<TargetOf<RelationsOf<M>[K]>> : Direction
}

/** Entries count in the order in which they are written. */
export type OrderBy<M> = Order<M> | ReadonlyArray<Order<M>>

export type Lock = `for ${"update" | "no key update" | "share" | "key share"}${"" | " skip locked" | " nowait"}`

/** Which rows, at any level of a request. */
export interface Criteria<M> {
  readonly where?: Where<M>
  /** Soft-deleted rows are left out unless this says otherwise. */
  readonly deleted?: "include" | "only" | undefined
}

/** What to read of each row. */
export interface Shape<M> {
  /** The default is every field that is not hidden. */
  readonly select?: ReadonlyArray<FieldName<M>> | undefined
  readonly include?: Include<M> | undefined
}

/** A request for a collection inside `include`. `limit` and `offset` count for each parent. */
export interface CollectionRequest<M> extends Criteria<M>, Shape<M> {
  readonly orderBy?: OrderBy<M> | undefined
  readonly limit?: number | undefined
  readonly offset?: number | undefined
}

/** The relations to load: `true`, or a request for the related rows. */
export type Include<M> = {
  readonly [K in RelationName<M>]?:
    | boolean
    | undefined
    | (RelationsOf<M>[K] extends ToOne ? Criteria<TargetOf<RelationsOf<M>[K]>> & Shape<TargetOf<RelationsOf<M>[K]>>
      : CollectionRequest<TargetOf<RelationsOf<M>[K]>>)
}

interface Locking {
  /** Locks the model's own rows until the transaction ends. It needs a transaction. */
  readonly lock?: Lock | undefined
}

/** Which rows of the model `M` to read, what of each, and in which order. */
export interface FilterRequest<M> extends CollectionRequest<M>, Locking {
  /** Keeps the first row, by `orderBy`, for each value of these fields; `true` stands for the selected ones. */
  readonly distinct?: boolean | ReadonlyArray<Plain<M>> | undefined
}

export interface ManyRequest<M> extends FilterRequest<M> {
  /** Fails with `TooManyRows` if there are more rows than this, where `limit` would cut them off without a word. */
  readonly maxRows?: number | undefined
}

export interface OneRequest<M> extends Criteria<M>, Shape<M>, Locking {}

export type FirstRequest<M> = Omit<FilterRequest<M>, "limit">

export type IdRequest<M> = Omit<OneRequest<M>, "where">

export type CountRequest<M> = Criteria<M> & { readonly distinct?: ReadonlyArray<Plain<M>> | undefined }

/** What `Filter.page` takes. A cursor holds only for the `orderBy` that gave it. */
export interface PageRequest<M> extends Criteria<M>, Shape<M> {
  /** The primary key breaks ties. */
  readonly orderBy?: OrderBy<M> | undefined
  readonly size: number
  /** The `next` of the page before. */
  readonly after?: string | null | undefined
}

type Settable<M> = Exclude<FieldName<M>, FieldWith<M, Managed | "primaryKey" | "tenant" | "version">>

/** The `set` of an update. Keys, the tenant and the fields that the library sets cannot be in it. */
export type Assignments<M> = {
  readonly [K in Settable<M>]?: ValueOf<M, K> | Expression<Widen<ValueOf<M, K>>> | undefined
}

export type Entry<Q, K> = K extends keyof Q ? Q[K] : undefined

/** The fields that may be read for `select`. */
export type Selectable<M, S> = S extends ReadonlyArray<infer K> ? K & string : Visible<M>

/** The fields that are sure to be read for `select`: none, if it is not known which it lists. */
type Selected<M, S> = [S] extends [undefined] ? Visible<M>
  : NonNullable<S> extends ReadonlyArray<infer K> ? number extends NonNullable<S>["length"] ? never : K & string
  : never

type Wrap<R, A> = R extends ToOne ? A | null
  : R extends { readonly kind: "children"; readonly options: { readonly keyMapping: string } }
    ? { readonly [key: string]: A }
  : Array<A>

type Related<R, Q> = Wrap<R, FilterResult<TargetOf<R>, [Extract<Q, object>] extends [never] ? {} : Extract<Q, object>>>

type Included<M, I> =
  & {
    readonly [K in keyof I & RelationName<M> as I[K] extends true | object ? K : never]: Related<
      RelationsOf<M>[K],
      I[K]
    >
  }
  & {
    readonly [
      K in keyof I & RelationName<M> as I[K] extends true | object ? never : I[K] extends false | undefined ? never
      : K
    ]?: Related<RelationsOf<M>[K], I[K]>
  }

/** A row of `M` with exactly what the request `Q` selects and includes. */
export type FilterResult<M, Q> = [Entry<Q, "select" | "include">] extends [undefined]
  // Spelt as `Row` is, so that the two agree where the model is a type parameter.
  ? { readonly [K in Visible<M>]: ValueOf<M, K> }
  : Shaped<M, Q>

export type Shaped<M, Q> = Simplify<
  & { readonly [K in Selected<M, Entry<Q, "select">>]: ValueOf<M, K> }
  & { readonly [K in Exclude<Selectable<M, Entry<Q, "select">>, Selected<M, Entry<Q, "select">>>]?: ValueOf<M, K> }
  & ([Entry<Q, "include">] extends [undefined] ? unknown
    : undefined extends Entry<Q, "include"> ? Partial<Included<M, NonNullable<Entry<Q, "include">>>>
    : Included<M, Entry<Q, "include">>)
>
