import * as Command from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import { Layers, Tables, ValidationError } from "../../index.ts"
import { factsOf } from "../description.ts"
import { Failure, Pending, usage } from "../failure.ts"
import * as Flags from "../flags.ts"
import { counted, type Paint, print, printable } from "../output.ts"
import { heedSignals, withProgress } from "../progress.ts"
import { settings } from "../setup/config.ts"
import { database } from "../setup/database.ts"
import { distinct, loadModels } from "../setup/modules.ts"
import { adviseFlags } from "../setup/session.ts"

const parameters = {
  models: Flags.models,
  tenant: Flags.text("tenant", "id", "The tenant to erase; the config file's is never used"),
  confirm: Flags.text("confirm", "id", "The tenant's id again. Without it nothing is deleted"),
  batchSize: Flag.Int("batch-size").pipe(
    Flag.withMetavar("<count>"),
    Flag.filter((size) => size >= 1, () => "1 or more"),
    Flag.withDescription("The rows to delete in one transaction (default: 1000)"),
    Flags.orUndefined
  ),
  dataDir: Flags.dataDir
}

const total = ({ largeObjects, rows }: Tables.Erasure): string =>
  `${counted(rows, "row")} and ${counted(largeObjects, "large object")}`

const showCounts = (erasure: Tables.Erasure, paint: Paint): string =>
  [
    ...Object.entries(erasure.tables).map(([table, count]) =>
      paint(count > 0 ? "red" : "dim", printable(`  ${table}: ${count}`))
    ),
    ...erasure.unchecked.map(({ reason, table }) =>
      paint("yellow", printable(`! ${table} is left as it is: ${reason}`))
    ),
    printable(`Tenant ${erasure.tenant} has ${total(erasure)}.`)
  ].join("\n")

/** The arguments and the models have been checked by now, so what is still refused is a safeguard. */
const asRefusal = <E>(error: E): E | Failure =>
  error instanceof ValidationError && !error.stored
    ? new Failure({ kind: "refused", message: error.message, cause: error })
    : error

export const erase = Command.make(
  "erase",
  parameters,
  Effect.fnUntraced(function*({ batchSize, confirm, tenant, ...flags }) {
    if (tenant === undefined) {
      return yield* usage("Name the tenant to erase with --tenant. The config file's is not used.")
    }
    if (confirm !== undefined && confirm !== tenant) {
      return yield* new Failure({
        kind: "refused",
        message: "--confirm is not the id of --tenant, so nothing was deleted. Give both the same id."
      })
    }
    const config = yield* settings(flags)
    const models = distinct(yield* loadModels(config))
    // A wrong definition is a fault of usage.
    models.forEach(factsOf)

    yield* Effect.gen(function*() {
      const plan = yield* Tables.planErase(models)
      const size = plan.rows + plan.largeObjects
      if (confirm === undefined) {
        const advice = size === 0 ? "" : "\nNothing was deleted. To delete them for good, repeat the id with --confirm."
        yield* print({ erased: false, ...plan }, (paint) => showCounts(plan, paint) + advice)
        return size === 0 ? undefined : yield* new Pending()
      }
      if (!(yield* Flags.Json)) yield* print(plan, (paint) => showCounts(plan, paint))
      const done = yield* withProgress((show) =>
        Tables.erase(models, {
          confirm,
          batchSize,
          onProgress: ({ largeObjects, rows }) =>
            Effect.andThen(show("Erasing", Math.min(rows + largeObjects, size), size), heedSignals)
        })
      )
      yield* print({ erased: true, ...done }, () => `Erased ${total(done)}. Nothing is left in the models' tables.`)
    }).pipe(
      adviseFlags,
      Effect.mapError(asRefusal),
      Effect.provide(Layers.tenancy(tenant)),
      Effect.provide(database(config))
    )
  })
).pipe(
  Command.withShortDescription("Delete all of a tenant's rows and large objects"),
  Command.withDescription(
    "Count a tenant's rows and large objects, and with --confirm delete them for good. It can be stopped, and run again."
  ),
  Command.withExamples([
    { command: "picard erase --tenant acme", description: "Show the counts, and delete nothing" },
    { command: "picard erase --tenant acme --confirm acme", description: "Delete, and verify that nothing is left" }
  ])
)
