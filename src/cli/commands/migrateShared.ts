/** What the subcommands of `picard migrate` have in common. */
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import { resolve } from "node:path"
import { MigrationError, Migrations } from "../../index.ts"
import { type Settings, settings } from "../config.ts"
import { database } from "../database.ts"
import { Failure, toFailure } from "../failure.ts"
import * as Flags from "../flags.ts"
import { Host } from "../host.ts"

export const placeFlags = {
  migrations: Flags.text("dir", "folder", "The folder of the migrations (default: the config's, or migrations)"),
  table: Flags.text("table", "name", "The table that records them (default: picard_migrations)"),
  dataDir: Flags.dataDir
}

export interface PlaceFlags extends Settings {
  readonly table: string | undefined
}

const KINDS: Record<MigrationError["reason"]["_tag"], Failure["kind"]> = {
  BadFile: "input",
  Conflict: "refused",
  DataLoss: "refused",
  RolledBack: "database",
  Unfinished: "database"
}

const withExitCode = <E>(error: E): E | Failure => {
  if (!(error instanceof MigrationError)) return error
  const { details = {}, message } = toFailure(error)
  return new Failure({ kind: KINDS[error.reason._tag], message, details })
}

/** Makes a call of `Migrations`. What it logs as it goes is shown on standard error. */
export const inFolder = Effect.fnUntraced(function*<A, E, R>(
  flags: PlaceFlags,
  call: (options: Migrations.Options, config: Settings) => Effect.Effect<A, E, R>
) {
  const host = yield* Host
  const config = yield* settings(flags)
  const progress = Logger.make(({ message }) => void host.stderr.write(`${message}\n`))
  return yield* call({ dir: config.migrations ?? resolve(host.cwd(), "migrations"), table: flags.table }, config).pipe(
    Effect.provide(Logger.layer((yield* Flags.Json) ? [] : [progress])),
    Effect.mapError(withExitCode)
  )
})

export const inDatabase = <A, E, R>(flags: PlaceFlags, call: (options: Migrations.Options) => Effect.Effect<A, E, R>) =>
  inFolder(flags, (options, config) => Effect.provide(call(options), database(config)))
