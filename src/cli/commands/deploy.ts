import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { Deploy, type DeploySummary, type RolloutPlan, Transaction } from "../../index.ts"
import { factsOf } from "../description.ts"
import { type Failure, usage } from "../failure.ts"
import { located } from "../files/locate.ts"
import type { RecordFile } from "../files/records.ts"
import * as Flags from "../flags.ts"
import { print } from "../output.ts"
import { readPlan } from "../plans.ts"
import { heedSignals, type Show, withProgress } from "../progress.ts"
import { deployRollout } from "../rollout/deploy.ts"
import { refuseRolloutFlags, rolloutParameters, type Selection, selectionOf } from "../rollout/tenants.ts"
import { settings } from "../setup/config.ts"
import { adviseFlags, session } from "../setup/session.ts"
import { openFiles, optionsOf, stepParameters, stepsOf } from "../steps.ts"
import { refusal, showCounts, showOpen } from "../summary.ts"
import { checkSharedRows, differencesAfter } from "./moveChecks.ts"

const BATCH_SIZE = 5000

const OVERWRITTEN = "In each of these conflicts, the tenant's side was overwritten or deleted."

/** A rollout's plan names its tenants, and `--tenant` can pick one of them. */
const tenantsOfPlan = ({ tenants }: RolloutPlan, only: string | undefined): Selection =>
  only === undefined ? tenants.map((id) => ({ id, from: "--plan" })) : [{ id: only, from: "--tenant" }]

/** One large file goes a batch at a time, so that its records are never all in memory. */
const inBatches = (file: RecordFile, maxDeletes: number | undefined, show: Show) =>
  Deploy.use((deploy) =>
    deploy.applyStream(
      file.model,
      Stream.range(0, Math.ceil(file.count / BATCH_SIZE) - 1).pipe(
        Stream.flatMap((batch) => Stream.fromArrayEffect(file.slice(batch * BATCH_SIZE, (batch + 1) * BATCH_SIZE)))
      ) as Stream.Stream<never, Failure>,
      {
        batchSize: BATCH_SIZE,
        maxDeletes,
        onProgress: ({ records }) => Effect.andThen(show("Deploying", records, file.count), heedSignals)
      }
    )
  )

const printSummary = (files: ReadonlyArray<RecordFile>, summary: DeploySummary, warnings: ReadonlyArray<string>) => {
  const { adopted, conflicts, deleted, inserted, tables, unchanged, unresolved, updated } = summary
  const width = Math.max(...Object.keys(tables).map((name) => name.length))
  return print({
    inserted,
    updated,
    deleted,
    unchanged,
    tables,
    unresolved,
    conflicts,
    adopted,
    ...warnings.length > 0 && { warnings }
  }, (paint) =>
    [
      ...Object.entries(tables).map(([name, counts]) => `  ${name.padEnd(width)}  ${showCounts(counts, paint)}`),
      ...showOpen(files, summary, paint),
      ...warnings.map((warning) => paint("yellow", `! ${warning}`)),
      `Deployed: ${showCounts(summary, paint)}.`
    ].join("\n"))
}

export const deploy = Command.make(
  "deploy",
  {
    ...stepParameters,
    plan: Flags.text("plan", "file", "Write nothing unless the changes are those of this plan"),
    strict: Flags.toggle("strict", "Write nothing if an optional reference names no row"),
    ...rolloutParameters
  },
  Effect.fnUntraced(function*(flags) {
    const selection = yield* selectionOf(flags)
    const config = yield* settings(flags)
    const { maxDeletes } = config
    const files = yield* openFiles(flags, config)
    const plan = flags.plan === undefined ? undefined : yield* readPlan(flags.plan)
    if (plan !== undefined && "groups" in plan) {
      if (flags.shared) return yield* usage("The plan is for tenants, and not for shared rows. Remove --shared.")
      const request = { flags, config, files, selection: selection ?? tenantsOfPlan(plan, flags.tenant) }
      return yield* deployRollout(request, flags, plan)
    }
    if (selection !== undefined) {
      if (plan !== undefined) return yield* usage("The plan is for one tenant. Make one with the same flags as here.")
      return yield* deployRollout({ flags, config, files, selection }, flags, undefined)
    }
    yield* refuseRolloutFlags(flags)
    const set = yield* optionsOf(flags, config)
    const large = plan === undefined && set === undefined && files.length === 1 && files[0].count > BATCH_SIZE
    const steps = large ? [] : yield* stepsOf(files)

    const apply = withProgress(Effect.fnUntraced(function*(show) {
      yield* show("Deploying", 0, files.reduce((total, file) => total + file.count, 0))
      const summary: DeploySummary = large
        ? yield* inBatches(files[0], maxDeletes, show)
        : yield* (yield* Deploy).applyAll(steps, { maxDeletes, ...set, ...plan && { plan } })
      if (flags.strict && summary.unresolved.length > 0) return yield* refusal(files, summary)
      const isMove = set?.set === undefined && steps.some(({ model }) => factsOf(model).verbatim)
      if (isMove && plan === undefined) yield* checkSharedRows(steps, summary)
      const warnings = isMove && summary.inserted + summary.updated > 0 ? yield* differencesAfter(steps) : []
      if (flags.onConflict === "overwrite" && summary.conflicts?.length) warnings.push(OVERWRITTEN)
      yield* heedSignals
      return { summary, warnings }
    }))

    // Once COMMIT is sent, its outcome is reported whatever the user presses.
    yield* Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(
        Transaction.run(restore(apply), { isolation: "read committed" }),
        ({ summary, warnings }) => printSummary(files, summary, warnings)
      )
    ).pipe(adviseFlags, Effect.mapError(located(files)), Effect.provide(session(config)))
  })
).pipe(
  Command.withDescription("Make a tenant's rows agree with files of records, in one transaction"),
  Command.withExamples([
    {
      command: "picard deploy Ship ships.yaml --models src/models.ts --tenant $TENANT --performer $USER_ID",
      description: "Deploy one file"
    },
    { command: "picard deploy Ship ships.yaml Mission missions.json", description: "Several models, all or nothing" },
    {
      command: "picard deploy Ship ships.yaml --plan plan.json --max-deletes 10",
      description: "Make only the changes that were reviewed"
    },
    {
      command: "picard deploy Ship ships.yaml --set defaults --all-tenants",
      description: "Every tenant, each in a transaction of its own"
    },
    {
      command: "picard export Ship --tenant $FROM | picard deploy Ship - --tenant $TO",
      description: "Copy between tenants"
    }
  ])
)
