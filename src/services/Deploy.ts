import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import type { DeployCounts, DeploySummary } from "../deploy/changes/report.ts"
import type { ExportWarning } from "../deploy/export/warnings.ts"
import type { Plan } from "../deploy/plan/plan.ts"
import type {
  AdoptedRow,
  Conflict,
  CryptoError,
  ForeignKeyError,
  QueryError,
  SetConflict,
  StalePlan,
  TooManyDeletes,
  ValidationError
} from "../errors.ts"
import type { Verbatim } from "../model/Model.ts"
import type { Entry, Where } from "../model/request/criteria.ts"
import type { Closure, NoStrays, StrayOptions, WalkCriteria } from "../model/request/reach.ts"
import type { Any, Document, Key, RelationName, RelationsOf, TargetOf } from "../model/shapes.ts"
import type { Deletes, IfAny, Inserts, ReadNeeds, Stale, TenancyFor, Updates, Write } from "./calls.ts"
import type { Crypto } from "./Crypto.ts"

const StepId: unique symbol = Symbol.for("effect-picard/DeployStep")

/** The records of one model, for `applyAll` and `planAll`. Make it with `Deploy.step`, which checks their type. */
export interface DeployStep<M extends Any = Any> {
  readonly model: M
  readonly records: ReadonlyArray<unknown>
  readonly [StepId]: "Deploy.step"
}

/** What a deploy did. */
export interface DeployReport<Keys> extends DeploySummary {
  /** The primary key of each top-level record, in input order; from `applyAll`, one such list for each step. */
  readonly keys: Keys
}

/** What a deploy of a data set always says. */
export interface SetReport {
  readonly conflicts: ReadonlyArray<Conflict>
  readonly adopted: ReadonlyArray<AdoptedRow>
}

/** Makes a deploy that of a data set, which keeps what the tenant has changed, and deletes what the records dropped. */
export interface SetOptions {
  /** The set's name. It may not be `undefined`, as a deploy with no set would overwrite the tenant's edits. */
  readonly set?: string
  /** What happens where the records and the tenant have both changed something. The default is `"keep"`. */
  readonly onConflict?: "keep" | "overwrite" | "fail" | undefined
  /** Further models: those that the records have dropped whole, and those whose rows may refer to the set's. */
  readonly models?: ReadonlyArray<Any> | undefined
}

/** How a deploy of several steps orders its writes. */
export interface OrderOptions {
  /**
   * With `"given"`, the default, each step is written before the next. With `"relations"`, any record may refer to any
   * other, even in a circle, and each row may be given only once.
   */
  readonly order?: "given" | "relations" | undefined
}

/** The safeguards of a deploy. */
export interface ApplyOptions {
  /**
   * Fails with `StalePlan`, before any write, unless the changes are exactly those of this plan. It may not be
   * `undefined`, as a plan that went missing would untie the deploy.
   */
  readonly plan?: Plan
  /** Fails with `TooManyDeletes` if more rows than this would be deleted. */
  readonly maxDeletes?: number | undefined
}

/** How far a streamed deploy has come. Nothing is committed before it ends. */
export interface DeployProgress extends DeployCounts {
  /** The top-level records deployed so far. */
  readonly records: number
}

/** The batches and the safeguard of a streamed deploy. */
export interface ApplyStreamOptions extends Pick<ApplyOptions, "maxDeletes"> {
  /** The top-level records that are held and written together. The default is 5,000. */
  readonly batchSize?: number | undefined
  /** Runs after each batch. */
  readonly onProgress?: ((progress: DeployProgress) => Effect.Effect<void, unknown, unknown>) | undefined
}

/** Nests, or with `false` leaves out, each collection that it names, whether or not the model owns it. */
export type ExportInclude<M> = {
  readonly [K in RelationName<M> as RelationsOf<M>[K] extends { readonly kind: "belongsTo" } ? never : K]?:
    | boolean
    | ExportInclude<TargetOf<RelationsOf<M>[K]>>
}

