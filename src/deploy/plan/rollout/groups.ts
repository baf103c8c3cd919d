/** Gathers the outcomes of a rollout, and keeps one copy of those that are the same. */
import { hash } from "node:crypto"
import type { DeploySummary } from "../../changes/report.ts"
import type { PlannedChange } from "../plan.ts"
import type { RolloutSummary } from "./results.ts"
import type { TenantKeys } from "./tenantKeys.ts"

type Outcome = DeploySummary & { readonly changes?: ReadonlyArray<PlannedChange> }

type Group = RolloutSummary["groups"][number] & { readonly changes?: ReadonlyArray<PlannedChange> }

export class Groups {
  private readonly keys: TenantKeys
  private readonly totals = { inserted: 0, updated: 0, deleted: 0, unchanged: 0 }
  private readonly byDigest = new Map<string, Omit<Group, "tenants">>()
  private readonly byTenant = new Map<string, Omit<Group, "tenants">>()

  constructor(keys: TenantKeys) {
    this.keys = keys
  }

  add(tenant: string, outcome: Outcome): void {
    const { adopted, changes, conflicts, deleted, inserted, unresolved, updated } = outcome
    for (const count of ["inserted", "updated", "deleted", "unchanged"] as const) this.totals[count] += outcome[count]
    const common = {
      inserted,
      updated,
      deleted,
      ...conflicts && { conflicts: this.keys.generalize(conflicts) },
      ...adopted && { adopted: this.keys.generalize(adopted) },
      ...changes && { changes: this.keys.generalize(changes) }
    }
    // A reference is told by its place in the records, as the values that were looked for may be a tenant's own ids.
    const digest = hash("sha256", JSON.stringify([common, unresolved.map(({ path }) => path)]))
    if (!this.byDigest.has(digest)) this.byDigest.set(digest, { ...common, unresolved })
    this.byTenant.set(tenant, this.byDigest.get(digest)!)
  }

  /** The order is that of `tenants`, and not that in which they happened to finish. */
  summary(tenants: ReadonlyArray<string>): Omit<RolloutSummary, "groups"> & { readonly groups: Array<Group> } {
    const members = new Map<Omit<Group, "tenants">, Array<string>>()
    for (const tenant of tenants) {
      const group = this.byTenant.get(tenant)
      if (group === undefined) continue
      if (!members.has(group)) members.set(group, [])
      members.get(group)!.push(tenant)
    }
    const groups = Array.from(members, ([group, own]) => ({ tenants: own, ...group }))
    return { tenants, ...this.totals, groups: groups.toSorted((a, b) => b.tenants.length - a.tenants.length) }
  }
}
