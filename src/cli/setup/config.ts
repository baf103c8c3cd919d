import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { existsSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import { shapeOf, suggest } from "../description.ts"
import { usage } from "../failure.ts"
import { decoder, issuesFailure, showPath } from "../files/decode.ts"
import { parseJson } from "../files/json.ts"
import { placeOf, readSource, within } from "../files/source.ts"
import { Fault, type Node, offsetOf } from "../files/tree.ts"
import { ConfigFile } from "../flags.ts"
import { Host } from "../host.ts"

export const CONFIG_FILE = "picard.config.json"

const Text = Schema.optionalKey(Schema.NonEmptyString)

const Config = Schema.Struct({
  models: Text,
  tenant: Text,
  performer: Text,
  migrations: Text,
  migrationsTable: Text,
  dataDir: Text,
  distributed: Schema.optionalKey(Schema.Boolean),
  maxDeletes: Schema.optionalKey(Schema.Int.check(Schema.isGreaterThanOrEqualTo(0))),
  tenantSetting: Text
})

/** Paths are absolute. */
export interface Settings {
  readonly models?: string | undefined
  readonly tenant?: string | undefined
  /** The rows of no tenant, in place of `tenant`. Only a flag can ask for them. */
  readonly shared?: boolean | undefined
  readonly performer?: string | undefined
  readonly migrations?: string | undefined
  readonly migrationsTable?: string | undefined
  /** The embedded database's folder, if that is the database to use. */
  readonly dataDir?: string | undefined
  readonly distributed?: boolean | undefined
  readonly maxDeletes?: number | undefined
  readonly tenantSetting?: string | undefined
}

export const namesServer = (env: Host["Service"]["env"]): boolean =>
  ["DATABASE_URL", "PGHOST", "PGPORT", "PGDATABASE", "PGUSER", "PGSERVICE"].some((name) => env[name])

const nearest = (folder: string): string | undefined => {
  if (existsSync(join(folder, CONFIG_FILE))) return join(folder, CONFIG_FILE)
  return dirname(folder) === folder ? undefined : nearest(dirname(folder))
}

const KEYS = Object.keys(Config.fields)

const decode = decoder(Config, shapeOf(Config.ast))

const parse = (text: string): Node => {
  const node = parseJson(text)
  for (const [key, { at }] of node.kind === "mapping" ? node.entries : []) {
    if (KEYS.includes(key)) continue
    const advice = /url|key|password|^database$/i.test(key)
      ? "Secrets come from the environment: DATABASE_URL, PICARD_KEY and PICARD_KEY_RING."
      : suggest(key, KEYS)
    throw new Fault(at, `there is no setting ${JSON.stringify(key)}. ${advice}`)
  }
  return node
}

const read = Effect.fnUntraced(function*(file: string) {
  const source = yield* readSource(file, "usage")
  const node = yield* within(source, () => parse(source.text), "usage")
  return yield* Effect.fromResult(Result.mapError(decode(node), (problems) => {
    const issues = problems.map(({ message, path }) => ({
      ...placeOf(source, offsetOf(node, path)),
      path: showPath("", path),
      message
    }))
    return issuesFailure(issues, issues.length, "usage")
  }))
})

/** A command's flags over the config file. A path is relative to the working folder, or to the file that gives it. */
export const settings = Effect.fnUntraced(function*(flags: Settings) {
  if (flags.shared && flags.tenant !== undefined) {
    return yield* usage("--shared is for the rows of no tenant, so it cannot go with --tenant. Remove one of the two.")
  }
  const host = yield* Host
  const named = yield* ConfigFile
  const file = named === undefined ? nearest(host.cwd()) : resolve(host.cwd(), named)
  const config = file === undefined ? {} : yield* read(file)
  const path = (flag: string | undefined, configured: string | undefined): string | undefined =>
    flag !== undefined ? resolve(host.cwd(), flag) : configured && resolve(dirname(file!), configured)
  const merged: Settings = {
    models: path(flags.models, config.models),
    tenant: flags.shared ? undefined : flags.tenant ?? config.tenant,
    shared: flags.shared,
    performer: flags.performer ?? config.performer,
    migrations: path(flags.migrations, config.migrations),
    migrationsTable: flags.migrationsTable ?? config.migrationsTable,
    dataDir: path(flags.dataDir, namesServer(host.env) ? undefined : config.dataDir),
    distributed: config.distributed,
    maxDeletes: flags.maxDeletes ?? config.maxDeletes,
    tenantSetting: config.tenantSetting
  }
  return merged
})
