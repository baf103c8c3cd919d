/**
 * Type-level walks over models and requests. They find which models a call reaches, from which its requirements and
 * errors follow, and which names in a request are wrong, which inference alone would let through.
 */
import type {
  FieldName,
  FieldWith,
  IfTenant,
  LinkOf,
  RelationName,
  RelationsOf,
  TableName,
  TargetOf
} from "../shapes.ts"
import type { RelationOf } from "./computed.ts"
import type { Condition, SqlValue } from "./condition.ts"
import type { Entry, Plain } from "./criteria.ts"
import type { CONDITION_HINTS, Fix, OPTION_HINTS } from "./hints.ts"
import type { Direction, Readable, ToOneName } from "./types.ts"

type Edges = "all" | "parents" | "nested" | "owned"

export type Follow<R, E extends Edges> = E extends "all" ? TargetOf<R> | LinkOf<R>
  : R extends { readonly kind: "belongsTo" } ? E extends "parents" ? TargetOf<R> : never
  : E extends "parents" ? R extends { readonly kind: "manyToMany" } ? TargetOf<R> : never
  : [E, R] extends ["nested", unknown] | ["owned", { readonly options: { readonly deleteOrphans: true } }]
    ? R extends { readonly kind: "manyToMany" } ? LinkOf<R> : TargetOf<R>
  : never

export type Neighbours<M, E extends Edges> = M extends unknown ? Follow<RelationsOf<M>[RelationName<M>], E> : never

// Models are told apart by name, which is far cheaper than comparing their types.
type Unseen<M, Names> = M extends unknown ? TableName<M> extends Names ? never : M : never

/** `M` and every model that edges of the kind `E` lead to. */
export type Closure<M, E extends Edges, Seen = never> = [M] extends [never] ? Seen
  : Closure<Unseen<Neighbours<M, E>, TableName<Seen | M>>, E, Seen | M>

/** The request's SQL mentions the table of `M`. */
export interface Touches<M> {
  readonly touches: M
}

/** The request returns the fields `K` of `M`. */
export interface Reads<M, K> {
  readonly reads: M
  readonly fields: K
}

/** The request has a name that means nothing where it stands. */
export interface Stray<Message> {
  readonly stray: Message
}

type NoField<M, K> = Stray<
  K extends FieldWith<M, "encrypted"> ? `${TableName<M> & string}.${K} is encrypted, so it cannot stand here`
    : K extends keyof typeof CONDITION_HINTS ? typeof CONDITION_HINTS[K]
    : `${TableName<M> & string} has no field or relation "${K & string}" that can stand here`
>

type Across<M, K> = Touches<TargetOf<Entry<RelationsOf<M>, K>> | LinkOf<Entry<RelationsOf<M>, K>>>

type Target<M, K> = TargetOf<Entry<RelationsOf<M>, K>>

type ReadsAll<M> = M extends unknown ? Reads<M, FieldName<M>> : never

// A value typed as any condition, order or include at all would be walked for ever. It may reach every related model.
export type WalkWhere<M, W> = Condition<"all", never> extends W
  ? [W] extends [Condition<"all">] ? never : [keyof W] extends [never] ? Open<M, W> : never
  : WalkEach<M, W>

type Open<M, W> = [Extract<W, Condition>] extends [never] ? WalkKeys<M, W> : Anywhere<M>

type Anywhere<M> = [IfTenant<M, true>] extends [never] ? Touches<Closure<M, "all">> : never

export type WalkEach<M, W> = W extends Condition<"logic" | "rows" | "tuples", infer Inner> ? WalkWhere<M, Inner>
  : W extends Condition | null | undefined ? never
  : WalkKeys<M, W>

export type WalkKeys<M, W> = W extends object ? {
    [K in keyof W]-?: K extends RelationName<M>
      ? Across<M, K> | ({} extends Pick<W, K> ? Anywhere<M> : WalkWhere<Target<M, K>, W[K]>)
      : K extends Plain<M> ? never
      : [K, {}] extends [FieldName<M> | keyof typeof CONDITION_HINTS, Pick<W, K>] ? never
      : NoField<M, K>
  }[keyof W]
  : never

export type WalkOrder<M, O, Computed = never> = O extends ReadonlyArray<infer Item> ? WalkOrder<M, Item, Computed>
  : O extends object ? {
      [K in keyof O]-?: K extends ToOneName<M>
        ? Across<M, K> | ({} extends Pick<O, K> ? Anywhere<M> : WalkOrder<Target<M, K>, O[K]>)
        : K extends Plain<M> | symbol ? never
        : K extends Computed ? O[K] extends Direction | undefined ? never : Stray<`Order ${K & string} "asc" or "desc"`>
        : NoField<M, K>
    }[keyof O]
  : never

type WalkFigure<M, C> = C extends SqlValue ? never
  : C extends { readonly rank: infer Searches } ? WalkKeys<M, Searches> | StrayOptions<C, "rank">
  : RelationOf<C> extends infer R extends RelationName<M> ?
      | Across<M, R>
      | WalkWhere<Target<M, R>, Entry<C, "where">>
      | StrayOptions<C, "count" | "exists" | "sum" | "avg" | "min" | "max" | "where" | "deleted">
  : never