/** Which rows to export, and what of each. */
export interface ExportOptions<M> {
  readonly where?: Where<M>
  readonly include?: ExportInclude<M> | undefined
  /** Exports encrypted fields too, in plain text. */
  readonly encrypted?: boolean | undefined
  /** Exports hidden fields too. One that is also encrypted needs both options. */
  readonly hidden?: boolean | undefined
}

/** What an export of many models holds. */
export interface ExportAllOptions extends Pick<ExportOptions<Any>, "encrypted" | "hidden"> {
  /** Gives every row as it is stored, as a record of `Model.verbatim`. Encrypted values then stay ciphertext. */
  readonly keepIds?: boolean | undefined
}

/** The rows of many models, from one snapshot. */
export interface Exported<M extends Any = Any> {
  /**
   * One for each table, in the order of the models, and with `keepIds` the record of data sets. Deploy them with
   * `order: "relations"`.
   */
  readonly steps: Array<DeployStep<M>>
  readonly warnings: Array<ExportWarning>
}

type Only<O, Kind> = O & NoInfer<NoStrays<StrayOptions<O, keyof Kind>>>

/** Without `exactOptionalPropertyTypes`, the type of `plan` alone would let `undefined` in. */
type Planned<O> = O extends { readonly plan: infer P } ?
  undefined extends P ? { readonly error: "The plan may be undefined. To deploy with no plan, leave the option out" }
  : unknown
  : unknown

type Nested<M> = Closure<M, "nested">

type Refusals<O> =
  | ("plan" extends keyof O ? StalePlan : never)
  | ("maxDeletes" extends keyof O ? TooManyDeletes : never)
  | ("fail" extends Entry<O, "onConflict"> ? SetConflict : never)

/** A set leaves out a new record that needs a row which the tenant has deleted, and that has no key. */
type Keys<M, O> = Array<Key<M> | ("set" extends keyof O ? undefined : never)>

type Report<K, O> = O extends { readonly set: string } ? DeployReport<K> & SetReport : DeployReport<K>

// For `Now`, see calls.ts.
type Deployment<A, M, O, E = never, R = never, Now = true> = Now extends true ? Write<
    A,
    Nested<M>,
    Inserts | Updates | Deletes,
    E | Stale<Nested<M>> | Refusals<O>,
    R
  >
  : never

type Preview<M, Now = true> = Now extends true ? Effect.Effect<
    Plan,
    QueryError | ValidationError | ForeignKeyError | Stale<Nested<M>> | IfAny<Nested<M>, "encrypted", CryptoError>,
    TenancyFor<Nested<M>> | IfAny<Nested<M>, "encrypted", Crypto>
  >
  : never

type Reporter<O> = ReturnType<Extract<Entry<O, "onProgress">, (...args: never) => unknown>>

type IfOpened<M, O, T> = true extends Entry<O, "encrypted"> ? IfAny<Nested<M>, "encrypted", T> : never

type Found<M, O> = WalkCriteria<M, O, keyof ExportOptions<M>>

/** Inference takes in any name, so one that is no collection is refused here. */
type OnlyCollections<M, I> = I extends object ? {
    readonly [K in keyof I]: K extends keyof ExportInclude<M> & RelationName<M>
      ? OnlyCollections<TargetOf<RelationsOf<M>[K]>, I[K]>
      : never
  }
  : I

type Checked<M, O> = NoInfer<NoStrays<Found<M, O>> & { readonly include?: OnlyCollections<M, Entry<O, "include">> }>

type ExportError<M, O> = QueryError | ValidationError | IfOpened<M, O, CryptoError>

type ExportNeeds<M, O> = ReadNeeds<Found<M, O>> | TenancyFor<Nested<M>> | IfOpened<M, O, Crypto>

type ExportedAs<M, KeepIds> = KeepIds extends true ? M extends unknown ? Verbatim<M> : never
  : M

