import { Effect } from "effect"
import { Migrations } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { query } from "../../support/harness.ts"

export { folderWith } from "../../cli/picard.ts"

export const NO_TRANSACTION = "-- picard:no-transaction\n"

export const write = (dir, name, text) => writeFileSync(join(dir, name), text)

/** Files that each make the table of their name, and down files that drop it. */
export const creating = (...names) =>
  Object.fromEntries(names.flatMap((file) => {
    const table = file.replace(/^\d+_/, "")
    return [[`${file}.sql`, `CREATE TABLE ${table} (n int);`], [`${file}.down.sql`, `DROP TABLE ${table};`]]
  }))

export const column = (text) => Effect.map(query(text), (rows) => rows.map((row) => Object.values(row)[0]))

export const tables = column(
  "SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema() AND tablename <> 'picard_migrations' ORDER BY 1"
)

export const recorded = column("SELECT id::int FROM picard_migrations ORDER BY id")

export const states = (dir) => Effect.map(Migrations.status({ dir }), (all) => all.map(({ state }) => state))

export const until = Effect.fnUntraced(function*(text) {
  while ((yield* query(text)).length === 0) yield* query("SELECT pg_sleep(0.01)::text")
})

/** Makes the table `gate`, and keeps it locked until the effect that this gives is run. */
export const closedGate = Effect.gen(function*() {
  yield* query("CREATE TABLE gate (n int)")
  const holder = yield* (yield* SqlClient).reserve
  yield* holder.executeRaw("BEGIN", [])
  yield* holder.executeRaw("LOCK gate", [])
  return holder.executeRaw("COMMIT", [])
})

export const AT_GATE = "FROM pg_locks WHERE relation = 'gate'::regclass AND NOT granted"
