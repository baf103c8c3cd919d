import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import * as Effect from "effect/Effect"
import { CryptoError, Layers, type RekeyProgress, Store, Tables } from "../../index.ts"
import { type AnyModel, factsOf } from "../description.ts"
import { Failure, Pending } from "../failure.ts"
import * as Flags from "../flags.ts"
import { Host } from "../host.ts"
import { counted, print } from "../output.ts"
import { withProgress } from "../progress.ts"
import { settings } from "../setup/config.ts"
import { distinct, loadModels, modelNamed } from "../setup/modules.ts"
import { adviseFlags, session } from "../setup/session.ts"

const parameters = {
  names: Argument.String("Model").pipe(
    Argument.withDescription("The models to re-encrypt (default: all with an encrypted field)"),
    Argument.atLeast(0)
  ),
  models: Flags.models,
  // The config file's tenant is not used: a key is safe to drop only when every tenant is done.
  only: Flags.text("tenant", "id", "Only this tenant's rows (default: all tenants, and shared tables and rows)"),
  check: Flags.toggle("check", "Write nothing: open every value, and exit with 2 if rows are left to encrypt"),
  dataDir: Flags.dataDir
}

const everyTenant = (model: AnyModel) =>
  Effect.catchTag(
    Tables.tenants([model]),
    "ValidationError",
    ({ message }) => Effect.fail(new Failure({ kind: "refused", message: `${message} Or pass --tenant.` }))
  )

/** Each model with each of its tenants. A shared model has none, and nor have the shared rows of another. */
const jobsOf = Effect.fnUntraced(function*(models: ReadonlyArray<AnyModel>, only: string | undefined) {
  const jobs: Array<{ readonly model: AnyModel; readonly tenant?: string }> = []
  for (const model of models) {
    const { shared, sharedRows } = factsOf(model)
    if (shared || (sharedRows && only === undefined)) jobs.push({ model })
    if (shared) continue
    for (const tenant of only === undefined ? yield* everyTenant(model) : [only]) jobs.push({ model, tenant })
  }
  return jobs
})

const naming = (tenant: string | undefined) => (error: unknown): unknown =>
  error instanceof CryptoError && tenant !== undefined
    ? new Failure({ kind: "key", message: `In tenant ${tenant}, ${error.message}`, cause: error })
    : error

export const rekey = Command.make(
  "rekey",
  parameters,
  Effect.fnUntraced(function*({ check, names, only, ...flags }) {
    if (!(yield* Host).env.PICARD_KEY_RING) {
      return yield* new Failure({
        kind: "key",
        message: "Set PICARD_KEY_RING to new-id:key,old-id:key. Leave PICARD_KEY set if that key wrote any values."
      })
    }
    const config = yield* settings(flags)
    const all = yield* loadModels(config)
    const chosen = names.length > 0
      ? [...new Set(yield* Effect.forEach(names, (name) => modelNamed(all, name)))]
      : distinct(all).filter((model) => {
        const { encrypted, readOnly, shared } = factsOf(model)
        return encrypted && !readOnly && (only === undefined || !shared)
      })
    const tables = new Map(chosen.map((model) => [factsOf(model).table, 0]))

    const tenants = yield* withProgress(Effect.fnUntraced(function*(show) {
      const store = yield* Store
      const jobs = yield* jobsOf(chosen, only)
      for (const [done, { model, tenant }] of jobs.entries()) {
        const { table } = factsOf(model)
        const before = tables.get(table)!
        const onProgress = ({ rows }: RekeyProgress) =>
          show(`${check ? "Checking" : "Rekeying"} ${table}: ${before + rows} rows`, done, jobs.length)
        yield* onProgress({ rows: 0 })
        const rows = yield* store.rekey(model, { check, onProgress }).pipe(
          Effect.provide(tenant === undefined ? Layers.sharedRows : Layers.tenancy(tenant)),
          Effect.mapError(naming(tenant))
        )
        tables.set(table, before + rows)
      }
      return new Set(jobs.flatMap(({ tenant }) => tenant ?? [])).size
    })).pipe(adviseFlags, Effect.provide(session(config)))

    const rows = [...tables.values()].reduce((total, count) => total + count, 0)
    yield* print({ rows, tenants, tables: Object.fromEntries(tables) }, () =>
      [
        ...Array.from(tables, ([table, count]) => `  ${table}: ${count}`),
        check
          ? `Found ${counted(rows, "row")} with plain text or another key in ${counted(tenants, "tenant")}.`
          : `Re-encrypted ${counted(rows, "row")} in ${counted(tenants, "tenant")}.`
      ].join("\n"))
    if (check && rows > 0) return yield* new Pending()
  })
).pipe(
  Command.withShortDescription("Re-encrypt stored values with the newest key"),
  Command.withDescription(
    "Re-encrypt stored values, and plain text that a model accepts, with the first key of PICARD_KEY_RING. " +
      "It can be stopped, and run again."
  ),
  Command.withExamples([
    { command: "PICARD_KEY_RING=\"v2:$NEW_KEY,v1:$OLD_KEY\" picard rekey", description: "Every model and tenant" },
    { command: "picard rekey Ship --tenant $TENANT", description: "One model in one tenant" },
    { command: "picard rekey --check", description: "Whether any plain text or older key is left" }
  ])
)
