/** A server, a deploy that writes in every way, and the checks that follow each fault. */
import { PgClient } from "@effect/sql-pg"
import { expect } from "@effect/vitest"
import { Cause, Context, Effect, Exit, Layer, Redacted } from "effect"
import { Tables } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { spawn } from "node:child_process"
import { fileURLToPath } from "node:url"
import { afterAll, beforeAll } from "vitest"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { key, performer, query, stack, tenantA } from "../../support/harness.ts"
import { type Server, type Settings, startServer } from "../../support/server.ts"
import { proxyTo } from "./proxy.ts"
import { deployOld } from "./releases.ts"

/** A server for the tests of this file. */
export const ownServer = (settings?: Settings): () => Server => {
  let server: Server
  beforeAll(async () => {
    server = await startServer(settings)
  })
  afterAll(() => server.stop())
  return () => server
}

export const pool = (url: string, maxConnections: number, applicationName = "subject") =>
  PgClient.layer({ url: Redacted.make(url), maxConnections, applicationName })

/** A query on a connection of its own, which no fault before it can have touched. */
export const observe = (server: Server, text: string) =>
  SqlClient.use((sql) => sql.unsafe(text).values).pipe(Effect.provide(Layer.fresh(pool(server.url, 1, "observer"))))

/** A process that deploys the new release. */
export const startClient = (url) =>
  Effect.acquireRelease(
    Effect.sync(() =>
      spawn(process.execPath, ["--import", "tsx", fileURLToPath(new URL("client.ts", import.meta.url))], {
        env: { ...process.env, SUBJECT: JSON.stringify({ url, key, performer, tenant: tenantA }) },
        stdio: ["ignore", "ignore", "inherit"]
      })
    ),
    (child) => Effect.sync(() => child.kill("SIGKILL"))
  )

/** Without them, only the library stands between concurrent writers and a duplicate. */
export const dropUniqueIndexes = Effect.gen(function*() {
  const indexes = yield* query(
    `SELECT indexrelid::regclass::text AS name FROM pg_index JOIN pg_class c ON c.oid = indrelid
      WHERE indisunique AND NOT indisprimary AND relnamespace = 'public'::regnamespace`
  )
  yield* query(`DROP INDEX ${indexes.map(({ name }) => name).join(", ")}`)
})

const CONTENT = `SELECT concat_ws(' ', 'ship', name, class) FROM ship
  UNION ALL SELECT concat_ws(' ', 'deck', s.name, d.name, ship_class) FROM deck d LEFT JOIN ship s ON s.id = ship_id
  UNION ALL SELECT concat_ws(' ', 'mission', m.name, s.name) FROM mission m LEFT JOIN ship s ON s.id = ship_id
  ORDER BY 1`

const STATES = {
  old: "deck Ark aft barge, deck Ark fore barge, mission Haul Ark, ship Ark barge",
  new: "deck Ark fore liner, deck Ark mid liner, deck Bee hold, mission Haul Bee, mission Scout Ark, ship Ark liner, " +
    "ship Bee"
}

/** The failure's reason or tag. A defect is spelt out, so that it equals nothing that a test expects. */
export const ending = (exit: Exit.Exit<unknown, unknown>) => {
  if (Exit.isSuccess(exit)) return "ok"
  if (Cause.hasInterruptsOnly(exit.cause)) return "interrupted"
  if (Cause.hasDies(exit.cause)) return Cause.pretty(exit.cause)
  const error = Cause.squash(exit.cause)
  return error._tag === "QueryError" ? error.reason._tag : `${error._tag}: ${error.message}`
}

/** Empty tables, and the library on a pool of one behind a proxy: if that connection leaks, the next call hangs. */
export const stage = Effect.fnUntraced(function*(server: Server) {
  const proxy = yield* proxyTo(server.url)
  const services = yield* Layer.build(Layer.fresh(stack(pool(proxy.url, 1))))
  const observer = Context.get(yield* Layer.build(Layer.fresh(pool(server.url, 1, "observer"))), SqlClient)
  const look = (text: string) => Effect.map(Effect.retry(observer.unsafe(text).values, { times: 2 }), (r) => r.flat())
  const subject = Effect.provideContext(services)
  yield* subject(Tables.create([Ship, Deck, Mission]))
  return {
    proxy,
    subject,
    look,
    /** Brings the old release back, through the pool under test. */
    reset: Effect.andThen(look("DELETE FROM mission"), look("DELETE FROM deck")).pipe(
      Effect.andThen(look("DELETE FROM ship")),
      Effect.andThen(subject(deployOld))
    ),
    /** "old" or "new", or else the rows. */
    state: Effect.map(look(CONTENT), (rows) => {
      const text = rows.join(", ")
      return Object.keys(STATES).find((name) => STATES[name] === text) ?? text
    }),
    /** Waits until the server has no transaction or lock of the subject's, and at most its one connection. */
    settled: Effect.gen(function*() {
      const leftovers = look(
        `SELECT state FROM pg_stat_activity WHERE application_name = 'subject' AND state <> 'idle'
        UNION ALL SELECT 'lock' FROM pg_locks WHERE locktype = 'advisory'
        UNION ALL SELECT 'connections' FROM pg_stat_activity WHERE application_name = 'subject' HAVING count(*) > 1`
      )
      // The pool may open a connection at any moment, so the answer that ends the wait is the one that counts.
      let left = yield* leftovers
      for (let tries = 0; tries < 2000 && left.length > 0; tries++) left = yield* Effect.delay(leftovers, 10)
      expect(left).toEqual([])
    })
  }
})
