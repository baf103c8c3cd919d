/**
 * Undoes what a file does to its session. RESET ALL would also clear the custom settings that the pool gave the
 * connection. No catalog lists those, so the ones to watch are found by name, in the files and in stored functions.
 */
import * as Effect from "effect/Effect"
import type { Connection } from "effect/sql/SqlConnection"
import type { QueryError } from "../../errors.ts"
import { customSettingsIn } from "../../schema/migrations/script.ts"
import { query } from "./session.ts"

export type Restore = Effect.Effect<void, QueryError>

const SETTERS =
  "SELECT prosrc FROM pg_proc WHERE prosrc ~* 'set_config|set[[:space:]]+(session[[:space:]]+)?[^[:space:]]+[.]'"

const SETTINGS = `
  SELECT name, setting FROM pg_settings WHERE source = 'session'
    AND name NOT IN ('transaction_isolation', 'transaction_read_only', 'transaction_deferrable')
  UNION ALL SELECT custom, current_setting(custom, true) FROM json_array_elements_text($1::text::json) custom`

const IDENTITY = `SELECT session_user::text, current_setting('role'),
  (SELECT relname::text FROM pg_class WHERE relnamespace = pg_my_temp_schema() LIMIT 1)`

/** Notes the session's role and settings, and gives the effect that brings them back after any of `statements`. */
export const remember = Effect.fnUntraced(
  function*(connection: Connection, statements: ReadonlyArray<string>): Effect.fn.Return<Restore, QueryError> {
    const functions = (yield* query(connection, SETTERS)).map(([source]) => source ?? "")
    const custom = JSON.stringify([...new Set([...statements, ...functions].flatMap(customSettingsIn))])
    const read = Effect.map(
      query(connection, SETTINGS, [custom]),
      (rows) => new Map(rows.map(([name, value]) => [name, value]))
    )
    // NULL means the default.
    const set = (name: string | null, value: string | null) =>
      query(connection, "SELECT pg_catalog.set_config($1, $2, false)", [name, value])

    const before = yield* read
    const [[user, role, temporary]] = yield* query(connection, IDENTITY)
    return Effect.gen(function*() {
      // First, as a role that the file took may not be allowed to see or change the rest.
      yield* set("session_authorization", user)
      yield* set("role", "none")
      const after = yield* read
      for (const name of new Set([...before.keys(), ...after.keys()])) {
        if (before.get(name) !== after.get(name)) yield* set(name, before.get(name) ?? null)
      }
      yield* set("role", role)
      if (temporary === null) yield* query(connection, "DISCARD TEMP")
    })
  }
)
