/** `deploy` for several tenants. */
import * as Effect from "effect/Effect"
import { type DeploySummary, Rollout, type RolloutPlan, type RolloutSummary } from "../../index.ts"
import type { RecordFile } from "../files/records.ts"
import { counted, type Paint, print } from "../output.ts"
import { heedSignals } from "../progress.ts"
import { refusal, showCounts, showOpen } from "../summary.ts"
import {
  failUnlessComplete,
  incomplete,
  indent,
  NAMED,
  type Outcome,
  showTenants,
  showUnfinished,
  toJson
} from "./outcome.ts"
import { type Request, rolloutSession, runRollout } from "./run.ts"

const showGroup = (files: ReadonlyArray<RecordFile>, group: RolloutSummary["groups"][number], paint: Paint): string => {
  const { deleted, inserted, tenants, updated } = group
  const what = inserted + updated + deleted === 0
    ? "with no changes"
    : `${tenants.length > 1 ? "each " : ""}with ${inserted} inserted, ${updated} updated, ${deleted} deleted`
  const title = paint("bold", `${counted(tenants.length, "tenant")}, ${what}:`)
  return [`${title} ${showTenants(tenants, NAMED)}`, ...showOpen(files, group, paint).map(indent)].join("\n")
}

const printOutcome = (files: ReadonlyArray<RecordFile>, outcome: Outcome<RolloutSummary>, left: string) =>
  print(toJson(outcome), (paint) => {
    const { groups, tenants } = outcome.result
    const committed = groups.reduce((count, group) => count + group.tenants.length, 0)
    return [
      ...groups.map((group) => showGroup(files, group, paint)),
      ...showUnfinished(outcome, left, paint),
      `Deployed to ${committed} of ${counted(tenants.length, "tenant")}: ${showCounts(outcome.result, paint)}.`
    ].join("\n")
  })

export const deployRollout = Effect.fnUntraced(function*(
  request: Request,
  { strict }: { readonly strict: boolean },
  plan: RolloutPlan | undefined
) {
  const { files } = request
  const beforeCommit = (summary: DeploySummary) =>
    strict && summary.unresolved.length > 0 ? Effect.fail(refusal(files, summary)) : heedSignals

  // What was committed is reported whatever the user presses, and only once the progress bar is gone.
  let reached: Outcome<RolloutSummary> | undefined
  const outcome = yield* runRollout(request, "Deploying", (steps, options) =>
    Rollout.apply(steps, {
      ...options,
      ...plan && { plan },
      beforeCommit,
      onInterrupt: (state) => Effect.sync(() => void (reached = incomplete(files, state)))
    })).pipe(
      Effect.onExit((exit) =>
        exit._tag === "Success"
          ? printOutcome(files, exit.value, "not started")
          : reached === undefined
          ? Effect.void
          : printOutcome(files, reached, "rolled back or not started")
      ),
      Effect.provide(rolloutSession(request))
    )
  const stale = outcome.failed.some(({ failure }) => failure.cause?._tag === "StalePlan")
  const advice = stale ? "Make a new plan for them, and deploy that" : "Mend the cause, and run the command again"
  yield* failUnlessComplete(outcome, `${advice} to finish.`)
})
