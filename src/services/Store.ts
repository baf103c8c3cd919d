import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type { CryptoError, ModelNotFound, QueryError, ValidationError } from "../errors.ts"
import type { Plain, Where } from "../model/request/criteria.ts"
import type { DataObject, UpdateObject } from "../model/request/hints.ts"
import type { NestedInput } from "../model/request/nested.ts"
import type { Closure, Declared, Follow, NoStraysIn, Walk, WalkCriteria } from "../model/request/reach.ts"
import type { Assignments, FilterResult, Selectable, Shape } from "../model/request/types.ts"
import type {
  Any,
  CreateInput,
  FieldName,
  FieldWith,
  Id,
  IfTenant,
  IsKind,
  LinkOf,
  RelationName,
  RelationsOf,
  Row,
  SaveInput,
  TargetOf,
  UpdateInput
} from "../model/shapes.ts"
import type {
  Deletes,
  IfAny,
  Inserts,
  ReadError,
  ReadNeeds,
  Removal,
  SoftDeleted,
  Stale,
  Updates,
  Write
} from "./calls.ts"
import type { Crypto } from "./Crypto.ts"
import type { Checked as CheckedRequest } from "./Filter.ts"
import type { Tenancy } from "./Tenancy.ts"

type Found<M, W> = WalkCriteria<M, { where: W }, "where">

type Checked<M, W> = NoInfer<
  NoStraysIn<M, { where: W }, "where", Found<M, W>> | Declared<{ where: W }, { where: Where<M> }>
>

/** Answers an input whose only key is a `data` that the model lacks. */
type Wrapped<M, K> = [K, "data"] extends ["data", K] ?
  "data" extends FieldName<M> | RelationName<M> ? never : DataObject
  : never

/**
 * The input's keys are inferred as `K`, so that a call needs only what its own children do. The branch that names `K` is
 * never taken, as it would let any key in.
 */
type Nesting<M, K extends PropertyKey> = M extends Any ? Wrapped<M, K> : { readonly [P in K]?: unknown }

type NewRow<M, K extends PropertyKey> = NoInfer<CreateInput<M> | NestedInput<M>> | Nesting<M, K>

type Inserted<M, K> = [K & RelationName<M>] extends [never] ? M
  : M | Closure<Follow<RelationsOf<M>[K & RelationName<M>], "nested">, "nested">

type ReadBack<M, Q> = [keyof Q] extends [never] ? never : Walk<M, Q, keyof Shape<M>>

/** With `true` or a list of fields, the call gives its rows, in the order of their keys, in place of their number. */
type Returning<M> = boolean | ReadonlyArray<FieldName<M>> | undefined

type Returned<M, R> = R extends true ? Array<Row<M>>
  : R extends ReadonlyArray<unknown> ? Array<FilterResult<M, { select: R }>>
  : number

/** `T` if a field that is returned is encrypted. */
type IfOpened<M, R, T> = R extends false | undefined ? never
  : [Selectable<M, R> & FieldWith<M, "encrypted">] extends [never] ? never
  : T

type Removing<M, W, R> = { readonly where: W; readonly returning?: R } & Checked<M, W>

type Removed<M, W, R, H, E = never, Stamped = SoftDeleted<Closure<M, "owned">>> = Removal<
  Returned<M, R>,
  Closure<M, "owned">,
  H,
  Found<M, W>,
  E | IfOpened<M, R, CryptoError>,
  Stamped,
  true,
  IfOpened<M, R, Crypto>
>

type LinkName<M> = {
  [K in RelationName<M>]: IsKind<RelationsOf<M>[K], "manyToMany"> extends true ? K : never
}[RelationName<M>]

/** How `findOrCreate` finds its row. */
export interface FindOrCreateOptions<M> {
  /** The fields that identify the row. The default is as in a deploy: the primary key if given, else the lookups. */
  readonly on?: ReadonlyArray<Plain<M>> | undefined
  /** Whether a soft-deleted row with these values is brought back. If false, a new row is inserted. The default is true. */
  readonly revive?: boolean | undefined
}

/** How an upsert finds its row, and what it then writes. */
export interface UpsertOptions<M> extends FindOrCreateOptions<M> {
  /** What a row that exists gets: all or some of the given fields, or other values and expressions. The default is all. */
  readonly update?: "all" | "nothing" | ReadonlyArray<keyof UpdateInput<M>> | Assignments<M> | undefined
}

/** How far `rekey` has come. */
export interface RekeyProgress {
  /** The rows that are rewritten and committed or, with `check`, that would be. */
  readonly rows: number
}

/** The batches of a re-encryption. */
export interface RekeyOptions<E, R> {
  /** The rows of one transaction. The default is 500. */
  readonly batchSize?: number | undefined
  /** Writes and locks nothing: opens every value, and counts the rows that hold plain text or a value of another key. */
  readonly check?: boolean | undefined
  /** Runs after each batch. */
  readonly onProgress?: ((progress: RekeyProgress) => Effect.Effect<void, E, R>) | undefined
}

type SoftDeleting<M> = [FieldWith<M, "deletedAt">] extends [never]
  ? { readonly error: "The model has no Field.deletedAt" }
  : unknown

/** Each call is atomic. Inside a transaction, one that fails leaves none of its writes, and the transaction goes on. */
export interface StoreService {
  /** Inserts a row, with the children and links that it nests. Returns it as stored, or as `request` asks for it. */
  create<M extends Any, K extends PropertyKey = never, const Q extends Shape<M> = {}>(
    model: M,
    input: NewRow<M, K>,
    request?: CheckedRequest<M, Q, Shape<M>>
  ): Write<FilterResult<M, Q>, Inserted<M, K>, Inserts, ReadError<ReadBack<M, Q>>, ReadNeeds<ReadBack<M, Q>>>

