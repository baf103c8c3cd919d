/** PGlite takes seconds to start, so a process keeps its instances, and empties each between two tests. */
import * as PgliteClient from "@effect/sql-pglite/PgliteClient"
import { PGlite } from "@electric-sql/pglite"
import { citext } from "@electric-sql/pglite/contrib/citext"
import { hstore } from "@electric-sql/pglite/contrib/hstore"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"

const idle: Array<PGlite> = []

/** Extensions and types go with their schemas. 16384 is the first OID of what users create. */
const DROP_ALL = `
  DO $$ DECLARE name text; BEGIN
    PERFORM lo_unlink(oid) FROM pg_largeobject_metadata;
    FOR name IN SELECT nspname FROM pg_namespace WHERE nspname !~ '^(pg_.*|information_schema)$' LOOP
      EXECUTE format('DROP SCHEMA IF EXISTS %I CASCADE', name);
    END LOOP;
    FOR name IN SELECT rolname FROM pg_roles WHERE oid >= 16384 LOOP
      EXECUTE format('DROP OWNED BY %1$I; DROP ROLE %1$I', name);
    END LOOP;
    CREATE SCHEMA public AUTHORIZATION pg_database_owner;
    GRANT USAGE ON SCHEMA public TO PUBLIC;
  END $$`

/**
 * PostgreSQL sets an alarm to flush its statistics, which would keep Node alive for ten more seconds. A flush takes
 * away its reason, and a nearer timeout, lifted at once, replaces the alarm itself.
 */
const DISARM = [
  "SELECT pg_stat_force_next_flush()",
  "SET statement_timeout = 250",
  "SELECT pg_stat_force_next_flush(); RESET statement_timeout"
]

const giveBack = async (instance: PGlite): Promise<void> => {
  try {
    for (const statement of ["ROLLBACK", "DISCARD ALL", DROP_ALL, ...DISARM]) await instance.exec(statement)
    idle.push(instance)
  } catch {
    // What cannot be emptied is not used again.
    if (!instance.closed) await instance.close()
  }
}

/** The instance while `isOpen`, so that a fiber which outlives its test cannot reach the next test's data. */
const lease = (instance: PGlite, isOpen: () => boolean): PGlite =>
  new Proxy(instance, {
    get(target, name) {
      const member: unknown = Reflect.get(target, name)
      if (typeof member !== "function") return member
      return (...args: Array<unknown>) => {
        if (!isOpen()) throw new Error("this test's database has been closed")
        return member.apply(target, args)
      }
    }
  })

/** An empty database that no one else uses until the layer is released. */
export const emptyDatabase: Layer.Layer<PgliteClient.PgliteClient | SqlClient, SqlError> = PgliteClient.layerFrom(
  Effect.gen(function*() {
    let open = true
    const instance = yield* Effect.acquireRelease(
      Effect.promise(async () => idle.pop() ?? await PGlite.create({ extensions: { citext, hstore } })),
      (used) =>
        Effect.promise(() => {
          open = false
          return giveBack(used)
        })
    )
    return yield* PgliteClient.fromClient({ liveClient: lease(instance, () => open) })
  })
)
