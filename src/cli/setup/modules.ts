/** Loads the user's TypeScript and JavaScript. */
import * as Effect from "effect/Effect"
import { existsSync } from "node:fs"
import { type AnyModel, isModel, recordModels, suggest } from "../description.ts"
import { type Failure, messageOf, usage } from "../failure.ts"
import { CONFIG_FILE, type Settings } from "./config.ts"

/** By the name under which each is exported. */
export type Models = ReadonlyMap<string, AnyModel>

/** A module's exports. Its `effect-picard` is the copy that the command runs on. */
const importModule = (file: string): Effect.Effect<Readonly<Record<string, unknown>>, Failure> =>
  Effect.tryPromise({
    try: async () => {
      if (!existsSync(file)) throw new Error("there is no such file. Check the path.")
      const { createJiti } = await import("jiti")
      return createJiti(file, {
        virtualModules: { "effect-picard": await import("../../index.ts") },
        tsconfigPaths: true,
        interopDefault: false
      }).import<Record<string, unknown>>(file)
    },
    catch: (error) => usage(`${file} did not load: ${messageOf(error).split("\nRequire stack:")[0]}`)
  })

export const loadModels = Effect.fnUntraced(function*({ models: file }: Settings): Effect.fn.Return<Models, Failure> {
  if (file === undefined) {
    return yield* usage(`Name the module that exports the models, with --models or as "models" in ${CONFIG_FILE}.`)
  }
  const exports = yield* importModule(file)
  // CommonJS, and `export default { Ship }`, put the models one level down.
  const grouped = typeof exports.default === "object" && !Array.isArray(exports.default) ? exports.default : {}
  const models = new Map<string, AnyModel>()
  for (const [name, value] of Object.entries({ ...grouped, ...exports })) {
    if (isModel(value)) models.set(name === "default" ? (value as { name?: string }).name ?? name : name, value)
  }
  if (models.size === 0) return yield* usage(`${file} exports no model. Export classes that extend Model.table(…).`)
  return models
})

export const distinct = (models: Models): Array<AnyModel> => [...new Set(models.values())]

/** The models that a folder of verbatim rows may have files of. */
export const withRecordOfSets = (models: Models): Models => new Map([...recordModels(distinct(models)), ...models])

export const modelNamed = (models: Models, name: string): Effect.Effect<AnyModel, Failure> =>
  models.has(name)
    ? Effect.succeed(models.get(name)!)
    : Effect.fail(usage(`The models module exports no model "${name}". ${suggest(name, models.keys())}`))
