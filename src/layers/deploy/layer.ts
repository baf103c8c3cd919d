import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { SqlClient } from "effect/sql/SqlClient"
import * as Stream from "effect/Stream"
import type { DeploySummary } from "../../deploy/changes/report.ts"
import type { Plan } from "../../deploy/plan/plan.ts"
import type { CryptoError, SetConflict, StaleModel, StalePlan, TooManyDeletes } from "../../errors.ts"
import type { Any } from "../../model/shapes.ts"
import { Deploy, type DeployReport, type DeployService, type Exported } from "../../services/Deploy.ts"
import type { Entity } from "../../sql/read/assemble.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import { asPublic, type Keyless, type Method, methodsOf, type StreamMethod } from "../connection/methods.ts"
import type { CommonError } from "../connection/operation.ts"
import type { RowError } from "../rows/hooks.ts"
import { applyAll } from "./apply.ts"
import { applyStream } from "./applyStream.ts"
import { openExport } from "./export.ts"
import { exportAll } from "./exportAll.ts"
import { planAll } from "./plan.ts"

type Records = ReadonlyArray<unknown>

type ApplyError = CommonError | RowError | StaleModel | TooManyDeletes
type PlanError = CommonError | CryptoError | StaleModel

export interface InnerDeploy {
  readonly apply: Method<DeployReport<Array<Entity | undefined>>, ApplyError | SetConflict | StalePlan>
  readonly applyAll: Method<DeployReport<Array<Array<Entity | undefined>>>, ApplyError | SetConflict | StalePlan>
  readonly applyStream: Method<DeploySummary, ApplyError>
  readonly plan: Method<Plan, PlanError>
  readonly planAll: Method<Plan, PlanError>
  readonly export: Method<Array<Entity>, Keyless<CryptoError>>
  readonly exportAll: Method<Exported, Keyless<CryptoError>>
  readonly exportStream: StreamMethod<Entity, Keyless<CryptoError>>
}

const make = (sql: SqlClient): InnerDeploy => {
  const { method, reading, streaming } = methodsOf(sql, "Deploy", "write")
  return {
    apply: method(
      "apply",
      (operation, model: Any, records: Records, options?: RawRequest) =>
        Effect.map(applyAll(operation, [{ model, records }], options), (report) => ({
          ...report,
          keys: report.keys[0]
        }))
    ),
    applyAll: method("applyAll", applyAll),
    applyStream: method("applyStream", applyStream),
    plan: method(
      "plan",
      (operation, model: Any, records: Records, options?: RawRequest) =>
        planAll(operation, [{ model, records }], options)
    ),
    planAll: method("planAll", planAll),
    export: reading(
      "export",
      (operation, model: Any, options?: RawRequest) =>
        Stream.runCollect(Stream.unwrap(openExport(operation, model, options)))
    ),
    exportAll: reading("exportAll", exportAll),
    exportStream: streaming("exportStream", openExport)
  }
}

/** `Deploy` alone, to combine with stubs of the other services. */
export const layer: Layer.Layer<Deploy, never, SqlClient> = Layer.effect(
  Deploy,
  SqlClient.useSync((sql) => asPublic<DeployService>(make(sql)))
)
