import { PgClient } from "@effect/sql-pg"
import { expect } from "@effect/vitest"
import { Duration, Effect, Fiber, Layer, LayerMap, Queue, Redacted, Stream } from "effect"
import { Database, Filter, Layers, Tables, Tenancy, Transaction, Where } from "effect-picard"
import { execute, uniqueName } from "../../support/admin.ts"
import { asTenant, query, suite, tenantA, tenantB } from "../../support/harness.ts"
import { databaseUrl } from "../../support/postgres.ts"
import { column, outcome, Part, untilBlocking } from "../store/support.ts"
import { add, listener, names, on, through, withPool } from "./support.ts"

const pid = Effect.map(column("SELECT pg_backend_pid()"), ([value]) => value)
const hangUp = Effect.ignore(query("SELECT pg_terminate_backend(pg_backend_pid())"))
const mark = column("SELECT current_setting('app.mark', true)")

suite("The pool", [Part], (test) => {
  test.live("keeps to maxConnections, and gives up a wait after acquireTimeout", function*() {
    yield* withPool({ maxConnections: 2 })(
      Effect.gen(function*() {
        expect(new Set(yield* Effect.all(Array(8).fill(pid), { concurrency: 8 })).size).toBeLessThanOrEqual(2)
        yield* Effect.all([Transaction.begin(), Transaction.begin()])
        expect(yield* (yield* PgClient.PgClient).poolStats).toMatchObject({ used: 2, idle: 0, max: 2 })
      }).pipe(Effect.scoped)
    )
    const port = yield* listener(() => {})
    const silent = { host: "127.0.0.1", port, maxConnections: 1, acquireTimeout: 20, connectTimeout: "1 hour" }
    const writes = Effect.forEach(["a", "b", "c"], (name) => outcome(add(name)), { concurrency: 3 })
    expect(yield* withPool(silent)(writes)).toEqual(Array(3).fill("Connection"))
  })

  test.live("gives up after acquireTimeout on a shared connection that is busy, and frees it", function*() {
    const blocker = yield* Transaction.begin()
    yield* blocker.run(query("LOCK part"))
    const outside = Effect.provideContext(yield* Effect.context())
    yield* withPool({ maxConnections: 1, minConnections: 1, multiplex: true, acquireTimeout: "1 second" })(
      Effect.gen(function*() {
        const reading = yield* Effect.forkChild(names)
        yield* outside(blocker.run(untilBlocking))
        expect(yield* outcome(Transaction.run(pid))).toBe("Connection")
        yield* blocker.rollback
        expect(yield* Fiber.join(reading)).toEqual([])
        expect(yield* outcome(Transaction.run(add("a")))).toBe("ok")
      })
    )
  })

  test.live("gives up on a silent server after connectTimeout, with or without TLS", function*() {
    const port = yield* listener(() => {})
    for (const mode of ["disable", "prefer"]) {
      const url = Redacted.make(`host=127.0.0.1 port=${port} user=u sslmode=${mode}`)
      const error = yield* Effect.flip(on(Layers.postgres({ url, connectTimeout: 20 }))(Database.health))
      expect([error.reason._tag, error.message]).toEqual(["Connection", expect.stringContaining("timed out")])
    }
  })

  test.live("replaces a connection after connectionTTL", function*() {
    const [first, second] = yield* withPool({ maxConnections: 1, connectionTTL: 0 })(Effect.all([pid, pid]))
    expect(first).not.toBe(second)
  })

  test.live("tells its health", function*() {
    const { latency, readOnly } = yield* Database.health
    expect([Duration.isPositive(latency), readOnly]).toEqual([true, false])
    const frozen = withPool({ startupParameters: { default_transaction_read_only: "on" } })
    expect((yield* frozen(Database.health)).readOnly).toBe(true)
  })

  test.live("runs onConnect once for each new connection, before any BEGIN", function*() {
    let count = 0
    const onConnect = (sql) => sql`SELECT set_config('app.mark', ${String(++count)}, false)`
    yield* withPool({ maxConnections: 1, onConnect })(Effect.gen(function*() {
      yield* Effect.flip(Transaction.run(Effect.fail("no")))
      expect(yield* Effect.all([mark, Transaction.run(mark), mark])).toEqual([["1"], ["1"], ["1"]])
      yield* hangUp
      expect(yield* mark).toEqual(["2"])
    }))
    const shared = withPool({ maxConnections: 1, multiplex: true, onConnect })
    expect(yield* shared(Effect.all(Array(4).fill(mark), { concurrency: 4 }))).toEqual(Array(4).fill(["3"]))
  })

  test.live("never uses a connection whose onConnect failed", function*() {
    const pids = []
    const onConnect = (sql) =>
      Effect.flatMap(sql`SELECT pg_backend_pid() AS pid`, ([row]) => sql`SELECT 1 / ${pids.push(row.pid) - 1}::int`)
    yield* withPool({ maxConnections: 1, onConnect })(Effect.gen(function*() {
      const error = yield* Effect.flip(add("a"))
      expect([error.reason._tag, error.message]).toEqual([
        "Connection",
        expect.stringMatching(/^onConnect failed: division/)
      ])
      yield* add("b")
      expect(yield* pid).not.toBe(pids[0])
    }))
    expect(yield* names).toEqual(["b"])
  })

  test.live("is a whole PgClient with hooks on", function*() {
    let acquired = 0
    const options = {
      onConnect: () => Effect.void,
      onQuery: () => Effect.void,
      onAcquire: Effect.sync(() => acquired++)
    }
    yield* withPool({ ...options, transformResultNames: (name) => name.toUpperCase() })(
      Effect.scoped(Effect.gen(function*() {
        const sql = yield* PgClient.PgClient
        const one = sql`SELECT ${sql.json({ n: 1 })} ->> 'n' AS n`
        expect(yield* Effect.all([one, Stream.runCollect(one.stream)])).toEqual(Array(2).fill([{ N: "1" }]))
        expect(acquired).toBe(2)
        expect((yield* sql.batch([one, one])).length).toBe(2)
        const channel = uniqueName()
        const heard = yield* sql.listen(channel)
        yield* sql.notify(channel, "hello")
        expect((yield* Queue.take(heard)).payload).toBe("hello")
        const inside = Effect.andThen(add("a"), sql.queryTextValues("SELECT count(*) FROM part"))
        expect((yield* sql.withTransaction(inside)).values).toEqual([["1"]])
        expect(yield* outcome(Transaction.run(Effect.ignore(query("SELECT 1 / 0"))))).toBe("TransactionAborted")
        expect(yield* outcome(Transaction.run(Effect.all([add("b"), hangUp])))).toBe("Connection")
        expect(yield* outcome(sql.withTransaction(Effect.all([hangUp, Effect.fail("mine")])))).toBe("mine")
      }))
    )
    expect(yield* names).toEqual(["a"])
  })

  test.live("is one for each database in a LayerMap, which takes each tenant to its own", function*() {
    const server = databaseUrl()
    const homes = { [tenantA]: uniqueName(), [tenantB]: uniqueName() }
    for (const name of Object.values(homes)) {
      yield* Effect.acquireRelease(
        execute(server, `CREATE DATABASE ${name}`),
        () => Effect.orDie(execute(server, `DROP DATABASE ${name} WITH (FORCE)`))
      )
    }
    const pool = (database) => Layers.postgres({ url: Redacted.make(server), database })
    class Shards extends LayerMap.Service()("Shards", {
      lookup: (database) => Layers.services.pipe(Layer.provideMerge(pool(database)), Layer.fresh),
      idleTimeToLive: "10 minutes"
    }) {}
    const home = Layer.unwrap(Tenancy.useSync(({ tenant }) => Shards.get(homes[tenant])))
    const as = (tenant, effect) => effect.pipe(Effect.provide(home), asTenant(tenant))
    const shards = yield* Layer.build(Shards.layer)
    yield* Effect.provideContext(
      Effect.gen(function*() {
        for (const tenant of [tenantA, tenantB]) {
          yield* as(tenant, Effect.andThen(Tables.create([Part]), Transaction.run(add(tenant))))
        }
        expect(yield* as(tenantA, Filter.use((filter) => filter.count(Part, { where: Where.all })))).toBe(1)
        const client = as(tenantA, PgClient.PgClient.useSync((sql) => sql))
        expect(yield* client).toBe(yield* client)
      }),
      shards
    )
    for (const tenant of [tenantA, tenantB]) expect(yield* on(pool(homes[tenant]))(names)).toEqual([tenant])
    expect(yield* names).toEqual([])
  })
}, through())
