import { afterAll, beforeAll, expect, it } from "@effect/vitest"
import { Effect, Redacted, Stream } from "effect"
import { Database, Deploy, Filter, Layers, Store, Tables, Transaction, Where } from "effect-picard"
import { add, names, on } from "../layers/connection/support.ts"
import { column, outcome, Part } from "../layers/store/support.ts"
import { execute } from "../support/admin.ts"
import { asTenant, tenantB } from "../support/harness.ts"
import { startPair } from "../support/server.ts"

let primary, standby, standbyUrl

const all = { where: Where.all, orderBy: { name: "asc" } }
const found = Filter.use((filter) => Effect.map(filter.many(Part, all), (rows) => rows.map(({ name }) => name)))
const pool = (url, options = {}) => on(Layers.postgres({ url: Redacted.make(url), ...options }))
const withReplica = (options = {}) => pool(primary.url, { replica: { port: standby.port }, ...options })
const until = (condition) =>
  pool(standbyUrl)(Effect.repeat(column(`SELECT ${condition}`), { until: ([holds]) => holds }))
const caughtUp = Effect.suspend(() =>
  Effect.flatMap(
    pool(primary.url)(column("SELECT pg_current_wal_lsn()::text")),
    ([lsn]) => until(`pg_last_wal_replay_lsn() >= '${lsn}'`)
  )
)

beforeAll(async () => {
  ;({ primary, standby, standbyUrl } = await startPair())
  await Effect.runPromise(
    Effect.andThen(pool(primary.url)(Effect.andThen(Tables.create([Part]), add("old"))), caughtUp)
  )
})

afterAll(() => Promise.all([primary?.stop(), standby?.stop()]))

it.live("only the reads that choose the replica go to it", () =>
  withReplica()(Effect.gen(function*() {
    const [deploy, filter, store] = [yield* Deploy, yield* Filter, yield* Store]
    yield* execute(standbyUrl, "SELECT pg_wal_replay_pause()::text")
    yield* until("pg_get_wal_replay_pause_state() = 'paused'")
    yield* add("new")
    expect(yield* found).toEqual(["new", "old"])
    expect(yield* Stream.runCollect(Database.onReplica(filter.stream(Part, all)))).toMatchObject([{ name: "old" }])
    expect((yield* Database.health).readOnly).toBe(false)

    yield* Database.onReplica(Effect.gen(function*() {
      expect(yield* found).toEqual(["old"])
      expect((yield* Database.health).readOnly).toBe(true)
      expect(yield* Effect.all([names, Transaction.run(found, { readOnly: true })])).toEqual(
        Array(2).fill(["new", "old"])
      )
      expect(yield* deploy.apply(Part, [{ name: "new" }])).toMatchObject({ unchanged: 1 })
      expect((yield* deploy.export(Part)).length).toBe(2)
      expect((yield* store.findOrCreate(Part, { name: "new" })).created).toBe(false)
      yield* Stream.runForEach(filter.stream(Part, all), ({ name }) => add(`${name} copy`))
    }))
    expect(yield* Transaction.run(Database.onReplica(found))).toEqual(["new", "old", "old copy"])

    yield* Effect.andThen(execute(standbyUrl, "SELECT pg_wal_replay_resume()::text"), caughtUp)
    expect(yield* Database.onReplica(found)).toEqual(["new", "old", "old copy"])
  })))

it.live("a replica with a URL of its own shares the hooks and row-level security", () =>
  Effect.gen(function*() {
    yield* pool(primary.url)(Effect.andThen(Tables.create([Part], { policies: true }), asTenant(tenantB)(add("b"))))
    yield* execute(primary.url, "CREATE ROLE app LOGIN PASSWORD 'app'", "GRANT SELECT ON part TO app")
    yield* caughtUp
    const servers = new Set()
    const layer = withReplica({
      port: primary.port,
      replica: { url: Redacted.make(`postgres://app:app@127.0.0.1:${standby.port}/postgres`) },
      rowLevelSecurity: true,
      onQuery: ({ server }) => Effect.sync(() => servers.add(server))
    })
    expect(yield* layer(asTenant(tenantB)(Database.onReplica(found)))).toEqual(["b"])
    expect([...servers]).toEqual(["replica"])
  }))

it.live("with no replica the primary answers; with one that is down, only its reads fail", () =>
  Effect.gen(function*() {
    yield* Effect.promise(standby.crash)
    expect(yield* pool(primary.url)(Database.onReplica(found))).toContain("old")
    expect(yield* withReplica()(Effect.forEach([Database.onReplica(found), found], outcome))).toEqual([
      "Connection",
      "ok"
    ])
  }))
