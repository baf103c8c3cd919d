import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type { Fragment } from "effect/sql/Statement"
import type * as Stream from "effect/Stream"
import type { ModelNotFound, QueryError, TooManyRows, ValidationError } from "../errors.ts"
import type { AggregateRequest, Aggregates, Group } from "../model/request/aggregates.ts"
import type { Criteria, Plain, Where } from "../model/request/criteria.ts"
import type { Page } from "../model/request/page.ts"
import type {
  Declared,
  NoStrays,
  NoStraysIn,
  Offered,
  Walk,
  WalkAggregate,
  WalkCriteria
} from "../model/request/reach.ts"
import type {
  CountRequest,
  FilterRequest,
  FilterResult,
  FirstRequest,
  IdRequest,
  ManyRequest,
  OneRequest,
  PageRequest,
  Shape
} from "../model/request/types.ts"
import { urlParams } from "../model/request/urlParams.ts"
import type { Any, Id } from "../model/shapes.ts"
import type { Read, ReadError, ReadNeeds } from "./calls.ts"

/** What the request `Q`, of the kind `Kind`, touches and reads. */
export type Found<M, Q, Kind> = Walk<M, Q, keyof Kind>

export type Checked<M, Q, Kind> =
  & Offered<Q, Kind, Found<M, Q, Kind>>
  & NoInfer<NoStraysIn<M, Q, keyof Kind, Found<M, Q, Kind>> | Declared<Q, Kind | { where: Where<M> }>>

export type Matching<M, Q, Kind> = WalkCriteria<M, Q, keyof Kind>

export type CheckedCriteria<M, Q, Kind> =
  & Offered<Q, Kind, Matching<M, Q, Kind>>
  & NoInfer<NoStraysIn<M, Q, keyof Kind, Matching<M, Q, Kind>> | Declared<Q, Kind | { where: Where<M> }>>

export type Capped<Q> = "maxRows" extends keyof Q ? TooManyRows : never

/** Every call is one statement, and so sees one snapshot. */
export interface FilterService {
  /** The rows that match; with no `where`, all of the tenant's. */
  many<M extends Any, const Q extends ManyRequest<M> & object = {}>(
    model: M,
    request?: Checked<M, Q, ManyRequest<M>>
  ): Read<Array<FilterResult<M, Q>>, Found<M, Q, ManyRequest<M>>, Capped<Q>>

  /** As `many`, with the number of rows that match when `limit` and `offset` are left aside. */
  manyWithTotal<M extends Any, const Q extends ManyRequest<M> & object = {}>(
    model: M,
    request?: Checked<M, Q, ManyRequest<M>>
  ): Read<{ readonly items: Array<FilterResult<M, Q>>; readonly total: number }, Found<M, Q, ManyRequest<M>>, Capped<Q>>

  /** The one row that matches. */
  one<M extends Any, const Q extends OneRequest<M> & object = {}>(
    model: M,
    request?: Checked<M, Q, OneRequest<M>>
  ): Read<FilterResult<M, Q>, Found<M, Q, OneRequest<M>>, ModelNotFound | TooManyRows>

  /** The first row that matches, by `orderBy` and then by primary key. */
  first<M extends Any, const Q extends FirstRequest<M> & object = {}>(
    model: M,
    request?: Checked<M, Q, FirstRequest<M>>
  ): Read<Option.Option<FilterResult<M, Q>>, Found<M, Q, FirstRequest<M>>>

  /** The row with this primary key. A composite key is given as an object. */
  byId<M extends Any, const Q extends IdRequest<M> & object = {}>(
    model: M,
    id: NoInfer<Id<M>>,
    request?: Checked<M, Q, IdRequest<M>>
  ): Read<FilterResult<M, Q>, Found<M, Q, IdRequest<M>>, ModelNotFound>

  /** One page of rows. Following `next` gives each row exactly once, and costs no more on a late page. */
  page<M extends Any, const Q extends PageRequest<M>>(
    model: M,
    request: Checked<M, Q, PageRequest<M>>
  ): Read<Page<FilterResult<M, Q>>, Found<M, Q, PageRequest<M>>>

  /** As `many`, a thousand rows at a time. It holds a connection until it ends or is stopped. */
  stream<M extends Any, const Q extends FilterRequest<M> & object = {}>(
    model: M,
    request?: Checked<M, Q, FilterRequest<M>>
  ): Stream.Stream<
    FilterResult<M, Q>,
    QueryError | ValidationError | ReadError<Found<M, Q, FilterRequest<M>>>,
    ReadNeeds<Found<M, Q, FilterRequest<M>>>
  >

  /** How many rows match; with `distinct`, how many different values of those fields they have. */
  count<M extends Any, const Q extends CountRequest<M> & object = {}>(
    model: M,
    request?: CheckedCriteria<M, Q, CountRequest<M>>
  ): Read<number, Matching<M, Q, CountRequest<M>>>

  /** The planner's guess at `count`, which reads no rows. It is as good as the table's statistics. */
  estimate<M extends Any, const Q extends Criteria<M> & object = {}>(
    model: M,
    request?: CheckedCriteria<M, Q, Criteria<M>>
  ): Read<number, Matching<M, Q, Criteria<M>>>

  /** Whether any row matches. */
  exists<M extends Any, const Q extends Criteria<M> & object = {}>(
    model: M,
    request?: CheckedCriteria<M, Q, Criteria<M>>
  ): Read<boolean, Matching<M, Q, Criteria<M>>>

  /** Figures for each group of matching rows, ordered by `orderBy` and then by the group's fields. */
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
  ): Read<Array<Group<M, G, C>>, WalkAggregate<M, W, G, C>>

  /**
   * The tenant's matching rows as a bracketed subquery with the table's columns, to use in Effect's `sql` template
   * wherever a table can stand.
   */
  fragment<M extends Any, const Q extends Criteria<M> & object = {}>(
    model: M,
    request?: CheckedCriteria<M, Q, Criteria<M>>
  ): Effect.Effect<Fragment, ValidationError, ReadNeeds<Matching<M, Q, Criteria<M>>>>

  /**
   * Runs a query of your own, and decodes its rows through the model. It must return the selected columns and the
   * tenant's, by their names in the table; rows of other tenants are dropped, and soft-deleted ones are not.
   */
  raw<M extends Any, const Q extends Shape<M> & object = {}>(
    model: M,
    query: Fragment,
    request?: Checked<M, Q, Shape<M>>
  ): Read<Array<FilterResult<M, Q>>, Found<M, Q, Shape<M>>>

  /** The statement that a call would run, without running it. A write of several statements is refused. */
  toSql<A, E, R>(
    call: Effect.Effect<A, E, R>
  ): Effect.Effect<{ readonly text: string; readonly parameters: ReadonlyArray<unknown> }, E | ValidationError, R>
}

/** Reads rows of the current tenant. */
export class Filter extends Context.Service<Filter, FilterService>()("effect-picard/Filter") {
  /**
   * A Schema from a URL's query to a request for `page`, over the listed fields only. `name=Aurora` is equality, and
   * repeated it is `in`. A suffix gives another operator: `__ne`, `__lt`, `__lte`, `__gt`, `__gte`, `__contains`,
   * `__icontains`, `__startsWith`, `__endsWith` or `__isNull`. Then there are `orderBy=-mass,name`, `size` and `after`;
   * a field with one of those three names is compared by `__eq`. Any other parameter is an error.
   *
   * It also encodes, for HTTP clients. A wrong model or option throws a `ValidationError`.
   */
  static readonly urlParams: typeof urlParams = urlParams
}
