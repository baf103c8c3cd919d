/** The same records for many tenants: a plan or a deploy for each, a few at a time. */
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import * as Schema from "effect/Schema"
import { SqlClient } from "effect/sql/SqlClient"
import type { DeploySummary } from "../../deploy/changes/report.ts"
import type { Plan } from "../../deploy/plan/plan.ts"
import { Groups } from "../../deploy/plan/rollout/groups.ts"
import { RolloutPlan, type RolloutSummary } from "../../deploy/plan/rollout/results.ts"
import { recordsDigest, Reviewed } from "../../deploy/plan/rollout/reviewed.ts"
import { TenantKeys } from "../../deploy/plan/rollout/tenantKeys.ts"
import { reachedTables, readTenants, tenantTables } from "../../deploy/plan/rollout/tenants.ts"
import { StalePlan } from "../../errors.ts"
import { checkSwitch, invalid, isEntries, kindOf } from "../../model/problems.ts"
import { Deploy, type DeployStep, type SetOptions } from "../../services/Deploy.ts"
import { fromUser, typed } from "../connection/methods.ts"
import { inTransaction } from "../connection/transact.ts"
import * as Transaction from "../connection/Transaction.ts"
import { checkDeletes, maxDeletesOf } from "../deploy/apply.ts"
import { MOST_RETRIES } from "../rows/attempt/retries.ts"
import { concurrencyOn, eachTenant, type RolloutProgress } from "./eachTenant.ts"
import type { Applying, ApplyOptions, Only, Planning, PlanOptions } from "./options.ts"

export { findTenants, type FoundTenants } from "./findTenants.ts"
export type { ApplyOptions, PlanOptions }

type Steps = ReadonlyArray<DeployStep>

const checkCallback = (name: string, value: unknown): void => {
  if (value === undefined || typeof value === "function") return
  throw invalid(`options.${name}`, `expected a function, but got ${kindOf(value)}.`)
}

/** Checks all that is the rollout's own. The `rest` of the options is for `Deploy` to check. */
const open = Effect.fnUntraced(function*<O extends PlanOptions>(steps: Steps, options: O) {
  if (!isEntries(options as unknown)) {
    return yield* invalid("options", `expected an object, such as { tenants }, but got ${kindOf(options)}.`)
  }
  const { concurrency, failFast, maxDeletes, onProgress, tenants, ...rest } = options
  if (concurrency !== undefined && !(Number.isSafeInteger(concurrency) && concurrency >= 1)) {
    return yield* invalid("options.concurrency", "expected a whole number, 1 or more.")
  }
  checkSwitch("options.failFast", failFast)
  checkCallback("onProgress", onProgress)
  const sql = yield* SqlClient
  const nested = inTransaction(sql, yield* Effect.context<never>())
  return {
    job: {
      tenants: readTenants(tenantTables(steps), tenants),
      concurrency: nested ? 1 : concurrencyOn(sql, concurrency),
      failFast: failFast === true,
      onProgress: onProgress as ((progress: RolloutProgress) => Effect.Effect<void>) | undefined
    },
    keys: new TenantKeys(reachedTables(steps)),
    limit: maxDeletesOf({ maxDeletes }),
    nested,
    rest
  }
})

const planEach = Effect.fnUntraced(function*(steps: Steps, options: PlanOptions) {
  const { job, keys, limit, rest } = yield* open(steps, options)
  const deploy = yield* Deploy
  const groups = new Groups(keys)
  const digests = new Map<string, string>()
  return yield* eachTenant({
    ...job,
    run: (_, interruptible) =>
      interruptible(Effect.tap(deploy.planAll(steps, rest), (own) => checkDeletes(own, limit))),
    keep: (tenant, own: Plan) => {
      groups.add(tenant, own)
      digests.set(tenant, own.digest)
    },
    result: (): RolloutPlan => {
      const summary = groups.summary(job.tenants)
      return {
        format: 1,
        ...rest.set !== undefined && { set: rest.set },
        ...summary,
        groups: summary.groups.map((group) => ({
          ...group,
          changes: group.changes!,
          digests: group.tenants.map((tenant) => digests.get(tenant)!)
        })),
        recordsDigest: digests.size === 0 ? "" : recordsDigest(steps, rest.set)
      }
    }
  })
})