export type WalkCompute<M, C> = C extends object ? string extends keyof C ? Anywhere<M>
  : {
    [K in keyof C]-?: K extends FieldName<M> | RelationName<M> ? Stray<`The name "${K}" is taken. Choose another`>
      : WalkFigure<M, C[K]>
  }[keyof C]
  : never

/** As `Walk`, for `aggregate` with the condition `W`, the groups `G` and the figures `C`. */
export type WalkAggregate<M, W, G, C> =
  | WalkCriteria<M, { where: W }, "where">
  | WalkCompute<M, [G & keyof C] extends [never] ? undefined : Pick<C, G & keyof C>>

type IncludeOptions<M, K> =
  | "where" |
  "deleted" |
  "select" |
  "omit" |
  "compute" |
  "include"
  | (K extends ToOneName<M> ? "required" : "orderBy" | "limit" | "offset")

export type WalkIncluded<M, Q, Options> = Q extends false | undefined ? never
  : Q extends true ? Walk<M, {}, never>
  : "include" extends keyof Q ?
    undefined extends Q["include"] ? Touches<Closure<M, "all">> | ReadsAll<Closure<M, "all">>
    : Walk<M, Q, Options>
  : Walk<M, Q, Options>

export type WalkInclude<M, I> = I extends object ? {
    [K in keyof I]-?: K extends RelationName<M> ? Across<M, K> | WalkIncluded<Target<M, K>, I[K], IncludeOptions<M, K>>
      : NoField<M, K>
  }[keyof I]
  : never

type NoOption<K, Options> = K extends keyof typeof OPTION_HINTS
  ? typeof OPTION_HINTS[K][0] extends Options ? typeof OPTION_HINTS[K][1] : `There is no option "${K}" here`
  : `There is no option "${K & string}" here`

/** The entries of `Q` that are none of the `Options`. */
export type StrayOptions<Q, Options> = {
  [K in keyof Q]-?: K extends Options ? never : Stray<NoOption<K, Options>>
}[keyof Q]

/** What the `where` of `Q` touches, and its strays and those of `Q` itself, whose options are `Options`. */
export type WalkCriteria<M, Q, Options> =
  | Touches<M>
  | WalkWhere<M, Entry<Q, "where">>
  | StrayOptions<Q, Options>

type ComputedName<C> = C extends object ? keyof C : never

/** All that a request touches and reads, and its strays. */
export type Walk<M, Q, Options> =
  | WalkCriteria<M, Q, Options>
  | Reads<M, Readable<M, Q>>
  | WalkCompute<M, Entry<Q, "compute">>
  | WalkOrder<M, Entry<Q, "orderBy">, ComputedName<Entry<Q, "compute">>>
  | WalkInclude<M, Entry<Q, "include">>

type Messages<Found> = Found extends Stray<infer Message> ? Message : never

/** Intersected with a request's type, this makes a request with a stray fail to compile, and says which it is. */
export type NoStrays<Found> = [Messages<Found>] extends [never] ? unknown : Fix<Messages<Found>>

type PlacedInWhere<M, W> = [Messages<WalkWhere<M, W>>] extends [never] ? unknown
  : W extends Condition ? NoStrays<WalkWhere<M, W>>
  : {
    readonly [K in keyof W]: K extends RelationName<M> ? PlacedInWhere<Target<M, K>, W[K]>
      : NoStrays<WalkKeys<M, Pick<W, K>>>
  }

type PlacedInInclude<M, I> = {
  readonly [K in keyof I]: K extends RelationName<M> ? Placed<Target<M, K>, I[K], IncludeOptions<M, K>>
    : NoStrays<NoField<M, K>>
}

/** The message of each stray of the request `Q`, at the stray's own key, which is where the compiler then reports it. */
type Placed<M, Q, Options> = Q extends object ? {
    readonly [K in keyof Q]: K extends Options ? K extends "where" ? PlacedInWhere<M, Q[K]>
      : K extends "include" ? PlacedInInclude<M, Q[K]>
      : unknown
      : Fix<NoOption<K, Options>>
  }
  : unknown

/** As `NoStrays`, for the request `Q` in which `Found` was found. */
export type NoStraysIn<M, Q, Options, Found> = [Messages<Found>] extends [never] ? unknown
  : Fix<Messages<Found>> & Placed<M, Q, Options>

/**
 * The request `Q`, as a parameter's type. If it has strays it is left out, so that an error comes to their messages
 * sooner. An editor asks for completions with `Q` empty, and then gets those of `Kind`.
 */
export type Offered<Q, Kind, Found> = [Messages<Found>] extends [never] ? [keyof Q] extends [never] ? NoInfer<Kind> : Q
  : object

/**
 * An alternative to `NoStrays`, which cannot be worked out where the model is a type parameter. It lets a request
 * through whose type is as wide as one of the library's own `Kinds`, and so has no strays.
 */
export type Declared<Q, Kinds> = Kinds extends Q ? unknown : never
