/**
 * For the compiler, and not to be imported. To write a program's declarations, TypeScript must name each type that it
 * infers from this package, and it finds a name only at the top level of an entry.
 */
export type { DiscreteRange, Point, Range } from "./model/Column.ts"
export type { EncryptionOptions, Marked } from "./model/Field.ts"
export type { InputOptions, Model, Verbatim } from "./model/Model.ts"
export type * from "./model/Relation.ts"
export type * from "./model/request/aggregates.ts"
export type * from "./model/request/computed.ts"
export type * from "./model/request/condition.ts"
export type * from "./model/request/criteria.ts"
export type * from "./model/request/hints.ts"
export type * from "./model/request/nested.ts"
export type * from "./model/request/reach.ts"
export type * from "./model/request/types.ts"
export type { UrlParamsOptions } from "./model/request/urlParams.ts"
export type * from "./model/shapes.ts"
export type { TextOptions } from "./model/Where.ts"

export type { NeedsOfAll, Owned, ReadAll } from "./services/AllTenants.ts"
export type * from "./services/calls.ts"
export type { ExportInclude } from "./services/Deploy.ts"

export type { Health, LogQueriesOptions, Query } from "./layers/connection/Database.ts"
export type {
  BeginOptions,
  Failure as TransactionFailure,
  Handle,
  RunOptions
} from "./layers/connection/Transaction.ts"
export type { Key as SecretKey } from "./layers/crypto/cipher.ts"
export type { Failure as LargeObjectFailure, ReadOptions, WriteOptions } from "./layers/largeObject/LargeObject.ts"
export type { KeyRing, PostgresOptions } from "./layers/Layers.ts"
export type {
  DownOptions,
  GenerateOptions,
  Migration,
  Options as MigrationOptions,
  RunOptions as MigrationRunOptions,
  Scaffold,
  Status,
  UpOptions,
  WaitOptions
} from "./layers/migrations/Migrations.ts"
export type { FoundTenants } from "./layers/rollout/findTenants.ts"
export type { ApplyOptions as RolloutOptions, PlanOptions as RolloutPlanOptions } from "./layers/rollout/options.ts"
export type { Call as TablesCall } from "./layers/schema/calls.ts"
export type {
  Change,
  CheckOptions,
  CreateOptions,
  DiffOptions,
  EraseOptions,
  EraseProgress,
  Erasure,
  Finding,
  Hazard,
  IntrospectOptions
} from "./layers/schema/Tables.ts"
export type { Event, ListenOptions, MakeOptions, Topic } from "./layers/topic/Topic.ts"
