/** Holds each tenant of a rollout to its part of a saved plan. */
import { createHash } from "node:crypto"
import type { Conflict } from "../../../errors.ts"
import { tenantKey } from "../../../sql/statement.ts"
import { headline, type Plan } from "../plan.ts"
import type { RolloutPlan } from "./results.ts"
import type { TenantKeys } from "./tenantKeys.ts"
import { reachedTables, type Steps, tenantTables } from "./tenants.ts"

/** For steps that have been validated. It has no key, so it leaves out whatever has an encrypted field's name. */
export const recordsDigest = (steps: Steps, set: unknown): string => {
  const secrets = new Set(
    reachedTables(steps).flatMap(({ fields }) => fields.filter(({ encrypted }) => encrypted).map(({ name }) => name))
  )
  const replacer = (key: string, value: unknown): unknown =>
    secrets.has(key)
      ? undefined
      : typeof value === "bigint" || (typeof value === "number" && !Number.isFinite(value))
      ? String(value)
      : value
  const digest = createHash("sha256").update(JSON.stringify([set, steps.map(({ records }) => records.length)]))
  for (const { records } of steps) for (const record of records) digest.update(JSON.stringify(record, replacer))
  return digest.digest("hex")
}

const nameOf = (conflict: Conflict): string => `${conflict.reason} ${headline(conflict)}`

export class Reviewed {
  private readonly keys: TenantKeys
  private readonly keyOf: (tenant: string) => unknown
  private readonly hasSameRecords: () => boolean
  private readonly parts = new Map<unknown, readonly [group: RolloutPlan["groups"][number], digest: string]>()
  private readonly set: Pick<Plan, "set">

  constructor(plan: RolloutPlan, steps: Steps, set: unknown, keys: TenantKeys) {
    const [table] = tenantTables(steps)
    let same: boolean | undefined
    this.keys = keys
    this.keyOf = (tenant) => tenantKey(table, tenant)
    this.hasSameRecords = () => same ??= recordsDigest(steps, set) === plan.recordsDigest
    this.set = plan.set === undefined ? {} : { set: plan.set }
    for (const group of plan.groups) {
      for (const [i, tenant] of group.tenants.entries()) {
        this.parts.set(this.keyOf(tenant), [group, group.digests[i] ?? ""])
      }
    }
  }

  /** As much of the tenant's own plan as a deploy is held to. Undefined if it was not planned. */
  planOf(tenant: string): Plan | undefined {
    const part = this.parts.get(this.keyOf(tenant))
    if (part === undefined) return undefined
    const [{ changes, deleted, inserted, unresolved, updated }, digest] = part
    const counts = { inserted, updated, deleted, unchanged: 0, tables: {} }
    return { format: 1, ...this.set, ...counts, unresolved, changes: this.keys.specialize(changes, tenant), digest }
  }

  /**
   * Whether the tenant is where the plan would have left it, as it is after an earlier run. Other records, such as
   * last week's, may have nothing to change either, and so do not count.
   */
  isDone(tenant: string, { adopted = [], changes, conflicts = [] }: Plan): boolean {
    const known = new Set(this.parts.get(this.keyOf(tenant))?.[0].conflicts?.map(nameOf))
    return changes.length === 0 && adopted.length === 0 &&
      this.keys.generalize(conflicts).every((conflict) => known.has(nameOf(conflict))) && this.hasSameRecords()
  }
}