/** A tenant that an earlier run has finished no longer fits its plan, and is then held to having nothing to change. */
const applyTied = Effect.fnUntraced(
  function*(steps: Steps, options: SetOptions, maxDeletes: number | undefined, reviewed: Reviewed, tenant: string) {
    const deploy = yield* Deploy
    const tiedTo = (plan: Plan) => deploy.applyAll(steps, { ...options, maxDeletes, plan })
    const ifDone = (stale: StalePlan) =>
      Effect.flatMap(
        deploy.planAll(steps, options),
        (current) => reviewed.isDone(tenant, current) ? tiedTo(current) : Effect.fail(stale)
      )
    const own = reviewed.planOf(tenant)
    const message = "The plan does not cover this tenant. Nothing was written. Make and review a new plan."
    return yield* own === undefined
      ? ifDone(new StalePlan({ message }))
      : Effect.catchTag(tiedTo(own), "StalePlan", ifDone)
  }
)

/** A deploy in a transaction cannot retry a deadlock with the tenant's own writers, so its transaction does. */
const TRANSACTION: Transaction.RunOptions = { isolation: "read committed", retry: Schedule.recurs(MOST_RETRIES) }

const applyEach = Effect.fnUntraced(function*(steps: Steps, options: ApplyOptions) {
  const { job, keys, nested, rest: { beforeCommit, onInterrupt, plan, ...rest } } = yield* open(steps, options)
  checkCallback("beforeCommit", beforeCommit)
  checkCallback("onInterrupt", onInterrupt)
  if ("plan" in options && !Schema.is(RolloutPlan)(plan)) {
    return yield* invalid(
      "options.plan",
      "expected a plan from Rollout.plan, or one decoded with the RolloutPlan schema. For none, leave the option out."
    )
  }
  if (nested) {
    return yield* invalid("Rollout.apply", "each tenant commits by itself. Call this outside of any transaction.")
  }
  const { maxDeletes } = options
  const deploy = yield* Deploy
  const groups = new Groups(keys)
  const reviewed = plan && new Reviewed(plan, steps, rest.set, keys)
  const write = Effect.fnUntraced(function*(tenant: string) {
    const summary: DeploySummary = reviewed === undefined
      ? yield* deploy.applyAll(steps, { ...rest, maxDeletes })
      : yield* applyTied(steps, rest, maxDeletes, reviewed, tenant)
    if (beforeCommit !== undefined) yield* fromUser(beforeCommit(summary, tenant))
    return summary
  })
  return yield* eachTenant({
    ...job,
    run: (tenant, interruptible) => Transaction.run(interruptible(write(tenant)), TRANSACTION),
    keep: (tenant, summary) => groups.add(tenant, summary),
    result: (): RolloutSummary => groups.summary(job.tenants),
    onInterrupt: onInterrupt && ((state) => onInterrupt(state) as Effect.Effect<void>)
  })
})

/**
 * What `apply` would do, with the tenants whose changes are the same in one group. It only reads. If a tenant cannot be
 * planned, it fails with `RolloutIncomplete`, whose `result` is the plan of the others.
 */
export const plan = <const S extends Steps, O extends PlanOptions>(
  steps: S,
  options: Only<O, PlanOptions>
): Planning<S, O> => Effect.withSpan(typed(planEach(steps, options)), "Rollout.plan") as never

/**
 * Deploys the steps to each tenant, in a transaction of its own. One tenant's failure does not stop the others: the call
 * fails at the end, with `RolloutIncomplete`. Calling it again finishes the job.
 */
export const apply = <const S extends Steps, O extends ApplyOptions>(
  steps: S,
  options: Only<O, ApplyOptions>
): Applying<S, O> => Effect.withSpan(typed(applyEach(steps, options)), "Rollout.apply") as never
