import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Result from "effect/Result"
import type * as Stream from "effect/Stream"
import { Deploy } from "../../index.ts"
import { type AnyModel, relationNames } from "../description.ts"
import { type Failure, usage } from "../failure.ts"
import { decoder, showPath } from "../files/decode.ts"
import { documentForm, type Form } from "../files/form.ts"
import { formatOf } from "../files/formats.ts"
import { writeRecords } from "../files/layouts.ts"
import { save, type Write } from "../files/save.ts"
import * as Flags from "../flags.ts"
import { counted, print, write } from "../output.ts"
import { type Show, withProgress } from "../progress.ts"
import { settings } from "../setup/config.ts"
import { loadModels, modelNamed } from "../setup/modules.ts"
import { adviseFlags, session } from "../setup/session.ts"
import { exportAll } from "./exportAll.ts"

/** Each value is read as it would be in a YAML file. */
const whereOf = ({ schema, shape }: Form, conditions: ReadonlyArray<string> = []): Effect.Effect<unknown, Failure> => {
  const entries = new Map()
  for (const condition of conditions) {
    const [, field, text] = /^([^=]+)=(.*)$/s.exec(condition) ?? []
    if (field === undefined || entries.has(field)) {
      return Effect.fail(usage("--where takes field=value, once for each field."))
    }
    if (shape.member(field).ignored) return Effect.fail(usage(`--where ${field}: the field is not exported.`))
    entries.set(field, { at: 0, value: { kind: "scalar", at: 0, text, style: text === "" ? "string" : "plain" } })
  }
  return Effect.fromResult(Result.mapError(
    decoder(schema, shape)({ kind: "mapping", at: 0, entries }),
    ([{ message, path }]) => usage(`--where ${showPath("", path)}: ${message}`)
  ))
}

interface Include {
  [relation: string]: Include
}

/** `decks.cabins` is `{ decks: { cabins: {} } }`. */
const includeOf = (model: AnyModel, paths: ReadonlyArray<string> = []): Include => {
  const include: Include = Object.create(null)
  for (const path of paths) {
    relationNames(model, path.split(".")).reduce((level, name) => level[name] ??= Object.create(null), include)
  }
  return include
}

const parameters = {
  model: Argument.String("Model").pipe(
    Argument.withDescription("The name under which the module exports the model"),
    Argument.optional
  ),
  all: Flags.toggle("all", "In place of a model: write a file for each model into the folder --out"),
  keepIds: Flags.toggle("keep-ids", "With --all: every row as it is stored, with its ids and audit fields"),
  models: Flags.models,
  tenant: Flags.tenant,
  shared: Flags.shared,
  dataDir: Flags.dataDir,
  out: Flags.text("out", "path", "Write to this file or, with --all, folder. Files are replaced only on success"),
  format: Flags.format("The format to write; without it, by the name of --out, or else json"),
  where: Flags.repeated("where", "field=value", "Only the records with this value"),
  include: Flags.repeated("include", "relation", "Nest a collection that the model does not own"),
  encrypted: Flags.toggle("encrypted", "Export encrypted fields too, in plain text"),
  hidden: Flags.toggle("hidden", "Export hidden fields too")
}

export const export_ = Command.make(
  "export",
  parameters,
  Effect.fnUntraced(function*({ all, encrypted, hidden, keepIds, out, ...flags }) {
    const config = yield* settings(flags)
    const name = Option.getOrUndefined(flags.model)
    if (all) {
      if ((name ?? flags.where ?? flags.include) !== undefined) {
        return yield* usage("--all exports every model whole. Give it no model, --where or --include.")
      }
      if (out === undefined || out === "-") {
        return yield* usage("--all writes a file for each model. Name a folder with --out.")
      }
      return yield* exportAll(config, out, flags.format, { encrypted, hidden, keepIds })
    }
    if (keepIds) return yield* usage("--keep-ids moves all models together. Give it with --all.")
    if (name === undefined) return yield* usage("Name a Model, or give --all.")
    const model = yield* modelNamed(yield* loadModels(config), name)
    const form = documentForm(model)
    const options = {
      encrypted,
      hidden,
      where: yield* whereOf(form, flags.where),
      include: includeOf(model, flags.include)
    }
    const format = flags.format ?? formatOf(out ?? "") ?? "json"

    const pour = Effect.fnUntraced(
      function*(into: Write, show?: Show) {
        const records: Stream.Stream<unknown, unknown, unknown> = (yield* Deploy).exportStream(model, options as never)
        const progress = (count: number) => show?.(`Exporting: ${count} records`) ?? Effect.void
        return yield* writeRecords(form, format, records as Stream.Stream<unknown, unknown>, into, progress)
      },
      adviseFlags,
      Effect.provide(session(config))
    )

    if (out === undefined || out === "-") return void (yield* pour(write))
    const records = yield* withProgress((show) =>
      save(out, encrypted || hidden ? 0o600 : 0o666, (into) => pour(into, show))
    )
    yield* print({ file: out, records }, () => `Wrote ${counted(records, "record")} to ${out}.`)
  })
).pipe(
  Command.withDescription("Print a tenant's rows as records that deploy accepts"),
  Command.withExamples([
    { command: "picard export Ship --models src/models.ts --tenant $TENANT", description: "JSON on standard output" },
    { command: "picard export Ship --where class=survey --out ships.yaml", description: "Some of the rows, as YAML" },
    { command: "picard export --all --out data", description: "A file for each model" },
    { command: "picard export --all --keep-ids --out dump", description: "All rows as they are, for another database" }
  ])
)
