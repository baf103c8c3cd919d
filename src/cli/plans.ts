/** Saved plans, of one tenant or of a rollout. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { Plan, RolloutPlan } from "../index.ts"
import { Failure } from "./failure.ts"
import { save } from "./files/save.ts"
import { readSource } from "./files/source.ts"
import { write } from "./output.ts"

/** Whether a deploy would have anything to do or to say. */
export const isOpen = (
  { adopted = [], changes, conflicts = [], unresolved }: Plan | RolloutPlan["groups"][number]
): boolean => [changes, unresolved, conflicts, adopted].some(({ length }) => length > 0)

/** `-` is standard output. */
export const savePlan = (file: string, plan: Plan | RolloutPlan) => {
  const text = `${JSON.stringify(plan, null, 2)}\n`
  return file === "-" ? write(text) : save(file, 0o666, (into) => into(text))
}

export const readPlan = Effect.fnUntraced(function*(file: string) {
  const { name, text } = yield* readSource(file)
  const plan = Schema.decodeUnknownOption(Schema.fromJsonString(Schema.Union([Plan, RolloutPlan])))(text)
  if (Option.isSome(plan)) return plan.value
  return yield* new Failure({ kind: "input", message: `${name}: this is not a plan. Save one with picard plan --out.` })
})
