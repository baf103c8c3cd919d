/** `plan` for several tenants. */
import * as Effect from "effect/Effect"
import { Plan, Rollout, type RolloutPlan } from "../../index.ts"
import { Pending } from "../failure.ts"
import { counted, type Paint, print, warn } from "../output.ts"
import { isOpen, savePlan } from "../plans.ts"
import { failUnlessComplete, indent, NAMED, type Outcome, showTenants, showUnfinished, toJson } from "./outcome.ts"
import { type Request, rolloutSession, runRollout } from "./run.ts"

const showCounts = ({ deleted, inserted, updated }: RolloutPlan | RolloutPlan["groups"][number]): string =>
  `${inserted} to insert, ${updated} to update, ${deleted} to delete`

const showGroup = (group: RolloutPlan["groups"][number], paint: Paint, color: boolean): string => {
  const what = isOpen(group) ? `${group.tenants.length > 1 ? "each " : ""}with ${showCounts(group)}` : "with no changes"
  const title = paint("bold", `${counted(group.tenants.length, "tenant")}, ${what}:`)
  const diff = Plan.render({ format: 1, ...group, unchanged: 0, tables: {}, digest: "" }, { color })
  // The diff's last line has the counts, which are in the title.
  return [`${title} ${showTenants(group.tenants, NAMED)}`, ...diff.split("\n").slice(0, -1).map(indent)].join("\n")
}

const show = (outcome: Outcome<RolloutPlan>, paint: Paint, color: boolean): string => {
  const { groups, tenants, unchanged } = outcome.result
  const planned = groups.reduce((count, group) => count + group.tenants.length, 0)
  return [
    ...groups.map((group) => showGroup(group, paint, color)),
    ...showUnfinished(outcome, "not started", paint),
    `Planned ${planned} of ${counted(tenants.length, "tenant")}: ${showCounts(outcome.result)}, ${unchanged} unchanged.`
  ].join("\n\n")
}

export const planRollout = Effect.fnUntraced(function*(
  request: Request,
  { exitCode, out }: { readonly out: string | undefined; readonly exitCode: boolean }
) {
  const outcome = yield* runRollout(request, "Planning", (steps, options) => Rollout.plan(steps, options)).pipe(
    Effect.provide(rolloutSession(request))
  )
  const { groups } = outcome.result

  if (out !== "-") yield* print(toJson(outcome), (paint, color) => show(outcome, paint, color))
  else for (const lines of showUnfinished(outcome, "not started", (_, text) => text)) yield* warn(lines)
  // One tenant that cannot be planned must not keep the others from a reviewed deploy, unless that was asked for.
  const saves = out !== undefined && groups.length > 0 && !(request.flags.failFast && outcome.failed.length > 0)
  if (saves) yield* savePlan(out, outcome.result)
  yield* failUnlessComplete(
    outcome,
    saves ? "The plan that was saved covers only the others." : "Mend the cause, and plan again."
  )
  if (exitCode && groups.some(isOpen)) return yield* new Pending()
})
