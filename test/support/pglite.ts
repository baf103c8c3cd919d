import { PgliteClient } from "@effect/sql-pglite"
import { PGlite } from "@electric-sql/pglite"
import { citext } from "@electric-sql/pglite/contrib/citext"
import { hstore } from "@electric-sql/pglite/contrib/hstore"
import { ltree } from "@electric-sql/pglite/contrib/ltree"
import { seg } from "@electric-sql/pglite/contrib/seg"
import { Effect } from "effect"
import { installExtensions } from "./admin.ts"

/** An instance takes seconds to start, so a worker reuses it. It gets a second only if two are in use at once. */
const idle: Array<PGlite> = []

const useExtensions = "SET search_path = public, extensions"

const dropSchemas = `
  DO $$ DECLARE name text; BEGIN
    FOR name IN SELECT nspname FROM pg_namespace WHERE nspname !~ '^(pg_.*|information_schema|extensions)$' LOOP
      EXECUTE format('DROP SCHEMA %I CASCADE', name);
    END LOOP;
  END $$`

const start = async () => {
  const instance = await PGlite.create({ extensions: { citext, hstore, ltree, seg } })
  await instance.exec([...installExtensions, useExtensions].join(";"))
  return instance
}

/** Undoes open transactions, session state and schemas. Roles, which belong to no schema, stay. */
const release = async (instance: PGlite) => {
  if (instance.closed) return
  for (const statement of ["ROLLBACK", "DISCARD ALL", dropSchemas, "CREATE SCHEMA public", useExtensions]) {
    await instance.exec(statement)
  }
  idle.push(instance)
}

const layer = PgliteClient.layerFrom(
  Effect.acquireRelease(
    Effect.promise(async () => idle.pop() ?? await start()),
    (instance) => Effect.promise(() => release(instance))
  ).pipe(Effect.flatMap((liveClient) => PgliteClient.fromClient({ liveClient })))
)

export const pglite = { name: "PGlite", layer } as const