  /** Inserts any number of rows, each with its own fields, and returns them in input order. */
  createMany<M extends Any, K extends PropertyKey = never>(
    model: M,
    inputs: ReadonlyArray<NewRow<M, K>>
  ): Write<Array<Row<M>>, Inserted<M, K>, Inserts>

  /** Inserts the row if `input` has no primary key. Otherwise updates just the given fields of the row with that key. */
  save<M extends Any>(
    model: M,
    input: NoInfer<SaveInput<M>>
  ): Write<Row<M>, M, Inserts | Updates, ModelNotFound | Stale<M>>

  /** As `save` for any number of rows, which it returns in input order. */
  saveMany<M extends Any>(
    model: M,
    inputs: NoInfer<ReadonlyArray<SaveInput<M>>>
  ): Write<Array<Row<M>>, M, Inserts | Updates, ModelNotFound | Stale<M>>

  /** Inserts the row, or updates the one with the same values in `on`, and returns it. It needs no unique index. */
  upsert<M extends Any>(
    model: M,
    input: NoInfer<CreateInput<M>>,
    options?: NoInfer<UpsertOptions<M>>
  ): Write<Row<M>, M, Inserts | Updates, Stale<M>>

  /** As `upsert` for any number of rows, which it returns in input order. */
  upsertMany<M extends Any>(
    model: M,
    inputs: NoInfer<ReadonlyArray<CreateInput<M>>>,
    options?: NoInfer<UpsertOptions<M>>
  ): Write<Array<Row<M>>, M, Inserts | Updates, Stale<M>>

  /**
   * The row with the same values in `on`, inserted if there is none. Of concurrent calls, exactly one creates it. For a
   * model with `deletedAt`, `revived` says whether the created row is a soft-deleted one, with its old values.
   */
  findOrCreate<M extends Any>(
    model: M,
    input: NoInfer<CreateInput<M>>,
    options?: NoInfer<FindOrCreateOptions<M>>
  ): Write<{ readonly row: Row<M>; readonly created: boolean; readonly revived?: boolean }, M, Inserts | Updates>

  /** Sets fields of the rows that match, and returns how many those are. */
  update<M extends Any, const W extends Where<M>, const R extends Returning<M> = undefined>(
    model: M,
    request:
      | ({ readonly where: W; readonly set: NoInfer<Assignments<M>>; readonly returning?: R } & Checked<M, W>)
      | UpdateObject
  ): Write<Returned<M, R>, M, Updates, never, ReadNeeds<Found<M, W>>>

  /**
   * Deletes the rows that match, with all that they own, and returns how many matched. A model with `deletedAt` is
   * deleted softly. Fails if none matches.
   */
  delete<M extends Any, const W extends Where<M>, const R extends Returning<M> = undefined>(
    model: M,
    request: Removing<M, W, R>
  ): Removed<M, W, R, Deletes, ModelNotFound>

  /** As `delete`, but returns 0 if no row matches. */
  deleteMany<M extends Any, const W extends Where<M>, const R extends Returning<M> = undefined>(
    model: M,
    request: Removing<M, W, R>
  ): Removed<M, W, R, Deletes>

  /** Brings back the soft-deleted rows that match, with the children that were deleted with them. */
  restore<M extends Any, const W extends Where<M>, const R extends Returning<M> = undefined>(
    model: M & NoInfer<SoftDeleting<M>>,
    request: Removing<M, W, R>
  ): Removed<M, W, R, Updates>

  /** Deletes for good the rows that match, whether soft-deleted or live, with all that they own. */
  purge<M extends Any, const W extends Where<M>, const R extends Returning<M> = undefined>(
    model: M,
    request: Removing<M, W, R>
  ): Removed<M, W, R, Deletes, never, never>

  /** Links the row `id` to the row `targetId` by a `manyToMany`, and says whether that link is new. */
  link<M extends Any, K extends LinkName<M>>(
    model: M,
    relation: K,
    id: NoInfer<Id<M>>,
    targetId: NoInfer<Id<TargetOf<RelationsOf<M>[K]>>>
  ): Write<boolean, LinkOf<RelationsOf<M>[K]>, Inserts | Updates>

  /** Deletes that link, and says whether there was one. */
  unlink<M extends Any, K extends LinkName<M>>(
    model: M,
    relation: K,
    id: NoInfer<Id<M>>,
    targetId: NoInfer<Id<TargetOf<RelationsOf<M>[K]>>>
  ): Removal<boolean, Closure<LinkOf<RelationsOf<M>[K]>, "owned">, Deletes, never>

  /**
   * Encrypts the tenant's rows that hold plain text or a value of another key, and returns how many those were. Unlike
   * the other calls it commits batch by batch, so that it can be stopped and run again. No value, audit field or version changes.
   */
  rekey<M extends Any, E = never, R = never>(
    model: M,
    options?: RekeyOptions<E, R>
  ): Effect.Effect<
    number,
    E | QueryError | ValidationError | IfAny<M, "encrypted", CryptoError>,
    R | IfTenant<M, Tenancy> | IfAny<M, "encrypted", Crypto>
  >
}

/** Writes rows for the current tenant. To update nested records, use `Deploy`. */
export class Store extends Context.Service<Store, StoreService>()("effect-picard/Store") {}
