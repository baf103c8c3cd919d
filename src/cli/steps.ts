/** The arguments that `plan` and `deploy` share. */
import * as Argument from "effect/cli/Argument"
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import { Deploy, type DeployStep, type SetOptions } from "../index.ts"
import { type Failure, usage } from "./failure.ts"
import { documentForm } from "./files/form.ts"
import type { Format } from "./files/formats.ts"
import { openRecords, type RecordFile } from "./files/records.ts"
import * as Flags from "./flags.ts"
import type { Settings } from "./setup/config.ts"
import { distinct, loadModels, modelNamed } from "./setup/modules.ts"

export const stepParameters = {
  pairs: Argument.String("Model file").pipe(
    Argument.withDescription("A model's name, then its records: JSON, JSON Lines, YAML, or - for standard input"),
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

export const setOptionsOf = Effect.fnUntraced(
  function*({ onConflict, set }: { set: string | undefined; onConflict: SetOptions["onConflict"] }, config: Settings) {
    if (set === undefined) {
      return onConflict === undefined
        ? undefined
        : yield* usage("--on-conflict is for a data set. Name one with --set.")
    }
    return { set, onConflict, models: distinct(yield* loadModels(config)) }
  }
)

export const openFiles = Effect.fnUntraced(
  function*({ format, pairs }: { pairs: ReadonlyArray<string>; format: Format | undefined }, config: Settings) {
    if (pairs.length % 2 !== 0) {
      return yield* usage("Give a model's name and then a file, for each model, as in: Ship ships.yaml Crew crew.json")
    }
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
