/** `picard export --all`. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { mkdir, rm } from "node:fs/promises"
import { join, resolve } from "node:path"
import { Deploy, type DeployStep, type ExportAllOptions, Model } from "../../index.ts"
import { factsOf } from "../description.ts"
import { type Failure, fileFailure, usage } from "../failure.ts"
import { type Folder, listFolder, MARKER, MARKER_TEXT, nameAmong } from "../files/folder.ts"
import { documentForm } from "../files/form.ts"
import { type Format, formatOf } from "../files/formats.ts"
import { writeRecords } from "../files/layouts.ts"
import { save, type Write } from "../files/save.ts"
import { LIMITS } from "../files/tree.ts"
import { Host } from "../host.ts"
import { counted, print, printable } from "../output.ts"
import { withProgress } from "../progress.ts"
import type { Settings } from "../setup/config.ts"
import { distinct, loadModels, type Models, withRecordOfSets } from "../setup/modules.ts"
import { adviseFlags, session } from "../setup/session.ts"

interface Target {
  readonly step: DeployStep
  readonly file: string
  readonly format: Format
}

/** A model's file keeps its name and its format. Any file that would not be replaced would be deployed with the new ones. */
const targetsOf = Effect.fnUntraced(function*(
  models: Models,
  steps: ReadonlyArray<DeployStep>,
  out: string,
  { entries }: Folder,
  given: Format | undefined
) {
  const names = steps.map(({ model }) =>
    [...models].find(([, known]) => known === model || Model.verbatim(known) === model)![0]
  )
  const twin = names.find((name) => nameAmong(names.filter((other) => other !== name), name) !== undefined)
  if (twin !== undefined) {
    return yield* usage(`${twin} and another model differ only in case, as their files would. Rename one.`)
  }
  const usual = given ?? (entries.length > 0 ? formatOf(entries[0].file)! : "json")
  const targets = steps.map((step, i): Target => {
    const old = entries.find(({ file, name }) =>
      nameAmong(names, name) === names[i] && (!given || formatOf(file) === given)
    )
    const file = old?.file ?? join(out, `${names[i]}.${usual}`)
    return { step, file, format: formatOf(file)! }
  })
  const stray = entries.find(({ file }) => !targets.some((target) => target.file === file))
  if (stray === undefined) return targets
  return yield* usage(
    `${stray.file} is no file of this export, and would be deployed with it. Remove it, or use another folder.`
  )
})

/** A folder that cannot be deployed is no copy of anything, and its files cannot be split. */
const withinLimit = (into: Write, { file, format }: Target): Write => {
  const limit = format === "yaml" ? LIMITS.yamlCharacters : LIMITS.bytes
  const advice = format === "yaml" ? "Use --format jsonl." : "Export the model alone, in parts, or use pg_dump."
  let size = 0
  return (text) =>
    (size += Buffer.byteLength(text)) <= limit
      ? into(text)
      : Effect.fail(usage(`${file} would be over the ${limit / 2 ** 20} MiB that a deploy reads. ${advice}`))
}

type Contents = readonly [file: string, write: (into: Write) => Effect.Effect<unknown, unknown, Host>]

/** No file is replaced until all are written. */
const saveAll = (files: ReadonlyArray<Contents>, mode: number): Effect.Effect<unknown, unknown, Host> =>
  files.reduceRight<Effect.Effect<unknown, unknown, Host>>(
    (rest, [file, write]) => save(file, mode, (into) => Effect.andThen(write(into), rest)),
    Effect.void
  )

export const exportAll = Effect.fnUntraced(
  function*(config: Settings, out: string, format: Format | undefined, options: ExportAllOptions) {
    const models = yield* loadModels(config)
    const path = resolve((yield* Host).cwd(), out)
    const attempt = (run: () => Promise<unknown>): Effect.Effect<unknown, Failure> =>
      Effect.tryPromise({ try: run, catch: fileFailure("usage", out) })

    const { targets, warnings } = yield* withProgress(Effect.fnUntraced(function*(show) {
      yield* show("Reading")
      const { steps, warnings } = yield* Deploy.use((deploy) => deploy.exportAll(distinct(models), options)).pipe(
        adviseFlags,
        Effect.provide(session(config))
      )
      yield* attempt(() => mkdir(path, { recursive: true }))
      const targets = yield* targetsOf(withRecordOfSets(models), steps, out, yield* listFolder(out, "usage"), format)
      const files = targets.map((target, i): Contents => {
        const { file, format, step: { model, records } } = target
        const progress = () => show(file, i, targets.length)
        return [
          file,
          (into) =>
            writeRecords(documentForm(model), format, Stream.fromArray(records), withinLimit(into, target), progress)
        ]
      })
      if (options.keepIds) files.push([join(out, MARKER), (into) => into(MARKER_TEXT)])
      const secret = options.encrypted || options.hidden || options.keepIds
      yield* saveAll(files, secret ? 0o600 : 0o666)
      if (!options.keepIds) yield* attempt(() => rm(join(path, MARKER), { force: true }))
      return { targets, warnings }
    }))

    const files = targets.map(({ file, step }) => ({
      file,
      table: factsOf(step.model).table,
      records: step.records.length
    }))
    const records = files.reduce((sum, file) => sum + file.records, 0)
    yield* print({ folder: out, records, files, warnings }, (paint) =>
      [
        ...warnings.map(({ message, path }) => paint("yellow", printable(`! ${path}: ${message}`))),
        `Wrote ${counted(records, "record")} to ${counted(files.length, "file")} in ${out}.`
      ].join("\n"))
  }
)
