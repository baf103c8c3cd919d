/** What a connection of `pg` needs to reach the same database as the client's pool, in the same way. */
import type { PgClientConfig } from "@effect/sql-pg/PgClient"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import { ConnectionError, SqlError, UnknownError } from "effect/sql/SqlError"
import { connect, Socket } from "node:net"
import type { Duplex } from "node:stream"
import type { ClientConfig } from "pg"
import type { ForeignKeyError, QueryError } from "../../errors.ts"
import { routes } from "../connection/failover/route.ts"
import { fromCommitError, fromSqlError } from "../connection/sqlErrors.ts"

/** An error of `pg` that the server did not send is one of the connection. */
export const fromPgError = (cause: unknown, query: string): QueryError | ForeignKeyError => {
  const fields = { cause, message: "The connection failed", operation: "query" }
  const reason = Predicate.hasProperty(cause, "severity") ? new UnknownError(fields) : new ConnectionError(fields)
  return (query === "COMMIT" ? fromCommitError : fromSqlError)(new SqlError({ reason }), query)
}

/** The driver has checked the URL. Its parameters go before its other parts, as they do there. */
const urlParts = (config: PgClientConfig): Readonly<Record<string, string | undefined>> => {
  if (config.url === undefined) return {}
  const url = new URL(Redacted.value(config.url))
  const part = (text: string): string | undefined => decodeURIComponent(text) || undefined
  return {
    host: part(url.hostname.replace(/^\[(.*)\]$/, "$1")),
    port: part(url.port),
    user: part(url.username),
    password: part(url.password),
    dbname: part(url.pathname.slice(1)),
    ...Object.fromEntries(url.searchParams)
  }
}

const option = ([name, value]: readonly [string, string]): string => `-c ${name}=${value.replace(/[\\\s]/g, "\\$&")}`

/** `pg` wants a socket to connect by itself, where the driver's `stream` option gives one that is on its way. */
const dialled = (stream: Duplex): Duplex => {
  const start = (): void => {
    if (!(stream instanceof Socket && stream.connecting)) process.nextTick(() => stream.emit("connect"))
  }
  return Object.assign(stream, stream instanceof Socket ? {} : { setNoDelay() {}, setKeepAlive() {} }, {
    connect: start
  })
}

/**
 * Connects by `attempt`, with `parameters` as further settings of the session. Nothing is left for `pg` to take from
 * the environment, where it could find another server.
 */
export const connecting = Effect.fnUntraced(function*<A, E, R>(
  client: PgClientConfig,
  parameters: Readonly<Record<string, string>>,
  attempt: (settings: ClientConfig) => Effect.Effect<A, E, R>
): Effect.fn.Return<A, E | QueryError, R> {
  const route = routes.get(client)
  const config: PgClientConfig & { readonly sslOptional?: boolean } = route === undefined
    ? client
    : (yield* Effect.mapError(route.fresh, (error) => fromSqlError(error, "connect") as QueryError)).server
  const url = urlParts(config)
  const secret = Effect.isEffect(config.password) ? yield* config.password : config.password
  const user = config.username ?? url.user ?? process.env.USER ?? process.env.USERNAME
  const timeout = Duration.toMillis(config.connectTimeout ?? Number(url.connect_timeout ?? 5) * 1000)
  const { path } = config
  const dial = config.stream ?? (path === undefined ? undefined : () => connect(path))
  const options = [
    config.startupOptions ?? url.options ?? "",
    ...Object.entries({ ...config.startupParameters, ...parameters }).map(option)
  ].join(" ")
  const settings: ClientConfig = {
    host: config.host ?? url.host ?? "localhost",
    port: Number(config.port ?? url.port ?? 5432),
    user,
    password: () => secret === undefined ? url.password ?? "" : Redacted.value(secret),
    database: config.database ?? url.dbname ?? user,
    application_name: config.applicationName ?? url.application_name ?? "effect-picard",
    // Empty options would be taken from PGOPTIONS, and a pooler refuses even blank ones.
    options: options || (process.env.PGOPTIONS ? " " : ""),
    // A copy, as `pg` makes the key of the object that it gets unenumerable, which hides it from the pool.
    ssl: typeof config.ssl === "object"
      ? { ...config.ssl }
      : config.ssl ?? (url.sslmode !== undefined && url.sslmode !== "disable"),
    connectionTimeoutMillis: Number.isFinite(timeout) ? timeout : 0,
    keepAlive: true,
    keepAliveInitialDelayMillis: Duration.toMillis(config.keepAlive ?? "1 minute"),
    ...dial && { stream: () => dialled(dial()) }
  }
  const mayBePlain = config.sslOptional ??
    (config.ssl === undefined && (url.sslmode === "prefer" || url.sslmode === "allow"))
  return yield* Effect.catchIf(
    attempt(settings),
    (error) =>
      mayBePlain && Predicate.hasProperty(error, "message") && String(error.message).includes("does not support SSL"),
    () => attempt({ ...settings, ssl: false })
  )
})
