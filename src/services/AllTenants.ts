import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Stream from "effect/Stream"
import type { Simplify } from "effect/Types"
import type { ModelNotFound, QueryError, TooManyRows, ValidationError } from "../errors.ts"
import type { AggregateRequest, Aggregates, Group } from "../model/request/aggregates.ts"
import type { Criteria, Entry, Plain, Where } from "../model/request/criteria.ts"
import type { Page } from "../model/request/page.ts"
import type { NoStrays, Touches, WalkAggregate } from "../model/request/reach.ts"
import type {
  CountRequest,
  FilterRequest,
  FilterResult,
  FirstRequest,
  IdRequest,
  ManyRequest,
  OneRequest,
  PageRequest
} from "../model/request/types.ts"
import type { Any, FieldWith, Id, IfTenant, RelationsOf, TargetOf, TenantViaId, ValueOf } from "../model/shapes.ts"
import type { ReadError, ReadNeeds } from "./calls.ts"
import type { Capped, Checked, CheckedCriteria, Found, Matching } from "./Filter.ts"

type TenantOf<M> = M extends { readonly [TenantViaId]: infer Via extends string }
  ? TenantOf<TargetOf<Entry<RelationsOf<M>, Via>>>
  : null extends ValueOf<M, FieldWith<M, "tenant">> ? string | null
  : string

/** `$tenant` is what `Layers.tenancy` takes. It is null in a shared row. */
export type Owned<M, Q> = [IfTenant<M, true>] extends [never] ? FilterResult<M, Q>
  : Simplify<FilterResult<M, Q> & { readonly $tenant: TenantOf<M> }>

export type NeedsOfAll<Found> = ReadNeeds<Exclude<Found, Touches<unknown>>>

// For `Now`, see calls.ts.
export type ReadAll<A, Found, E = never, Now = true> = Now extends true
  ? Effect.Effect<A, E | QueryError | ValidationError | ReadError<Found>, NeedsOfAll<Found>>
  : never

/** The reads of `Filter`, over the rows of all tenants. A relation leads only to rows of the same tenant. */
export interface AllTenantsService {
  many<M extends Any, const Q extends ManyRequest<M> & object = {}>(
    model: M,
    request?: Checked<M, Q, ManyRequest<M>>
  ): ReadAll<Array<Owned<M, Q>>, Found<M, Q, ManyRequest<M>>, Capped<Q>>

  manyWithTotal<M extends Any, const Q extends ManyRequest<M> & object = {}>(
    model: M,
    request?: Checked<M, Q, ManyRequest<M>>
  ): ReadAll<{ readonly items: Array<Owned<M, Q>>; readonly total: number }, Found<M, Q, ManyRequest<M>>, Capped<Q>>

  one<M extends Any, const Q extends OneRequest<M> & object = {}>(
    model: M,
    request?: Checked<M, Q, OneRequest<M>>
  ): ReadAll<Owned<M, Q>, Found<M, Q, OneRequest<M>>, ModelNotFound | TooManyRows>

  first<M extends Any, const Q extends FirstRequest<M> & object = {}>(
    model: M,
    request?: Checked<M, Q, FirstRequest<M>>
  ): ReadAll<Option.Option<Owned<M, Q>>, Found<M, Q, FirstRequest<M>>>

  /** Fails with `TooManyRows` if several tenants have the key. */
  byId<M extends Any, const Q extends IdRequest<M> & object = {}>(
    model: M,
    id: NoInfer<Id<M>>,
    request?: Checked<M, Q, IdRequest<M>>
  ): ReadAll<Owned<M, Q>, Found<M, Q, IdRequest<M>>, ModelNotFound | TooManyRows>

  page<M extends Any, const Q extends PageRequest<M>>(
    model: M,
    request: Checked<M, Q, PageRequest<M>>
  ): ReadAll<Page<Owned<M, Q>>, Found<M, Q, PageRequest<M>>>

  stream<M extends Any, const Q extends FilterRequest<M> & object = {}>(
    model: M,
    request?: Checked<M, Q, FilterRequest<M>>
  ): Stream.Stream<
    Owned<M, Q>,
    QueryError | ValidationError | ReadError<Found<M, Q, FilterRequest<M>>>,
    NeedsOfAll<Found<M, Q, FilterRequest<M>>>
  >

  count<M extends Any, const Q extends CountRequest<M> & object = {}>(
    model: M,
    request?: CheckedCriteria<M, Q, CountRequest<M>>
  ): ReadAll<number, Matching<M, Q, CountRequest<M>>>

  estimate<M extends Any, const Q extends Criteria<M> & object = {}>(
    model: M,
    request?: CheckedCriteria<M, Q, Criteria<M>>
  ): ReadAll<number, Matching<M, Q, Criteria<M>>>

  exists<M extends Any, const Q extends Criteria<M> & object = {}>(
    model: M,
    request?: CheckedCriteria<M, Q, Criteria<M>>
  ): ReadAll<boolean, Matching<M, Q, Criteria<M>>>

  aggregate<
    M extends Any,
    const C extends Aggregates<M>,
    const G extends Plain<M> | (keyof C & string) = never,
    const W extends Where<M> = {}
  >(
    model: M,
    request:
      & Omit<AggregateRequest<M, G, C>, "where">
      & { readonly where?: W }
      & NoInfer<NoStrays<WalkAggregate<M, W, G, C>>>
  ): ReadAll<Array<Group<M, G, C>>, WalkAggregate<M, W, G, C>>
}

/** Reads across tenants, for a login, an admin's list or a job queue. `Layers.services` does not provide it. */
export class AllTenants extends Context.Service<AllTenants, AllTenantsService>()("effect-picard/AllTenants") {}
