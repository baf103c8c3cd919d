/** The arguments that `plan` and `deploy` share. */
import * as Argument from "effect/cli/Argument"
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import { Deploy, type DeployStep, Model, type OrderOptions, type SetOptions } from "../index.ts"
import { type AnyModel, suggest } from "./description.ts"
import { Failure, usage } from "./failure.ts"
import { keepsIds, listFolder, nameAmong } from "./files/folder.ts"
import { documentForm } from "./files/form.ts"
import type { Format } from "./files/formats.ts"
import { openRecords, type RecordFile } from "./files/records.ts"
import * as Flags from "./flags.ts"
import type { Settings } from "./setup/config.ts"
import { distinct, loadModels, modelNamed, withRecordOfSets } from "./setup/modules.ts"

export const stepParameters = {
  pairs: Argument.String("Model file").pipe(
    Argument.withDescription(
      "A model's name and then its file, or - for standard input. Or one folder, with a file for each model"
    ),
    Argument.atLeast(1)
  ),
  models: Flags.models,
  tenant: Flags.tenant,
  shared: Flags.shared,
  performer: Flags.performer,
  dataDir: Flags.dataDir,
  format: Flags.format("The format of the files, whatever their names or contents suggest"),
  maxDeletes: Flag.Int("max-deletes").pipe(
    Flag.withMetavar("<count>"),
    Flag.filter((limit) => limit >= 0, () => "0 or more"),
    Flag.withDescription("Fail, with nothing written, if more rows than this would be deleted"),
    Flags.orUndefined
  ),
  set: Flags.text("set", "name", "Ship the records as this data set, which keeps what the tenant has changed"),
  onConflict: Flag.Literals("on-conflict", ["keep", "overwrite", "fail"]).pipe(
    Flag.withMetavar("<choice>"),
    Flag.withDescription(
      "With --set: where the records and the tenant disagree, keep (the default), overwrite or fail"
    ),
    Flags.orUndefined
  )
}

interface OptionFlags {
  readonly pairs: ReadonlyArray<string>
  readonly set: string | undefined
  readonly onConflict: SetOptions["onConflict"]
}

const isFolder = (pairs: ReadonlyArray<string>): boolean => pairs.length === 1

/** Undefined if the steps need none. */
export const optionsOf = Effect.fnUntraced(function*({ onConflict, pairs, set }: OptionFlags, config: Settings) {
  if (set === undefined && onConflict !== undefined) {
    return yield* usage("--on-conflict is for a data set. Name one with --set.")
  }
  if (set === undefined && !isFolder(pairs)) return undefined
  const options: OrderOptions & SetOptions = {
    order: isFolder(pairs) ? "relations" : "given",
    ...set !== undefined && { set, onConflict, models: distinct(yield* loadModels(config)) }
  }
  return options
})

const PAIRS = "Give a model's name and then a file, for each model, as in: Ship ships.yaml Crew crew.json"

const openFolder = Effect.fnUntraced(function*(path: string, format: Format | undefined, config: Settings) {
  const folder = yield* Effect.mapError(
    listFolder(path, "usage"),
    () => usage(`${path} is no folder that can be read. ${PAIRS}`)
  )
  const refuse = (message: string): Failure => new Failure({ kind: "input", message })
  if (folder.entries.length === 0) {
    return yield* refuse(`${path}: it has no file of records. Name each after its model.`)
  }
  const verbatim = yield* keepsIds(path, folder)
  const models = yield* Effect.map(loadModels(config), (own) => verbatim ? withRecordOfSets(own) : own)
  const names = [...models.keys()]
  const files = new Map<AnyModel, string>()
  for (const { file, name } of folder.entries) {
    const model = models.get(nameAmong(names, name) ?? name)
    if (model === undefined) {
      return yield* refuse(
        `${file}: no model is named "${name}". Rename the file, or move it away. ${suggest(name, names)}`
      )
    }
    if (files.has(model)) {
      return yield* refuse(`${file}: ${files.get(model)} is for the same model. Keep one of the two.`)
    }
    files.set(model, file)
  }
  return yield* Effect.forEach(
    files,
    ([model, file]) => openRecords(documentForm(verbatim ? Model.verbatim(model) : model), file, format)
  )
})

export const openFiles = Effect.fnUntraced(
  function*({ format, pairs }: { pairs: ReadonlyArray<string>; format: Format | undefined }, config: Settings) {
    if (isFolder(pairs)) return yield* openFolder(pairs[0], format, config)
    if (pairs.length % 2 !== 0) return yield* usage(PAIRS)
    if (pairs.filter((file) => file === "-").length > 1) return yield* usage("Standard input can be read only once.")
    const models = yield* loadModels(config)
    const named = yield* Effect.forEach(pairs.filter((_, i) => i % 2 === 0), (name) => modelNamed(models, name))
    return yield* Effect.forEach(named, (model, i) => openRecords(documentForm(model), pairs[2 * i + 1], format))
  }
)

export const stepsOf = (files: ReadonlyArray<RecordFile>): Effect.Effect<Array<DeployStep>, Failure> =>
  Effect.forEach(
    files,
    ({ count, model, slice }) => Effect.map(slice(0, count), (records) => Deploy.step(model, records as never))
  )
