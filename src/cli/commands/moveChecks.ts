/** What `picard deploy` looks at, before it commits, when the rows were exported with their ids. */
import * as Effect from "effect/Effect"
import { Deploy, type DeployStep, type DeploySummary } from "../../index.ts"
import { factsOf } from "../description.ts"
import { Failure } from "../failure.ts"
import { counted } from "../output.ts"

/** A tenant's move may add rows that all tenants share, but to change one would change it for the others. */
export const checkSharedRows = (
  steps: ReadonlyArray<DeployStep>,
  { tables }: DeploySummary
): Effect.Effect<void, Failure> => {
  const facts = steps.map(({ model }) => factsOf(model))
  const changed = facts.filter(({ shared, table }) => shared && tables[table]?.updated > 0).map(({ table }) => table)
  if (changed.length === 0 || facts.every(({ shared }) => shared)) return Effect.void
  const message =
    `The move would change rows of ${changed.join(", ")}, which all tenants share. Nothing was written. ` +
    "Take their files out of the folder, or review them with picard plan --out and deploy with --plan."
  return Effect.fail(new Failure({ kind: "refused", message }))
}

/** Warnings, if the database has not stored the rows as they were given. */
export const differencesAfter = (steps: ReadonlyArray<DeployStep>) =>
  Deploy.use((deploy) =>
    Effect.map(deploy.planAll(steps, { order: "relations" }), (plan) => {
      const rows = Object.entries(plan.tables).flatMap(([name, { inserted, updated }]) =>
        inserted + updated > 0 ? [`${counted(inserted + updated, "row")} of ${name}`] : []
      )
      return rows.length === 0 ? [] : [
        `The database changed ${
          rows.join(", ")
        } as they were written, most likely by a trigger. picard plan shows how. ` +
        "A second deploy mends what only an insert trigger changes."
      ]
    })
  )
