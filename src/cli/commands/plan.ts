import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import { Deploy, Plan, TooManyDeletes } from "../../index.ts"
import { Pending } from "../failure.ts"
import { located } from "../files/locate.ts"
import * as Flags from "../flags.ts"
import { counted, print } from "../output.ts"
import { isOpen, savePlan } from "../plans.ts"
import { withProgress } from "../progress.ts"
import { planRollout } from "../rollout/plan.ts"
import { refuseRolloutFlags, rolloutParameters, selectionOf } from "../rollout/tenants.ts"
import { settings } from "../setup/config.ts"
import { adviseFlags, session } from "../setup/session.ts"
import { openFiles, optionsOf, stepParameters, stepsOf } from "../steps.ts"

const parameters = {
  ...stepParameters,
  out: Flags.text("out", "file", "Save the plan, for deploy --plan"),
  exitCode: Flags.toggle("exit-code", "Exit with 2 if there are changes or conflicts, or a reference names no row"),
  ...rolloutParameters
}

export const plan = Command.make(
  "plan",
  parameters,
  Effect.fnUntraced(function*(flags) {
    const selection = yield* selectionOf(flags)
    const config = yield* settings(flags)
    const files = yield* openFiles(flags, config)
    if (selection !== undefined) return yield* planRollout({ flags, config, files, selection }, flags)
    yield* refuseRolloutFlags(flags)
    const steps = yield* stepsOf(files)
    const set = yield* optionsOf(flags, config)
    const made = yield* withProgress((show) =>
      Effect.andThen(show("Planning"), Deploy.use((deploy) => deploy.planAll(steps, set)))
    ).pipe(adviseFlags, Effect.mapError(located(files)), Effect.provide(session(config)))

    const { out } = flags
    if (out !== "-") yield* print(made, (_, color) => Plan.render(made, { color }))
    const { maxDeletes: limit = Infinity } = config
    if (made.deleted > limit) {
      const message = `The plan deletes ${counted(made.deleted, "row")}, and the limit is ${limit}. ` +
        "Complete the records, or raise --max-deletes."
      return yield* new TooManyDeletes({ message, count: made.deleted, limit })
    }
    if (out !== undefined) yield* savePlan(out, made)
    if (flags.exitCode && isOpen(made)) return yield* new Pending()
  })
).pipe(
  Command.withDescription("Show what deploy would change, and write nothing"),
  Command.withExamples([
    { command: "picard plan Ship ships.yaml --models src/models.ts --tenant $TENANT", description: "Preview a file" },
    { command: "picard plan Ship ships.yaml --out plan.json", description: "Save the plan for review" },
    { command: "picard plan Ship ships.yaml --all-tenants", description: "Every tenant, grouped by their changes" },
    { command: "picard plan Ship ships.yaml --exit-code", description: "Fail a CI job if the database has drifted" }
  ])
)
