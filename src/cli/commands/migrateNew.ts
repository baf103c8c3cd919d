import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import { Migrations } from "../../index.ts"
import { usage } from "../failure.ts"
import * as Flags from "../flags.ts"
import { print } from "../output.ts"
import { database } from "../setup/database.ts"
import { distinct, loadModels } from "../setup/modules.ts"
import { inFolder, placeFlags } from "./migrateShared.ts"

export const migrateNew = Command.make(
  "new",
  {
    name: Argument.String("name").pipe(
      Argument.withDescription("What the migration does, for the file's name"),
      Argument.withDefault("migration")
    ),
    models: Flags.text("models", "module", "Write the difference between this module's models and the database"),
    diff: Flags.toggle("diff", "As --models, with the module that the config names"),
    allowDataLoss: Flags.toggle("allow-data-loss", "Write statements that can lose data too, each with a mark"),
    online: Flags.toggle("online", "Build indexes and validate constraints without blocking writes, in several files"),
    policies: Flags.toggle("policies", "Include the policies for row-level security"),
    sets: Flags.sets,
    ...placeFlags
  },
  Effect.fnUntraced(function*(flags) {
    const { allowDataLoss, name, online, policies, sets } = flags
    const fromModels = flags.diff || flags.models !== undefined
    if (!fromModels && (allowDataLoss || online || policies || sets)) {
      return yield* usage(
        "--allow-data-loss, --online, --policies and --sets apply to a difference. Add --models or --diff."
      )
    }
    const files = yield* inFolder(
      flags,
      Effect.fnUntraced(function*(options, config) {
        if (!fromModels) return yield* Migrations.create(name, options)
        const models = distinct(yield* loadModels(config))
        const { distributed } = config
        const generate = Migrations.generate(models, name, {
          ...options,
          allowDataLoss,
          online,
          policies,
          sets,
          distributed
        })
        return yield* Effect.provide(generate, database(config))
      })
    )
    yield* print({ files }, () => files.join("\n") || "The database agrees with the models. No file was written.")
  })
).pipe(
  Command.withDescription("Write a migration: an empty one, or the difference between the models and the database"),
  Command.withExamples([
    { command: "picard migrate new add_ships", description: "An empty migration and its down file" },
    { command: "picard migrate new add_ships --models src/models.ts", description: "The difference, to review" }
  ])
)
