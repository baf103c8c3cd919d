/** The layers that connect to a PostgreSQL server. */
import * as PgClient from "@effect/sql-pg/PgClient"
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Schedule from "effect/Schedule"
import type { SqlClient } from "effect/sql/SqlClient"
import { ConnectionError, SqlError } from "effect/sql/SqlError"
import type { QueryError } from "../errors.ts"
import { Refusal } from "../model/problems.ts"
import { type ConnectHook, hookedClient } from "./connection/client.ts"
import { type Keywords, VARIABLES } from "./connection/keywords.ts"
import { observing, type QueryHook, recordDuration, type Server, watchPool } from "./connection/observe.ts"
import { forDriver, resolve } from "./connection/resolve.ts"
import { remember, settingsOf } from "./connection/settings.ts"

/** The options of `@effect/sql-pg`, and these. `url` is a URL or a libpq keyword string; other options win over it. */
export interface Options extends PgClient.PgPoolConfig {
  /** Runs once on each new connection, before its first use. If it fails, so does the call that wanted the connection. */
  readonly onConnect?: ConnectHook | undefined
  /** Runs after each statement, raw SQL too, in the caller's fiber. It holds the connection, so it must run no SQL. */
  readonly onQuery?: QueryHook | undefined
  /** Records statements' durations and the pool's state as Effect metrics. */
  readonly metrics?: boolean | undefined
  /** Repeats a read of `Filter`, outside a transaction, whose connection was lost or could not be opened. */
  readonly retryReads?: Schedule.Schedule<unknown, QueryError> | undefined
  /** Sets `picard.tenant` in each transaction, for the policies that `Tables` makes. */
  readonly rowLevelSecurity?: boolean | undefined
  /** The server is a Citus coordinator, whose statements must each show their tenant, to reach one shard. */
  readonly distributed?: boolean | undefined
  /** The server for `Database.onReplica`. It takes the primary's options, and with no `url` its address and login. */
  readonly replica?: PgClient.PgPoolConfig | undefined
}

const badSettings = (server: Server) => (error: unknown): SqlError => {
  if (!(error instanceof Refusal)) throw error
  const message = `${server === "replica" ? "The replica's connection" : "Connection"} settings: ${error.message}`
  return new SqlError({ reason: new ConnectionError({ cause: undefined, message, operation: "connect" }) })
}

const open = Effect.fnUntraced(function*(server: Server, options: Options, environment: Keywords) {
  const { distributed, metrics, onConnect, onQuery, replica: _, retryReads, rowLevelSecurity = false, ...config } =
    options
  const resolved = yield* Effect.try({ try: () => resolve(config, environment), catch: badSettings(server) })
  const pool = {
    "db.client.connection.pool.name": `${resolved.host}:${resolved.port}/${resolved.database ?? resolved.username}`
  }
  const record = metrics ? recordDuration(pool) : undefined
  const hook: QueryHook | undefined = record && onQuery
    ? (query) => Effect.flatMap(record(query), () => onQuery(query))
    : record ?? onQuery
  const client = yield* (hook || onConnect || rowLevelSecurity
    ? hookedClient(forDriver(resolved), { around: hook && observing(server, hook), onConnect, rowLevelSecurity })
    : PgClient.make(forDriver(resolved)))
  if (metrics) yield* Effect.forkScoped(watchPool(pool, client.poolStats), { startImmediately: true })
  remember(client, { distributed, retryReads, rowLevelSecurity })
  return Object.assign(client, { config: resolved })
})

const withoutAddress = (options: Options): Options => {
  const { database: _d, host: _h, password: _w, path: _s, port: _p, stream: _t, username: _u, ...rest } = options
  return rest
}

const connect = (options: Options, environment: Keywords): Layer.Layer<PgClient.PgClient | SqlClient, SqlError> =>
  PgClient.layerFrom(Effect.gen(function*() {
    const primary = yield* open("primary", options, environment)
    if (options.replica !== undefined) {
      const inherited = options.replica.url === undefined ? options : withoutAddress(options)
      const given = Object.entries(options.replica).filter(([, value]) => value !== undefined)
      const replica = yield* open("replica", { ...inherited, ...Object.fromEntries(given) }, environment)
      remember(primary, { ...settingsOf(primary), replica })
    }
    return primary
  }))

/**
 * A pool of connections to PostgreSQL, opened as they are needed. Wrong settings fail when the layer is built. It
 * reads no `PG*` variables.
 */
export const postgres = (options: Options): Layer.Layer<PgClient.PgClient | SqlClient, SqlError> => connect(options, {})

const variables: Config.Config<Keywords> = Config.map(
  Config.all(
    Object.entries(VARIABLES).map(([keyword, name]) =>
      Config.map(Config.option(Config.String(name)), (value) => [keyword, Option.getOrElse(value, () => "")] as const)
    )
  ),
  (pairs) => Object.fromEntries(pairs.filter(([, value]) => value !== ""))
)

/**
 * As `postgres`, with options from `Config`. What they leave open comes from libpq's `PG*` variables. If they name no
 * server, the URL is `DATABASE_URL`, which is required unless `PGHOST`, `PGPORT`, `PGDATABASE` or `PGUSER` is set.
 */
export const postgresConfig = (
  options: Config.Wrap<Options> = {}
): Layer.Layer<PgClient.PgClient | SqlClient, Config.ConfigError | SqlError> =>
  Layer.unwrap(Effect.gen(function*() {
    const given = yield* Config.unwrap<Options>(options)
    const environment = yield* variables
    if (given.url ?? given.host ?? given.path ?? given.stream) return connect(given, environment)
    const url = Config.Redacted("DATABASE_URL")
    const optional = ["host", "port", "dbname", "user"].some((keyword) => keyword in environment)
    return connect({ ...given, url: yield* optional ? Config.withDefault(url, undefined) : url }, environment)
  }))
