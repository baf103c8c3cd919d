/** The layers that connect to a PostgreSQL server. */
import * as PgClient from "@effect/sql-pg/PgClient"
import * as PgPool from "@effect/sql-pg/PgPool"
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import * as Random from "effect/Random"
import * as Record from "effect/Record"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import * as Struct from "effect/Struct"
import { makeClient } from "./driver/client.ts"
import { observing, type QueryHook, recordDuration, type Server, watchPool } from "./driver/observe.ts"
import type { Around } from "./driver/session.ts"
import { routedPool } from "./failover/pool.ts"
import { HOME, passwordIn } from "./options/files.ts"
import { type Keywords, VARIABLES } from "./options/keywords.ts"
import {
  DRIVER,
  given,
  POSTGRES,
  type PostgresOptions,
  probeIntervalOf,
  readSettings,
  setsTenant
} from "./options/options.ts"
import { forDriver, resolve, type Servers } from "./options/resolve.ts"
import { remember } from "./settings.ts"

export type { PostgresOptions }

const SUBJECTS: Readonly<Record<Server, string>> = { primary: "Connection", replica: "The replica's connection" }

const serversOf = Effect.fnUntraced(
  function*(server: Server, options: PostgresOptions, environment: Keywords): Effect.fn.Return<Servers, SqlError> {
    const found = yield* readSettings(SUBJECTS[server], () => resolve(options, environment))
    const servers = yield* Effect.forEach(
      found.servers,
      (each) =>
        each.password !== undefined || found.passfile === undefined
          ? Effect.succeed(each)
          : Effect.map(passwordIn(found.passfile, each), (password) => ({ ...each, password }))
    )
    return { servers: found.shuffle ? yield* Random.shuffle(servers) : servers, target: found.target ?? "any" }
  }
)

const both = (first: Around | undefined, second: Around | undefined): Around | undefined =>
  first && second ? (text, values) => Effect.andThen(first(text, values), second(text, values)) : first ?? second

const open = Effect.fnUntraced(
  function*(server: Server, options: PostgresOptions, environment: Keywords, ownUrl = true) {
    const { distributed, metrics, onConnect, onQuery, retryReads, tenantSetting, ...rest } = options
    const config = Struct.omit(rest, ["circuitBreaker", "replica", "rowLevelSecurity"])
    const rowLevelSecurity = yield* readSettings(SUBJECTS[server], () => setsTenant(options))
    const probeInterval = yield* readSettings(SUBJECTS[server], () => probeIntervalOf(options))
    const { servers, target: asked } = yield* serversOf(server, config, environment)
    // What the primary's URL asks for is not what the replica should be.
    const target = ownUrl ? asked : servers.length > 1 ? "prefer-standby" : "any"
    const resolved = { ...servers[0] }
    const pool = {
      "db.client.connection.pool.name": `${resolved.host}:${resolved.port}/${resolved.database ?? resolved.username}`
    }
    const record = metrics ? recordDuration(pool) : undefined
    const hook: QueryHook | undefined = record && onQuery
      ? (query) => Effect.flatMap(record(query), () => onQuery(query))
      : record ?? onQuery
    const { pool: connections, watch } = servers.length > 1 || target !== "any" || probeInterval !== undefined
      ? yield* routedPool({ servers, target }, resolved, probeInterval)
      : { pool: yield* PgPool.make(forDriver(resolved)), watch: undefined }
    const around = both(hook && observing(server, hook), watch)
    const hooks = { around, distributed, onConnect, rowLevelSecurity, tenantSetting }
    const client = yield* makeClient(forDriver(resolved), connections, hooks)
    if (metrics) yield* Effect.forkScoped(watchPool(pool, client.poolStats), { startImmediately: true })
    remember(client, { distributed, retryReads, rowLevelSecurity, tenantSetting })
    return Object.assign(client, { config: resolved })
  }
)

/** The replica's options over the primary's, whose `path` or `stream` would win over the replica's own address. */
const ofReplica = (primary: PostgresOptions): PostgresOptions => {
  const own = given(primary.replica!, DRIVER)
  const moved = own.url ?? own.host ?? own.port ?? own.path
  return {
    ...primary,
    ...moved !== undefined && { path: undefined, stream: undefined },
    ...own.url && { host: undefined, port: undefined, database: undefined, username: undefined, password: undefined },
    ...own
  }
}

const connect = (
  unchecked: PostgresOptions,
  environment: Keywords
): Layer.Layer<PgClient.PgClient | SqlClient, SqlError> =>
  PgClient.layerFrom(Effect.gen(function*() {
    const options = yield* readSettings(SUBJECTS.primary, () => given(unchecked, POSTGRES))
    const primary = yield* open("primary", options, environment)
    if (options.replica !== undefined) {
      const merged = yield* readSettings(SUBJECTS.replica, () => ofReplica(options))
      const shared = Struct.omit(environment, ["target_session_attrs"])
      remember(primary, { replica: yield* open("replica", merged, shared, options.replica.url !== undefined) })
    }
    return primary
  }))

/**
 * A pool of connections to PostgreSQL, opened as they are needed. Wrong settings fail when the layer is built. It
 * reads no `PG*` variables, and a password file only if `passfile` names one.
 */
export const postgres = (options: PostgresOptions): Layer.Layer<PgClient.PgClient | SqlClient, SqlError> =>
  connect(options, {})

const variables: Config.Config<Keywords> = Config.map(
  Config.all(
    Object.entries({ ...VARIABLES, home: HOME }).map(([keyword, name]) =>
      Config.map(Config.option(Config.String(name)), (value) => [keyword, Option.getOrElse(value, () => "")] as const)
    )
  ),
  (pairs) => Object.fromEntries(pairs.filter(([, value]) => value !== ""))
)

/**
 * As `postgres`, with options from `Config`. What they leave open comes from libpq's `PG*` variables. If they name no
 * server, the URL is `DATABASE_URL`, which is required unless `PGHOST`, `PGPORT`, `PGDATABASE`, `PGUSER` or
 * `PGSERVICE` is set.
 */
export const postgresConfig = (
  options: Config.Wrap<PostgresOptions> = {}
): Layer.Layer<PgClient.PgClient | SqlClient, Config.ConfigError | SqlError> =>
  Layer.unwrap(Effect.gen(function*() {
    const defined = Config.isConfig(options)
      ? options
      : Record.filter({ ...options } as Record<string, unknown>, Predicate.isNotUndefined)
    const own = yield* Config.unwrap<PostgresOptions>(defined as Config.Wrap<PostgresOptions>)
    const environment = yield* variables
    if (own.url ?? own.host ?? own.path ?? own.stream) return connect(own, environment)
    const url = Config.Redacted("DATABASE_URL")
    const optional = ["host", "port", "dbname", "user", "service"].some((keyword) => keyword in environment)
    return connect({ ...own, url: yield* optional ? Config.withDefault(url, undefined) : url }, environment)
  }))
