import { afterEach, beforeEach, expect, it } from "@effect/vitest"
import { ConfigProvider, Effect, Fiber, Redacted, Schedule, Stream } from "effect"
import { Database, Layers, Tables, Topic, Transaction } from "effect-picard"
import * as Copy from "effect-picard/copy"
import * as Replication from "effect-picard/replication"
import { SqlClient } from "effect/sql/SqlClient"
import { add, names, on } from "../layers/connection/support.ts"
import { column, outcome, Part } from "../layers/store/support.ts"
import { execute } from "../support/admin.ts"
import { query } from "../support/harness.ts"
import { startPair } from "../support/server.ts"

let primary, standby, standbyUrl

const pool = (url, options = {}) => on(Layers.postgres({ url: Redacted.make(url), ...options }))
const listing = (servers, target) =>
  `${
    primary.url.replace(/@[^/]+/, `@${servers.map(({ port }) => `127.0.0.1:${port}`)}`)
  }?target_session_attrs=${target}`
const port = Effect.map(column("SELECT current_setting('port')"), ([text]) => Number(text))
const until = (url, condition) =>
  pool(url)(Effect.repeat(column(`SELECT ${condition}`), { until: ([holds]) => holds, schedule: Schedule.spaced(20) }))
const promote = Effect.suspend(() => execute(standbyUrl, "SELECT pg_promote()"))
const READ_ONLY = "ALTER SYSTEM SET default_transaction_read_only = on"
const next = (events) => Effect.map(Stream.runCollect(Stream.take(events, 1)), ([event]) => event)
const fill = Effect.all(Array(4).fill(query("SELECT pg_sleep(0.05)::text")), { concurrency: 4 })

beforeEach(async () => {
  ;({ primary, standby, standbyUrl } = await startPair({ wal_level: "logical" }))
  await Effect.runPromise(
    Effect.andThen(pool(primary.url)(Tables.create([Part])), until(standbyUrl, "to_regclass('part') IS NOT NULL"))
  )
}, 120_000)

afterEach(() => Promise.all([primary?.stop(), standby?.stop()]))

it.live("each target takes its kind of server, in each form of the settings", () =>
  Effect.gen(function*() {
    for (const servers of [[primary, standby], [standby, primary]]) {
      const taken = { any: servers[0], "read-write": primary, primary, "read-only": standby, standby }
      for (const [target, server] of Object.entries({ ...taken, "prefer-standby": standby })) {
        expect([target, yield* pool(listing(servers, target))(port)]).toEqual([target, server.port])
      }
    }
    const [PGHOST, PGPORT] = ["127.0.0.1,127.0.0.1", `${standby.port},${primary.port}`]
    const PGPASSWORD = new URL(primary.url).password
    const text = `host=${PGHOST} port=${PGPORT} user=postgres password=${PGPASSWORD} target_session_attrs=primary`
    expect(yield* pool(`${text} sslmode=prefer load_balance_hosts=random`)(port)).toBe(primary.port)
    const env = { PGHOST, PGPORT, PGPASSWORD, PGUSER: "postgres", PGTARGETSESSIONATTRS: "read-write" }
    const fromEnv = Effect.provideService(ConfigProvider.ConfigProvider, ConfigProvider.fromEnv({ env }))
    expect(yield* fromEnv(on(Layers.postgresConfig())(port))).toBe(primary.port)
    const both = Effect.all([Database.health, Database.onReplica(Database.health)])
    expect(yield* pool(text, { replica: {} })(both)).toMatchObject([{ readOnly: false }, { readOnly: true }])

    yield* Effect.promise(standby.crash)
    expect(yield* pool(listing([standby, primary], "prefer-standby"))(port)).toBe(primary.port)
    const error = yield* Effect.flip(pool(listing([standby, primary], "standby"))(Database.health))
    expect(error.reason._tag).toBe("Connection")
    expect(error.message).toMatch(
      new RegExp(`${standby.port}: .*ECONNREFUSED.*${primary.port}: the server is not standby`)
    )
  }))

it.live.each([{}, { minConnections: 3, maxConnections: 4 }, { multiplex: true }])(
  "everything follows a promotion, though the old primary comes back read-only: %j",
  (options) =>
    Effect.suspend(() =>
      pool(listing([primary, standby], "read-write"), options)(Effect.gen(function*() {
        const Jobs = Topic.channel("jobs")
        const events = yield* Topic.listen(Jobs)
        yield* Effect.all([fill, add("before")])
        yield* until(standbyUrl, "EXISTS (SELECT FROM part)")
        yield* execute(primary.url, READ_ONLY)
        yield* Effect.promise(primary.crash)
        expect(yield* outcome(add("nowhere"))).toBe("Connection")
        yield* promote
        yield* add("promoted")
        yield* Effect.promise(primary.restart)
        yield* Effect.all([fill, Transaction.run(add("returned"))])

        expect(yield* next(events)).toEqual({ _tag: "Gap" })
        yield* execute(standbyUrl, "NOTIFY jobs, 'heard'")
        expect(yield* next(events)).toEqual({ _tag: "Message", payload: "heard" })

        yield* Replication.createSlot(Part, "parts")
        yield* Copy.write(Part, [{ name: "copied" }])
        expect((yield* next(Replication.changes(Part, "parts"))).row.name).toBe("copied")

        // Migrations run on a reserved connection.
        const reserved = Effect.flatMap((yield* SqlClient).reserve, (own) => own.executeValues("SHOW port", []))
        expect(yield* Effect.scoped(reserved)).toEqual([[String(standby.port)]])

        const sleepers = "EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep')"
        const sleeping = yield* Effect.forkChild(Transaction.run(query("SELECT pg_sleep(3600)::text")))
        yield* Effect.all([
          until(standbyUrl, sleepers),
          Fiber.interrupt(sleeping),
          until(standbyUrl, `NOT ${sleepers}`)
        ])
        expect(yield* pool(standbyUrl)(names)).toEqual(["before", "copied", "promoted", "returned"])
      }))
    )
)

it.live("pooled connections to a server that has become read-only cost one write", () =>
  Effect.suspend(() =>
    pool(listing([primary, standby], "read-write"))(Effect.gen(function*() {
      const events = yield* Topic.listen(Topic.channel("jobs"))
      yield* fill
      expect(yield* outcome(Transaction.run(add("refused"), { readOnly: true }))).toBe("ReadOnly")
      expect(yield* port).toBe(primary.port)
      yield* Effect.all([fill, promote, execute(primary.url, READ_ONLY, "SELECT pg_reload_conf()")])
      yield* until(primary.url, "current_setting('transaction_read_only') = 'on'")
      expect(yield* outcome(add("refused"))).toBe("ReadOnly")
      yield* Effect.forEach(["a", "b", "c", "d"], add, { concurrency: 4 })
      expect(yield* pool(standbyUrl)(names)).toEqual(["a", "b", "c", "d"])
      expect(yield* next(events)).toEqual({ _tag: "Gap" })
    }))
  ))
