import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { Deploy, Model } from "../../index.ts"
import { type AnyModel, documentShape, relationNames } from "../description.ts"
import { type Failure, usage } from "../failure.ts"
import { decoder, showPath } from "../files/decode.ts"
import { type Format, formatOf } from "../files/formats.ts"
import { save, type Write } from "../files/save.ts"
import * as Flags from "../flags.ts"
import { counted, print, write } from "../output.ts"
import { type Show, withProgress } from "../progress.ts"
import { settings } from "../setup/config.ts"
import { loadModels, modelNamed } from "../setup/modules.ts"
import { adviseFlags, session } from "../setup/session.ts"

interface Layout {
  readonly record: (json: unknown, index: number) => string
  readonly end: (count: number) => string
}

/** `JSON.stringify` drops the sign of a zero. No stored text holds a NUL, so one can mark the place. */
const stringify = (json: unknown, indent?: number): string =>
  JSON.stringify(json, (_, value) => Object.is(value, -0) ? "\0" : value, indent).replaceAll(/(?<!\\)"\\u0000"/g, "-0")

const LAYOUTS: Readonly<Record<Format, Effect.Effect<Layout>>> = {
  json: Effect.succeed({
    record: (json, index) => `${index === 0 ? "[" : ","}${stringify([json], 2).slice(1, -2)}`,
    end: (count) => count === 0 ? "[]\n" : "\n]\n"
  }),
  jsonl: Effect.succeed({ record: (json) => `${stringify(json)}\n`, end: () => "" }),
  yaml: Effect.map(
    Effect.promise(() => import("../files/yaml.ts")),
    ({ yamlItem }) => ({ record: yamlItem, end: (count) => count === 0 ? "[]\n" : "" })
  )
}

const documentOf = (model: AnyModel) => Model.document(model) as Schema.Codec<unknown, unknown>

/** Each value is read as it would be in a YAML file. */
const whereOf = (model: AnyModel, conditions: ReadonlyArray<string> = []): Effect.Effect<unknown, Failure> => {
  const shape = documentShape(model)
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
    decoder(documentOf(model), shape)({ kind: "mapping", at: 0, entries }),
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
  model: Argument.String("Model").pipe(Argument.withDescription("The name under which the module exports the model")),
  models: Flags.models,
  tenant: Flags.tenant,
  shared: Flags.shared,
  dataDir: Flags.dataDir,
  out: Flags.text("out", "file", "Write to this file, which is replaced only on success"),
  format: Flags.format("The format to write; without it, by the name of --out, or else json"),
  where: Flags.repeated("where", "field=value", "Only the records with this value"),
  include: Flags.repeated("include", "relation", "Nest a collection that the model does not own"),
  encrypted: Flags.toggle("encrypted", "Export encrypted fields too, in plain text"),
  hidden: Flags.toggle("hidden", "Export hidden fields too")
}

export const export_ = Command.make(
  "export",
  parameters,
  Effect.fnUntraced(function*({ encrypted, hidden, out, ...flags }) {
    const config = yield* settings(flags)
    const model = yield* modelNamed(yield* loadModels(config), flags.model)
    const options = {
      encrypted,
      hidden,
      where: yield* whereOf(model, flags.where),
      include: includeOf(model, flags.include)
    }
    const layout = yield* LAYOUTS[flags.format ?? formatOf(out ?? "") ?? "json"]
    const encode = Schema.encodeUnknownEffect(Schema.Array(documentOf(model)))

    const pour = Effect.fnUntraced(
      function*(into: Write, show?: Show) {
        let count = 0
        const records: Stream.Stream<unknown, unknown, unknown> = (yield* Deploy).exportStream(model, options as never)
        yield* Stream.runForEachArray(records as Stream.Stream<unknown, unknown>, (batch) =>
          encode(batch).pipe(
            Effect.flatMap((all) => into(all.map((json) => layout.record(json, count++)).join(""))),
            Effect.flatMap(() => show?.(`Exporting: ${count} records`) ?? Effect.void)
          ))
        yield* into(layout.end(count))
        return count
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
    { command: "picard export Ship --where class=survey --out ships.yaml", description: "Some of the rows, as YAML" }
  ])
)
