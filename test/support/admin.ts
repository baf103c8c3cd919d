import { PgClient } from "@effect/sql-pg"
import { Effect, Redacted } from "effect"
import { randomBytes } from "node:crypto"
import pg from "pg"

/** A name for a schema or a database that no other test or run has. Needs no quoting. */
export const uniqueName = (): string => `picard_test_${randomBytes(8).toString("hex")}`

/** Runs statements on a connection of their own, so that nothing a test does to its pool can affect them. */
export const execute = (url: string, ...statements: ReadonlyArray<string>) =>
  PgClient.PgClient.use((sql) => Effect.forEach(statements, (text) => sql.unsafe(text), { discard: true })).pipe(
    Effect.provide(PgClient.layerFrom(PgClient.makeClient({ url: Redacted.make(url) })))
  )

let pool: pg.Pool | undefined

/** As `execute`, for the worker's database. A worker keeps this connection, as opening it costs a fifth of a test. */
export const housekeep = (url: string, statement: string) =>
  Effect.promise(() => {
    pool ??= new pg.Pool({ connectionString: url, allowExitOnIdle: true }).on("error", () => {})
    return pool.query(statement)
  })

export const versionOf = (url: string) =>
  PgClient.PgClient.use((sql) => sql`SELECT current_setting('server_version_num')::int / 10000`.values).pipe(
    Effect.map(([[major]]) => major as number),
    Effect.provide(PgClient.layerFrom(PgClient.makeClient({ url: Redacted.make(url) })))
  )

/** An extension exists once per database, so they live in a schema that is second on every test's search path. */
export const installExtensions = [
  "CREATE SCHEMA extensions",
  "CREATE EXTENSION citext SCHEMA extensions",
  "CREATE EXTENSION hstore SCHEMA extensions",
  "CREATE EXTENSION ltree SCHEMA extensions"
]
