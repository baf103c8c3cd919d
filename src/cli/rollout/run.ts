/** What `plan` and `deploy` share when they are for several tenants. */
import * as Effect from "effect/Effect"
import { type DeployStep, type Rollout, RolloutIncomplete, type RolloutProgress } from "../../index.ts"
import type { RecordFile } from "../files/records.ts"
import { heedSignals, withProgress } from "../progress.ts"
import type { Settings } from "../setup/config.ts"
import { session } from "../setup/session.ts"
import { optionsOf } from "../steps.ts"
import { complete, incomplete, type Outcome } from "./outcome.ts"
import { type SetFlags, tenantSteps } from "./steps.ts"
import { locatedTenants, type RolloutFlags, type Selection, tenantsOf } from "./tenants.ts"

export interface Request {
  readonly flags: RolloutFlags & SetFlags
  readonly config: Settings
  readonly selection: Selection
  readonly files: ReadonlyArray<RecordFile>
}

interface Options extends Rollout.PlanOptions {
  readonly onProgress: (progress: RolloutProgress) => Effect.Effect<void>
}

/** Finds the tenants, and runs `call` for them under a progress bar. */
export const runRollout = Effect.fnUntraced(function*<A, E, R>(
  { config, files, flags, selection }: Request,
  label: string,
  call: (steps: ReadonlyArray<DeployStep>, options: Options) => Effect.Effect<A, E, R>
) {
  const set = yield* optionsOf(flags, config)
  const steps = yield* tenantSteps(files, flags, config)
  const listed = yield* tenantsOf(selection, config)
  return yield* withProgress((show) =>
    Effect.andThen(
      show(label, 0, listed.length),
      call(steps, {
        ...set,
        tenants: listed.map(({ id }) => id),
        concurrency: flags.concurrency,
        failFast: flags.failFast,
        maxDeletes: config.maxDeletes,
        onProgress: ({ done, failed, total }) =>
          Effect.andThen(show(failed === 0 ? label : `${label}, ${failed} failed`, done, total), heedSignals)
      })
    )
  ).pipe(
    Effect.map(complete),
    Effect.catch((error): Effect.Effect<Outcome<A>, unknown> =>
      error instanceof RolloutIncomplete
        ? Effect.succeed(incomplete<A>(files, error))
        : Effect.fail(locatedTenants(listed)(error))
    )
  )
})

/** Each tenant that is under way has one connection. */
export const rolloutSession = ({ config, flags }: Request) =>
  session({ ...config, tenant: undefined }, { maxConnections: flags.concurrency })
