import { Effect } from "effect"
import {
  type Audit,
  type Crypto,
  type CryptoError,
  Deploy,
  Filter,
  type ForeignKeyError,
  type Plan,
  type QueryError,
  Rollout,
  type RolloutIncomplete,
  type RolloutPlan,
  type RolloutSummary,
  type SetConflict,
  type StalePlan,
  Store,
  Tenancy,
  type TooManyDeletes,
  type ValidationError
} from "effect-picard"
import type { SqlClient } from "effect/sql/SqlClient"
import { Mission, Ship } from "../support/fleet.ts"
import { errorsOf, needsOf, successOf } from "./exact.ts"

type Write = QueryError | ValidationError | ForeignKeyError
type Failed<E, A = RolloutSummary> = ValidationError | RolloutIncomplete<A, Write | E>

const tenants = ["a", 1, 2n]
const missions = [Deploy.step(Mission, [])]
const ships = [Deploy.step(Ship, [])]

successOf(Rollout.apply(missions, { tenants })).toEqualTypeOf<RolloutSummary>()
errorsOf(Rollout.apply(missions, { tenants, set: "a", onConflict: "keep" })).toEqualTypeOf<Failed<never>>()
needsOf(Rollout.apply(missions, { tenants })).toEqualTypeOf<Deploy | SqlClient>()
errorsOf(Rollout.apply(ships, { tenants })).toEqualTypeOf<Failed<CryptoError>>()
needsOf(Rollout.apply(ships, { tenants })).toEqualTypeOf<Deploy | SqlClient | Audit | Crypto>()

successOf(Rollout.plan(ships, { tenants })).toEqualTypeOf<RolloutPlan>()
needsOf(Rollout.plan(ships, { tenants })).toEqualTypeOf<Deploy | SqlClient | Crypto>()
errorsOf(Rollout.plan(missions, { tenants, maxDeletes: 1 })).toEqualTypeOf<Failed<TooManyDeletes, RolloutPlan>>()

declare const plan: RolloutPlan
errorsOf(Rollout.apply(missions, { tenants, plan, set: "a", onConflict: "fail", maxDeletes: 0 }))
  .toEqualTypeOf<Failed<StalePlan | SetConflict | TooManyDeletes>>()

const watched = Rollout.apply(missions, {
  tenants,
  beforeCommit: ({ deleted }) => Effect.andThen(Tenancy, deleted > 0 ? Effect.fail("no" as const) : Effect.void),
  onProgress: ({ done }) => Filter.use(() => Effect.log(done)),
  onInterrupt: ({ remaining }) => Store.use(() => Effect.log(remaining))
})
errorsOf(watched).toEqualTypeOf<Failed<"no">>()
needsOf(watched).toEqualTypeOf<Deploy | SqlClient | Filter | Store>()

declare const single: Plan
// @ts-expect-error no tenants
Rollout.apply(missions, {})
// @ts-expect-error no such option
Rollout.apply(missions, { tenants, concurency: 2 })
// @ts-expect-error A plan writes nothing.
Rollout.plan(missions, { tenants, beforeCommit: () => Effect.void })
// @ts-expect-error It is one tenant's plan.
Rollout.apply(missions, { tenants, plan: single })
// @ts-expect-error A plan that went missing would untie the rollout.
Rollout.apply(missions, { tenants, plan: undefined })
// @ts-expect-error Its failure would belong to no tenant.
Rollout.apply(missions, { tenants, onProgress: () => Effect.fail("no") })
