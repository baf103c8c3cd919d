/** What a rollout gives. A saved `RolloutPlan` is a stored format. */
import * as Schema from "effect/Schema"
import { DeploySummary } from "../../changes/report.ts"
import { Plan } from "../plan.ts"

const { adopted, conflicts, deleted, inserted, unchanged, unresolved, updated } = DeploySummary.fields

const Tenants = Schema.Array(Schema.String)

/** The counts are sums over the tenants of the groups. */
const TOTALS = { tenants: Tenants, inserted, updated, deleted, unchanged }

/** The counts are those of each one of its tenants. */
const GROUP = { tenants: Tenants, inserted, updated, deleted, unresolved, conflicts, adopted }

/** What a rollout did. It is a Schema too, whose encoded form is JSON. */
export class RolloutSummary extends Schema.Opaque<RolloutSummary>()(Schema.Struct({
  ...TOTALS,
  /** The tenants that were committed, by outcome, with the largest group first. */
  groups: Schema.Array(Schema.Struct(GROUP))
})) {}

/** What a rollout would do. It is a Schema too, whose encoded form is JSON. */
export class RolloutPlan extends Schema.Opaque<RolloutPlan>()(Schema.Struct({
  /** The version of this format. */
  format: Schema.Literal(1),
  /** The data set that it is for. */
  set: Schema.optionalKey(Schema.String),
  ...TOTALS,
  /** The tenants whose changes are the same, with the largest group first. One that could not be planned is in none. */
  groups: Schema.Array(Schema.Struct({
    ...GROUP,
    changes: Plan.fields.changes,
    /** The digest of each tenant's own plan, in the order of `tenants`. */
    digests: Schema.Array(Schema.String)
  })),
  /** Covers the set and the records, without their encrypted values. */
  recordsDigest: Schema.String
})) {}