/** The calls of `Deploy`. Each works on the current tenant's rows. */
export interface DeployService {
  /**
   * Makes the database agree with nested records, which are matched by primary key or by lookup fields. Rows that
   * would not change are not written. It is all or nothing, and waits for the tenant's lock.
   */
  apply<M extends Any, const O extends ApplyOptions & SetOptions = {}>(
    model: M,
    records: NoInfer<ReadonlyArray<Document<M>>>,
    options?: Only<O, ApplyOptions & SetOptions> & NoInfer<Planned<O>>
  ): Deployment<Report<Keys<M, O>, O>, M, O>

  /** Applies the steps in order, in one transaction. A record may refer to the rows of an earlier step. */
  applyAll<
    const Steps extends ReadonlyArray<DeployStep>,
    const O extends ApplyOptions & OrderOptions & SetOptions = {}
  >(
    steps: Steps,
    options?: Only<O, ApplyOptions & OrderOptions & SetOptions> & NoInfer<Planned<O>>
  ): Deployment<Report<{ readonly [I in keyof Steps]: Keys<Steps[I]["model"], O> }, O>, Steps[number]["model"], O>

  /**
   * As `apply`, for more records than memory holds: a batch at a time, all in one transaction. A record that names a
   * later one waits in memory, and a child can move only to a parent in the same or an earlier batch.
   */
  applyStream<M extends Any, E, R, O extends ApplyStreamOptions = {}>(
    model: M,
    records: Stream.Stream<NoInfer<Document<M>>, E, R>,
    options?: Only<O, ApplyStreamOptions> & ApplyStreamOptions
  ): Deployment<DeploySummary, M, O, E | Effect.Error<Reporter<O>>, R | Effect.Services<Reporter<O>>>

  /** What `apply` would do. It only reads and takes no lock, so what hooks and constraints would do is not in it. */
  plan<M extends Any>(model: M, records: NoInfer<ReadonlyArray<Document<M>>>, options?: SetOptions): Preview<M>

  /** What `applyAll` would do. */
  planAll<const Steps extends ReadonlyArray<DeployStep>>(
    steps: Steps,
    options?: OrderOptions & SetOptions
  ): Preview<Steps[number]["model"]>

  /**
   * The tenant's rows as records that `apply` accepts, in a stable order: owned children nested, references by natural
   * key, and no generated ids, tenant or audit fields.
   */
  export<M extends Any, const O extends ExportOptions<M> = {}>(
    model: M,
    options?: O & Checked<M, O>
  ): Effect.Effect<Array<Document<M>>, ExportError<M, O>, ExportNeeds<M, O>>

  /** As `export`, for many models: each row is in the records of one of them. It holds them all in memory. */
  exportAll<M extends Any, const O extends ExportAllOptions = {}>(
    models: ReadonlyArray<M>,
    options?: Only<O, ExportAllOptions>
  ): Effect.Effect<
    Exported<ExportedAs<M, Entry<O, "keepIds">>>,
    ExportError<M, O>,
    TenancyFor<Nested<M>> | IfOpened<M, O, Crypto>
  >

  /** As `export`, a few hundred records at a time, from one snapshot. It holds a connection until it ends. */
  exportStream<M extends Any, const O extends ExportOptions<M> = {}>(
    model: M,
    options?: O & Checked<M, O>
  ): Stream.Stream<Document<M>, ExportError<M, O>, ExportNeeds<M, O>>
}

/** Moves nested records into and out of the current tenant, by their natural keys. */
export class Deploy extends Context.Service<Deploy, DeployService>()("effect-picard/Deploy") {
  /** Pairs a model with its records, and checks their type. */
  static step<M extends Any>(model: M, records: NoInfer<ReadonlyArray<Document<M>>>): DeployStep<M> {
    return { model, records, [StepId]: "Deploy.step" }
  }
}
