import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { existsSync } from "node:fs"
import { readFile } from "node:fs/promises"
import { dirname, join, resolve } from "node:path"
import { fileFailure, usage } from "./failure.ts"
import { ConfigFile } from "./flags.ts"
import { Host } from "./host.ts"

export const CONFIG_FILE = "picard.config.json"

const Text = Schema.optionalKey(Schema.NonEmptyString)
const Id = Schema.optionalKey(Schema.Union([Schema.NonEmptyString, Schema.Int]))

const Config = Schema.Struct({
  models: Text,
  tenant: Id,
  performer: Id,
  migrations: Text,
  dataDir: Text,
  maxDeletes: Schema.optionalKey(Schema.Int.check(Schema.isGreaterThanOrEqualTo(0)))
})

/** Paths are absolute. */
export interface Settings {
  readonly models?: string | undefined
  readonly tenant?: string | undefined
  readonly performer?: string | undefined
  readonly migrations?: string | undefined
  /** The embedded database's folder, if that is the database to use. */
  readonly dataDir?: string | undefined
  readonly maxDeletes?: number | undefined
}

export const namesServer = (env: Host["Service"]["env"]): boolean =>
  ["DATABASE_URL", "PGHOST", "PGHOSTADDR", "PGDATABASE", "PGSERVICE"].some((name) => env[name])

const nearest = (folder: string): string | undefined => {
  if (existsSync(join(folder, CONFIG_FILE))) return join(folder, CONFIG_FILE)
  return dirname(folder) === folder ? undefined : nearest(dirname(folder))
}

const read = Effect.fnUntraced(function*(file: string) {
  const text = yield* Effect.tryPromise({ try: () => readFile(file, "utf8"), catch: fileFailure("usage", file) })
  return yield* Schema.decodeUnknownEffect(Schema.fromJsonString(Config))(text, { onExcessProperty: "error" }).pipe(
    Effect.mapError((error) => usage(`${file}: ${error.message}`))
  )
})

/** A command's flags over the config file. A path is relative to the working folder, or to the file that gives it. */
export const settings = Effect.fnUntraced(function*(flags: Settings) {
  const host = yield* Host
  const named = yield* ConfigFile
  const file = named === undefined ? nearest(host.cwd()) : resolve(host.cwd(), named)
  const config = file === undefined ? {} : yield* read(file)
  const path = (flag: string | undefined, configured: string | undefined): string | undefined =>
    flag !== undefined ? resolve(host.cwd(), flag) : configured && resolve(dirname(file!), configured)
  const merged: Settings = {
    models: path(flags.models, config.models),
    tenant: flags.tenant ?? config.tenant?.toString(),
    performer: flags.performer ?? config.performer?.toString(),
    migrations: path(flags.migrations, config.migrations),
    dataDir: path(flags.dataDir, namesServer(host.env) ? undefined : config.dataDir),
    maxDeletes: flags.maxDeletes ?? config.maxDeletes
  }
  return merged
})
