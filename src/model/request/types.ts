/** The types of requests, and of the rows that answer them. */
import type { Simplify } from "effect/Types"
import type { FieldName, FieldWith, Managed, RelationName, RelationsOf, TargetOf, ValueOf, Visible } from "../shapes.ts"
import type { Computation, ComputedFields } from "./computed.ts"
import type { Expression } from "./condition.ts"
import type { Criteria, Entry, Plain, ToOne, Widen } from "./criteria.ts"

/** Unless it is said, nulls come last in ascending order and first in descending order. */
export type Direction = `${"asc" | "desc"}${"" | " nulls first" | " nulls last"}`

export type ToOneName<M> = { [K in RelationName<M>]: RelationsOf<M>[K] extends ToOne ? K : never }[RelationName<M>]

export type Order<M> = {
  readonly [K in Plain<M> | ToOneName<M>]?: K extends RelationName<M> ? Order<TargetOf<RelationsOf<M>[K]>> : Direction
}

/** Entries count in the order in which they are written. */
export type OrderBy<M> = Order<M> | ReadonlyArray<Order<M>>

/** `object` lets an order through that has only computed names. `WalkOrder` checks those. */
export type ComputedOrder<M> = Order<M> & object & { readonly [Symbol.iterator]?: never }

export type RequestOrder<M> = OrderBy<M> | ComputedOrder<M> | ReadonlyArray<Order<M> | ComputedOrder<M>>

declare const DeclaredId: unique symbol

/** Marks the `omit` of the library's own request types; see `Omitted`. */
export type AnyOmit = { readonly [DeclaredId]?: never }

export type Lock = `for ${"update" | "no key update" | "share" | "key share"}${"" | " skip locked" | " nowait"}`

/** What to read of each row. */
export interface Shape<M> {
  /** The default is every field that is not hidden. */
  readonly select?: ReadonlyArray<FieldName<M>> | undefined
  /** In place of `select`: every field that is not hidden, but for these. */
  readonly omit?: (ReadonlyArray<FieldName<M>> & AnyOmit) | undefined
  /** Further values for each row, by the names that they get in it and in `orderBy`. */
  readonly compute?: { readonly [name: string]: Computation<M> } | undefined
  readonly include?: Include<M> | undefined
}

/** A request for a `belongsTo` or a `child` inside `include`. */
export interface ToOneRequest<M> extends Criteria<M>, Shape<M> {
  /** Drops the rows that lack this one, so that it is never null. */
  readonly required?: boolean | undefined
}

/** A request for a collection inside `include`. `limit` and `offset` count for each parent. */
export interface CollectionRequest<M> extends Criteria<M>, Shape<M> {
  readonly orderBy?: RequestOrder<M> | undefined
  readonly limit?: number | undefined
  readonly offset?: number | undefined
}

/** The relations to load: `true`, or a request for the related rows. */
export type Include<M> = {
  readonly [K in RelationName<M>]?:
    | boolean
    | undefined
    | (RelationsOf<M>[K] extends ToOne ? ToOneRequest<TargetOf<RelationsOf<M>[K]>> & object
      : CollectionRequest<TargetOf<RelationsOf<M>[K]>> & object)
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
  readonly orderBy?: RequestOrder<M> | undefined
  readonly size: number
  /** The `next` of the page before. */
  readonly after?: string | null | undefined
}

type Settable<M> = Exclude<FieldName<M>, FieldWith<M, Managed | "primaryKey" | "tenant" | "version">>

/** The `set` of an update. Keys, the tenant and the fields that the library sets cannot be in it. */
export type Assignments<M> = {
  readonly [K in Settable<M>]?: ValueOf<M, K> | Expression<Widen<ValueOf<M, K>>, Plain<M>> | undefined
}

/** The fields that may be read for `select`. */
export type Selectable<M, S> = S extends ReadonlyArray<infer K> ? K & string : Visible<M>

/** The fields that are sure to be read for `select`: none, if it is not known which it lists. */
type Selected<M, S> = [S] extends [undefined] ? Visible<M>
  : NonNullable<S> extends ReadonlyArray<infer K> ? number extends NonNullable<S>["length"] ? never : K & string
  : never

/**
 * The fields that `omit` may leave out. A request type from which `select` was taken, to promise whole rows, still has
 * the `omit` that it was declared with, and that does not count.
 */
type Omitted<O> = O extends ReadonlyArray<infer K> ? typeof DeclaredId extends keyof O ? never : K : never

/** The fields that `omit` is sure to leave out. */
export type SurelyOmitted<O> = [O] extends [ReadonlyArray<infer K>]
  ? number extends O["length"] ? never : K extends unknown ? [O] extends [Listing<O, K>] ? K : never : never
  : never

/** Those of the tuples `O` that have `K`. */
type Listing<O, K> = O extends ReadonlyArray<infer Item> ? K extends Item ? O : never : never

type Sure<M, Q> = Exclude<Selected<M, Entry<Q, "select">>, Omitted<Entry<Q, "omit">>>

/** The fields that may be read for a request. */
export type Readable<M, Q> = Exclude<Selectable<M, Entry<Q, "select">>, SurelyOmitted<Entry<Q, "omit">>>

type Wrap<R, A, Q> = R extends ToOne ?
  [Exclude<Q, false | undefined>] extends [{ readonly required: true }] ? A : A | null
  : R extends { readonly kind: "children"; readonly options: { readonly keyMapping: string } }
    ? { readonly [key: string]: A }
  : Array<A>

type Related<R, Q> = Wrap<
  R,
  FilterResult<TargetOf<R>, [Extract<Q, object>] extends [never] ? {} : Extract<Q, object>>,
  Q
>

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
export type FilterResult<M, Q> = [Entry<Q, "select" | "omit" | "compute" | "include">] extends [undefined]
  // Spelt as `Row` is, so that the two agree where the model is a type parameter.
  ? { readonly [K in Visible<M>]: ValueOf<M, K> }
  : Shaped<M, Q>

export type Shaped<M, Q> = Simplify<
  & { readonly [K in Sure<M, Q>]: ValueOf<M, K> }
  & { readonly [K in Exclude<Readable<M, Q>, Sure<M, Q>>]?: ValueOf<M, K> }
  & ComputedFields<M, Entry<Q, "compute">>
  & ([Entry<Q, "include">] extends [undefined] ? unknown
    : undefined extends Entry<Q, "include"> ? Partial<Included<M, NonNullable<Entry<Q, "include">>>>
    : Included<M, Entry<Q, "include">>)
>
