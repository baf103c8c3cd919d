import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type { CryptoError, ModelNotFound, QueryError, ValidationError } from "../errors.ts"
import type { Closure, Declared, NoStrays, WalkCriteria } from "../model/request/reach.ts"
import type { Assignments, Plain, Where } from "../model/request/types.ts"
import type { Any, CreateInput, FieldWith, IfTenant, Row, SaveInput, UpdateInput } from "../model/shapes.ts"
import type { Deletes, IfAny, Inserts, ReadNeeds, Removal, Stale, Updates, Write } from "./calls.ts"
import type { Crypto } from "./Crypto.ts"
import type { Tenancy } from "./Tenancy.ts"

type Found<M, W> = WalkCriteria<M, { where: W }, "where">

type Checked<M, W> = NoInfer<NoStrays<Found<M, W>> | Declared<{ where: W }, { where: Where<M> }>>

/** How `findOrCreate` finds its row. */
export interface FindOrCreateOptions<M> {
  /** The fields that identify the row. The default is as in a deploy: the primary key if given, else the lookups. */
  readonly on?: ReadonlyArray<Plain<M>> | undefined
  /** Whether a soft-deleted row with these values is brought back. If false, a new row is inserted. The default is true. */
  readonly revive?: boolean | undefined
}

/** How an upsert finds its row, and what it then writes. */
export interface UpsertOptions<M> extends FindOrCreateOptions<M> {
  /** Which of the given fields a row that exists gets. The default is all. */
  readonly update?: "all" | "nothing" | ReadonlyArray<keyof UpdateInput<M>> | undefined
}

/** How far `rekey` has come. */
export interface RekeyProgress {
  /** The rows that are rewritten and committed. */
  readonly rows: number
}

/** The batches of a re-encryption. */
export interface RekeyOptions<E, R> {
  /** The rows of one transaction. The default is 500. */
  readonly batchSize?: number | undefined
  /** Runs after each batch. */
  readonly onProgress?: ((progress: RekeyProgress) => Effect.Effect<void, E, R>) | undefined
}

type SoftDeleting<M> = [FieldWith<M, "deletedAt">] extends [never]
  ? { readonly error: "The model has no Field.deletedAt" }
  : unknown

/** Each call is atomic. Inside a transaction, one that fails leaves none of its writes, and the transaction goes on. */
export interface StoreService {
  /** Inserts a row, and returns it as stored. */
  create<M extends Any>(model: M, input: NoInfer<CreateInput<M>>): Write<Row<M>, M, Inserts>

  /** Inserts any number of rows, each with its own fields, and returns them in input order. */
  createMany<M extends Any>(model: M, inputs: NoInfer<ReadonlyArray<CreateInput<M>>>): Write<Array<Row<M>>, M, Inserts>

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
  update<M extends Any, const W extends Where<M>>(
    model: M,
    request: { readonly where: W; readonly set: NoInfer<Assignments<M>> } & Checked<M, W>
  ): Write<number, M, Updates, never, ReadNeeds<Found<M, W>>>

  /**
   * Deletes the rows that match, with all that they own, and returns how many matched. A model with `deletedAt` is
   * deleted softly. Fails if none matches.
   */
  delete<M extends Any, const W extends Where<M>>(
    model: M,
    request: { readonly where: W } & Checked<M, W>
  ): Removal<number, Closure<M, "owned">, Deletes, Found<M, W>, ModelNotFound>

  /** As `delete`, but returns 0 if no row matches. */
  deleteMany<M extends Any, const W extends Where<M>>(
    model: M,
    request: { readonly where: W } & Checked<M, W>
  ): Removal<number, Closure<M, "owned">, Deletes, Found<M, W>>

  /** Brings back the soft-deleted rows that match, with the children that were deleted with them. */
  restore<M extends Any, const W extends Where<M>>(
    model: M & NoInfer<SoftDeleting<M>>,
    request: { readonly where: W } & Checked<M, W>
  ): Removal<number, Closure<M, "owned">, Updates, Found<M, W>>

  /** Deletes for good the rows that match, whether soft-deleted or live, with all that they own. */
  purge<M extends Any, const W extends Where<M>>(
    model: M,
    request: { readonly where: W } & Checked<M, W>
  ): Removal<number, Closure<M, "owned">, Deletes, Found<M, W>, never, never>

  /**
   * Re-encrypts the tenant's rows that another key wrote, and returns how many those were. Unlike the other calls it
   * commits batch by batch, so that it can be stopped and run again. No value, audit field or version changes.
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

/** Writes rows of one model for the current tenant. Nested records are for `Deploy`. */
export class Store extends Context.Service<Store, StoreService>()("effect-picard/Store") {}
