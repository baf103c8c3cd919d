export * as Column from "./model/Column.ts"
export * as Field from "./model/Field.ts"
export * as Model from "./model/Model.ts"
export * as Relation from "./model/Relation.ts"
export * as Sql from "./model/Sql.ts"
export * as Update from "./model/Update.ts"
export * as Where from "./model/Where.ts"

export { AllTenants, type AllTenantsService } from "./services/AllTenants.ts"
export { Audit } from "./services/Audit.ts"
export { Crypto, type CryptoPlace } from "./services/Crypto.ts"
export {
  type ApplyOptions,
  type ApplyStreamOptions,
  Deploy,
  type DeployProgress,
  type DeployReport,
  type DeployService,
  type DeployStep,
  type ExportAllOptions,
  type Exported,
  type ExportOptions,
  type OrderOptions,
  type SetOptions,
  type SetReport
} from "./services/Deploy.ts"
export { Filter, type FilterService } from "./services/Filter.ts"
export {
  type FindOrCreateOptions,
  type RekeyOptions,
  type RekeyProgress,
  Store,
  type StoreService,
  type UpsertOptions
} from "./services/Store.ts"
export { Tenancy } from "./services/Tenancy.ts"

export * as Database from "./layers/connection/Database.ts"
export * as Transaction from "./layers/connection/Transaction.ts"
export * as LargeObject from "./layers/largeObject/LargeObject.ts"
export * as Layers from "./layers/Layers.ts"
export * as Migrations from "./layers/migrations/Migrations.ts"
export { RolloutIncomplete, type RolloutProgress } from "./layers/rollout/eachTenant.ts"
export * as Rollout from "./layers/rollout/Rollout.ts"
export * as Tables from "./layers/schema/Tables.ts"
export * as Topic from "./layers/topic/Topic.ts"

export {
  AdoptedRow,
  Conflict,
  CryptoError,
  ForeignKeyError,
  MigrationError,
  ModelNotFound,
  type PicardError,
  QueryError,
  type QueryErrorReason,
  SetConflict,
  StaleModel,
  StalePlan,
  TooManyDeletes,
  TooManyRows,
  type UnresolvedReference,
  ValidationError
} from "./errors.ts"

export { type DeployCounts, DeploySummary } from "./deploy/changes/report.ts"
export type { ExportWarning } from "./deploy/export/warnings.ts"
export { type FieldChange, Plan, type PlannedChange } from "./deploy/plan/plan.ts"
export { RolloutPlan, RolloutSummary } from "./deploy/plan/rollout/results.ts"
export { Page } from "./model/request/page.ts"
export type { FilterRequest, FilterResult, Include, OrderBy, PageRequest } from "./model/request/types.ts"
export type { UrlQuery, UrlRequest } from "./model/request/urlParams.ts"

// It exports nothing here, but puts that entry before the compiler.
export type {} from "./inferred.ts"
