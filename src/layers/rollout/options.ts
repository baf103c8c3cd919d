/** The options of a rollout, and the errors and requirements that follow from them and from its steps. */
import type * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { DeploySummary } from "../../deploy/changes/report.ts"
import type { RolloutPlan, RolloutSummary } from "../../deploy/plan/rollout/results.ts"
import type { StalePlan, TooManyDeletes, ValidationError } from "../../errors.ts"
import type { Entry } from "../../model/request/criteria.ts"
import type { NoStrays, StrayOptions } from "../../model/request/reach.ts"
import type { Deploy, DeployService, DeployStep, SetOptions } from "../../services/Deploy.ts"
import type { Tenancy } from "../../services/Tenancy.ts"
import type { RolloutIncomplete, RolloutProgress } from "./eachTenant.ts"

type StepOptions = NonNullable<Parameters<DeployService["planAll"]>[1]>

/** Which tenants, and how many at a time. The options of a deploy hold for each tenant. */
export interface PlanOptions extends StepOptions {
  /** One that is listed twice, in any spelling, counts once. `findTenants` finds those that have rows. */
  readonly tenants: ReadonlyArray<string | number | bigint>
  /** The default is 4, or half of the pool if that is less. It is never more than the pool. */
  readonly concurrency?: number | undefined
  /** Starts no more tenants once one has failed. Those under way finish. */
  readonly failFast?: boolean | undefined
  /** A tenant fails with `TooManyDeletes` if more of its rows than this would be deleted. */
  readonly maxDeletes?: number | undefined
  /** Runs after each tenant. */
  readonly onProgress?: ((progress: RolloutProgress) => Effect.Effect<void, never, unknown>) | undefined
}

/** As for a plan, with the safeguards of a write. */
export interface ApplyOptions extends PlanOptions {
  /**
   * A tenant fails with `StalePlan` unless its changes are those of this plan, or have been made already. It may not
   * be `undefined`, as a plan that went missing would untie the rollout.
   */
  readonly plan?: RolloutPlan
  /** Runs last in each tenant's transaction, as that tenant. If it fails, so does the tenant, with nothing written. */
  readonly beforeCommit?:
    | ((summary: DeploySummary, tenant: string) => Effect.Effect<void, unknown, unknown>)
    | undefined
  /** Runs if the rollout is interrupted, once each tenant that was under way has committed or rolled back. */
  readonly onInterrupt?:
    | ((state: RolloutIncomplete<RolloutSummary, unknown>) => Effect.Effect<void, never, unknown>)
    | undefined
}

export type Only<O, Kind> = O & Kind & NoInfer<NoStrays<StrayOptions<O, keyof Kind>>>

declare const deploy: DeployService

type Steps = ReadonlyArray<DeployStep>

type Callback<O, Name extends string> = ReturnType<Extract<Entry<O, Name>, (...args: never) => unknown>>

type Refusals<O> =
  | ("plan" extends keyof O ? StalePlan : never)
  | ("maxDeletes" extends keyof O ? TooManyDeletes : never)

/** `Each` is what runs for each tenant. For `Now`, see services/calls.ts. */
type Call<A, Each, O, Now = true> = Now extends true ? Effect.Effect<
    A,
    ValidationError | RolloutIncomplete<A, Effect.Error<Each> | Refusals<O>>,
    | Deploy
    | SqlClient
    | Exclude<Effect.Services<Each>, Tenancy>
    | Effect.Services<Callback<O, "onProgress" | "onInterrupt">>
  >
  : never

export type Planning<S extends Steps, O> = Call<RolloutPlan, ReturnType<typeof deploy.planAll<S>>, O>

export type Applying<S extends Steps, O extends SetOptions> = Call<
  RolloutSummary,
  | ReturnType<typeof deploy.applyAll<S, { readonly onConflict: Extract<Entry<O, "onConflict">, "fail"> }>>
  | Callback<O, "beforeCommit">,
  O
>
