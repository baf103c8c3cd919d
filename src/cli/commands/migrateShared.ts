/** What the subcommands of `picard migrate` have in common. */
import * as Flag from "effect/cli/Flag"
import * as Effect from "effect/Effect"
import * as Logger from "effect/Logger"
import { resolve } from "node:path"
import type { Migrations } from "../../index.ts"
import { byFlag } from "../failure.ts"
import * as Flags from "../flags.ts"
import { Host } from "../host.ts"
import { type Settings, settings } from "../setup/config.ts"
import { database } from "../setup/database.ts"

export const placeFlags = {
  migrations: Flags.text("dir", "folder", "The folder of the migrations (default: migrations)"),
  migrationsTable: Flags.text("table", "name", "The table that records them (default: picard_migrations)"),
  dataDir: Flags.dataDir
}

const seconds = (name: string, description: string) =>
  Flag.Finite(name).pipe(
    Flag.withMetavar("<seconds>"),
    Flag.withDescription(description),
    Flag.filter((value) => value > 0, () => "a number of seconds above zero"),
    Flag.map((value) => value * 1000),
    Flags.orUndefined
  )

export const runFlags = {
  wait: {
    lockTimeout: seconds("lock-timeout", "Roll back and try again after waiting this long for a lock (default: 2)"),
    maxWait: seconds("max-wait", "Fail after waiting this long in all (default: no limit)")
  },
  ...placeFlags
}

const FLAG_OF = { "id": "<number>", "name": "<name>", "to": "--to", "options.table": "--table" }

/** Makes a call of `Migrations`. What it logs as it goes is shown on standard error. */
export const inFolder = Effect.fnUntraced(function*<A, E, R>(
  flags: Settings,
  call: (options: Migrations.Options, config: Settings) => Effect.Effect<A, E, R>
) {
  const host = yield* Host
  const config = yield* settings(flags)
  const progress = Logger.make(({ message }) => void host.stderr.write(`${message}\n`))
  const options = { dir: config.migrations ?? resolve(host.cwd(), "migrations"), table: config.migrationsTable }
  return yield* call(options, config).pipe(
    Effect.provide(Logger.layer((yield* Flags.Json) ? [] : [progress])),
    Effect.mapError(byFlag(FLAG_OF))
  )
})

export const inDatabase = <A, E, R>(flags: Settings, call: (options: Migrations.Options) => Effect.Effect<A, E, R>) =>
  inFolder(flags, (options, config) => Effect.provide(call(options), database(config)))
