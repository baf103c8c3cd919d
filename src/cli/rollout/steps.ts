import * as Effect from "effect/Effect"
import { Deploy } from "../../index.ts"
import { factsOf } from "../description.ts"
import { Failure } from "../failure.ts"
import { located } from "../files/locate.ts"
import type { RecordFile } from "../files/records.ts"
import type { Settings } from "../setup/config.ts"
import { adviceOnFlags } from "../setup/session.ts"
import { optionsOf, stepsOf } from "../steps.ts"

export interface SetFlags extends Readonly<Parameters<typeof optionsOf>[0]> {}

const refused = (message: string): Failure => new Failure({ kind: "refused", message })

/**
 * The steps that are each tenant's own. A folder may well have files of shared models too. No tenant's transaction
 * should write those, and no tenant's plan could foresee that, so they must be deployed already.
 */
export const tenantSteps = Effect.fnUntraced(
  function*(files: ReadonlyArray<RecordFile>, flags: SetFlags, config: Settings) {
    const steps = yield* stepsOf(files)
    const own = steps.filter(({ model }) => !factsOf(model).shared)
    const shared = steps.filter((step) => !own.includes(step) && step.records.length > 0)
    if (own.length === 0 || shared.length === 0) return own

    const options = yield* optionsOf({ ...flags, set: undefined, onConflict: undefined }, config)
    const { changes } = yield* Effect.mapError(
      Deploy.use((deploy) => deploy.planAll(shared, options)),
      (error) =>
        adviceOnFlags(error) === error ? located(files)(error) : refused(
          "Records that all tenants share hold or name rows of a tenant. Give those in a file of their own model."
        )
    )
    if (changes.length === 0) return own
    const tables = [...new Set(changes.map(({ table }) => table))].join(", ")
    return yield* refused(
      `The records would change rows that all tenants share, in ${tables}. Nothing was written. ` +
        "Deploy those files once, with no flag for several tenants, and then run this again."
    )
  }
)
