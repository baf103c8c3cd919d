/** Sets up, resets and reads the tables, with SQL that goes around the library. */
import { Effect } from "effect"
import { Tables } from "effect-picard"
import { query } from "../../../support/harness.ts"
import { models, populate, withNames } from "./models.ts"

const names = Object.keys(models)

const dropUniqueIndexes = `SELECT coalesce(
    (SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname)
     FROM pg_constraint WHERE conindid = indexrelid AND contype = 'u'),
    format('DROP INDEX %s', indexrelid::regclass)) AS text
  FROM pg_index JOIN pg_class ON pg_class.oid = indrelid
  WHERE relnamespace = current_schema()::regnamespace AND indisunique AND pg_get_indexdef(indexrelid) ~ '\\mname\\M'`

const dropForeignKeys = `SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname) AS text
  FROM pg_constraint WHERE connamespace = current_schema()::regnamespace AND contype = 'f'`

/** Each of `changes` selects statements to run on the tables of `Tables.create`. Primary keys always stay. */
export const layouts = [
  { name: "all constraints", changes: [] },
  { name: "no unique lookups", changes: [dropUniqueIndexes] },
  { name: "primary keys only", changes: [dropUniqueIndexes, dropForeignKeys] }
]

export const setUp = Effect.fnUntraced(function*({ changes }) {
  yield* Tables.create(Object.values(models))
  for (const change of changes) {
    const statements = yield* query(change)
    if (statements.length === 0) return yield* Effect.die(`Nothing to drop: ${change}`)
    for (const { text } of statements) yield* query(text)
  }
  yield* populate
  for (const name of names) yield* query(`CREATE TABLE first_${name} AS TABLE ${name}`)
  yield* query(`CREATE FUNCTION start_over() RETURNS text LANGUAGE plpgsql AS $$ BEGIN
    ${names.toReversed().map((name) => `DELETE FROM ${name};`).join(" ")}
    ${names.map((name) => `INSERT INTO ${name} TABLE first_${name};`).join(" ")}
    RETURN ''; END $$`)
})

export const reset = query("SELECT start_over()")

const everyRow = names.map((name) =>
  `SELECT '${name}' AS "table", (to_jsonb(t) - 'tenant')::text AS json FROM ${name} t`
)
  .join(" UNION ALL ")

const UUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/g

/** A sorted line for each row. A generated key reads as `new:` and its row's name, and a time of deletion as a flag. */
export const readRows = Effect.map(query(everyRow), (found) => {
  const rows = found.map(({ json, table }) => ({ table, ...JSON.parse(json) }))
  const nameOf = new Map(rows.map(({ id, name }) => [id, name]))
  return rows.map(({ deleted_at, id, table, ...fields }) => {
    const given = Object.entries(fields).filter(([, value]) => value !== null).map((entry) => entry.join("="))
    const line = [table, id, ...given, deleted_at && "deleted"].filter(Boolean).join(" ")
    return withNames(line).replace(UUID, (key) => `new:${nameOf.get(key) ?? "gone"}`)
  }).sort()
})
