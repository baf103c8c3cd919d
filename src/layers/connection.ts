import * as PgClient from "@effect/sql-pg/PgClient"
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"

/** The largest message that PostgreSQL sends. The driver's own limit would fail a row of more than 16 MB. */
const MAX_MESSAGE_SIZE = 2 ** 30

/** A pool of connections to PostgreSQL, with the options of `@effect/sql-pg`. Any PostgreSQL `SqlClient` layer will do. */
export const postgres = (options: PgClient.PgPoolConfig): Layer.Layer<PgClient.PgClient | SqlClient, SqlError> =>
  PgClient.layer({ maxMessageSize: MAX_MESSAGE_SIZE, ...options })

/** As `postgres`, with options from `Config`. By default the URL comes from `DATABASE_URL`. */
export const postgresConfig = (
  options: Config.Wrap<PgClient.PgPoolConfig> = { url: Config.Redacted("DATABASE_URL") }
): Layer.Layer<PgClient.PgClient | SqlClient, Config.ConfigError | SqlError> =>
  Layer.unwrap(Effect.map(Config.unwrap(options), postgres))
