import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { Deploy, type DeployCounts, type DeploySummary, Plan, Transaction } from "../../index.ts"
import { Failure, usage } from "../failure.ts"
import { showIssue, SHOWN } from "../files/decode.ts"
import { located, referenceIssue } from "../files/locate.ts"
import type { RecordFile } from "../files/records.ts"
import { readSource } from "../files/source.ts"
import * as Flags from "../flags.ts"
import { counted, type Paint, print, printable } from "../output.ts"
import { heedSignals, type Show, withProgress } from "../progress.ts"
import { settings } from "../setup/config.ts"
import { adviseFlags, session } from "../setup/session.ts"
import { openFiles, setOptionsOf, stepParameters, stepsOf } from "../steps.ts"

const BATCH_SIZE = 5000

const readPlan = Effect.fnUntraced(function*(file: string) {
  const { name, text } = yield* readSource(file)
  const plan = Schema.decodeUnknownOption(Schema.fromJsonString(Plan))(text)
  if (Option.isSome(plan)) return plan.value
  return yield* new Failure({ kind: "input", message: `${name}: this is not a plan. Save one with picard plan --out.` })
})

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

const showCounts = ({ deleted, inserted, unchanged, updated }: DeployCounts, paint: Paint): string =>
  [
    paint(inserted > 0 ? "green" : "dim", `${inserted} inserted`),
    paint(updated > 0 ? "yellow" : "dim", `${updated} updated`),
    paint(deleted > 0 ? "red" : "dim", `${deleted} deleted`),
    paint("dim", `${unchanged} unchanged`)
  ].join(", ")

const showUnresolved = (files: ReadonlyArray<RecordFile>, { unresolved }: DeploySummary): Array<string> => [
  ...unresolved.slice(0, SHOWN).map((reference) => showIssue(referenceIssue(files, reference))),
  ...unresolved.length > SHOWN ? [`… and ${unresolved.length - SHOWN} more.`] : []
]

const refusal = (files: ReadonlyArray<RecordFile>, summary: DeploySummary): Failure =>
  new Failure({
    kind: "refused",
    message: [...showUnresolved(files, summary), "Nothing was written, because of --strict."].join("\n")
  })

const printSummary = (files: ReadonlyArray<RecordFile>, summary: DeploySummary) => {
  const { adopted, conflicts, deleted, inserted, tables, unchanged, unresolved, updated } = summary
  const width = Math.max(...Object.keys(tables).map((name) => name.length))
  return print({ inserted, updated, deleted, unchanged, tables, unresolved, conflicts, adopted }, (paint) =>
    [
      ...Object.entries(tables).map(([name, counts]) => `  ${name.padEnd(width)}  ${showCounts(counts, paint)}`),
      ...showUnresolved(files, summary).map((line) => paint("yellow", `! ${printable(line)}`)),
      ...(conflicts ?? []).map((conflict) => paint("yellow", Plan.renderConflict(conflict))),
      ...adopted?.length ? [`The set adopted ${counted(adopted.length, "row")}.`] : [],
      `Deployed: ${showCounts(summary, paint)}.`
    ].join("\n"))
}

export const deploy = Command.make(
  "deploy",
  {
    ...stepParameters,
    plan: Flags.text("plan", "file", "Write nothing unless the changes are those of this plan"),
    strict: Flags.toggle("strict", "Write nothing if an optional reference names no row")
  },
  Effect.fnUntraced(function*(flags) {
    if (flags.plan === "-" && flags.pairs.includes("-")) return yield* usage("Standard input can be read only once.")
    const config = yield* settings(flags)
    const { maxDeletes } = config
    const files = yield* openFiles(flags, config)
    const plan = flags.plan === undefined ? undefined : yield* readPlan(flags.plan)
    const set = yield* setOptionsOf(flags, config)
    const large = plan === undefined && set === undefined && files.length === 1 && files[0].count > BATCH_SIZE
    const steps = large ? [] : yield* stepsOf(files)

    const apply = withProgress(Effect.fnUntraced(function*(show) {
      yield* show("Deploying", 0, files.reduce((total, file) => total + file.count, 0))
      const summary: DeploySummary = large
        ? yield* inBatches(files[0], maxDeletes, show)
        : yield* (yield* Deploy).applyAll(steps, { maxDeletes, ...set, ...plan && { plan } })
      if (flags.strict && summary.unresolved.length > 0) return yield* refusal(files, summary)
      yield* heedSignals
      return summary
    }))

    // Once COMMIT is sent, its outcome is reported whatever the user presses.
    yield* Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(
        Transaction.run(restore(apply), { isolation: "read committed" }),
        (summary) => printSummary(files, summary)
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
      command: "picard export Ship --tenant $FROM | picard deploy Ship - --tenant $TO",
      description: "Copy between tenants"
    }
  ])
)
