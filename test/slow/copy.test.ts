import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Redacted, Schedule, Stream } from "effect"
import { Layers, Transaction } from "effect-picard"
import * as Copy from "effect-picard/copy"
import { SqlClient } from "effect/sql/SqlClient"
import { connect } from "node:net"
import { Deck, Ship } from "../support/fleet.ts"
import { asTenant, query, suite, tenantA, tenantB } from "../support/harness.ts"
import { postgres, TestSchema } from "../support/postgres.ts"

const until = (text) => Effect.repeat(query(text), { until: ({ length }) => length > 0, schedule: Schedule.spaced(20) })
const ships = (count) => Stream.map(Stream.range(1, count), (n) => ({ name: `${n}` }))
const stored = Effect.map(query("SELECT count(*)::int AS n FROM ship"), ([{ n }]) => n)
const COPYING = "FROM pg_locks WHERE relation = 'ship'::regclass AND mode <> 'AccessExclusiveLock'"
const released = until(`SELECT 1 WHERE NOT EXISTS (SELECT ${COPYING})`)

const through = (options, change = (url) => url) => (effect) =>
  TestSchema.use(({ url }) => Effect.provide(effect, Layers.postgres({ url: Redacted.make(change(url)), ...options })))

suite("COPY", [Ship, Deck], ({ live: test }) => {
  test("streams many rows in and out", function*() {
    expect(yield* Copy.write(Ship, ships(100_000))).toBe(100_000)
    const sum = Stream.runFold(Copy.read(Ship, { select: ["name"] }), () => 0, (sum, { name }) => sum + Number(name))
    expect(yield* sum).toBe(5_000_050_000)
    expect(yield* Stream.runCollect(Stream.take(Copy.read(Ship), 1))).toHaveLength(1)
    yield* released
  })

  test("fails with a typed error and no rows when its connection is killed", function*() {
    const kill = Effect.andThen(until(`SELECT pg_terminate_backend(pid) ${COPYING}`), released)
    const killing = Stream.drain(Stream.fromEffect(kill))
    const typed = Copy.write(Ship, Stream.concat(Stream.concat(ships(5000), killing), Stream.make({ name: "last" })))
    const raw = Copy.writeRaw("ship", Stream.concat(killing, Stream.make("a\n")), { columns: ["name"] })
    for (const call of [typed, raw]) expect((yield* Effect.flip(call)).reason._tag).toBe("Connection")
    expect(yield* stored).toBe(0)

    yield* Copy.write(Ship, ships(1))
    const endless = Copy.readRaw((yield* SqlClient)`SELECT generate_series(1, 1000000000) FROM ship`)
    const once = yield* Effect.cached(until(`SELECT pg_terminate_backend(pid) ${COPYING}`))
    expect((yield* Effect.flip(Stream.runForEach(endless, () => once))).reason._tag).toBe("Connection")
  })

  test("rolls back when it is interrupted, even while it waits for a lock", function*() {
    const paused = yield* Deferred.make()
    const pause = Stream.fromEffect(Effect.andThen(Deferred.succeed(paused, 0), Effect.never))
    const writer = yield* Effect.forkChild(Copy.write(Ship, Stream.concat(ships(5000), pause)))
    yield* Deferred.await(paused)
    yield* Fiber.interrupt(writer)
    yield* released
    expect(yield* stored).toBe(0)

    yield* (yield* Transaction.begin()).run(query("LOCK ship"))
    for (const call of [Copy.write(Ship, ships(1)), Stream.runDrain(Copy.read(Ship))]) {
      const blocked = yield* Effect.forkChild(call)
      yield* until(`SELECT ${COPYING}`)
      yield* Fiber.interrupt(blocked)
      yield* released
    }
  })

  test("obeys row-level security, as the role that the pool's hook sets", function*() {
    const { name } = yield* TestSchema
    yield* Effect.acquireRelease(
      query(`CREATE ROLE ${name}`),
      () => Effect.orDie(Effect.andThen(query(`DROP OWNED BY ${name}`), query(`DROP ROLE ${name}`)))
    )
    yield* query(`GRANT USAGE ON SCHEMA ${name} TO ${name}`)
    yield* query(`GRANT SELECT, INSERT ON ship TO ${name}`)
    yield* query("ALTER TABLE ship ENABLE ROW LEVEL SECURITY")
    yield* query("CREATE POLICY own ON ship USING (organization_id::text = current_setting('picard.tenant', true))")
    yield* Effect.gen(function*() {
      yield* Copy.write(Ship, [{ name: "Ours" }])
      yield* Copy.write(Ship, [{ name: "Theirs" }]).pipe(asTenant(tenantB))
      expect(yield* Stream.runCollect(Copy.read(Ship, { select: ["name"] }))).toEqual([{ name: "Ours" }])
      const all = Copy.readRaw((yield* SqlClient)`SELECT organization_id, current_user FROM ship`)
      expect(yield* Stream.mkString(Stream.decodeText(all))).toBe(`${tenantA},${name}\n`)
      expect((yield* Effect.flip(Copy.writeRaw("ship", Stream.empty))).message).toMatch(/row-level security/)
    }).pipe(through({ rowLevelSecurity: true, onConnect: (sql) => sql.unsafe(`SET ROLE ${name}`) }))
    expect(yield* stored).toBe(2)
  })

  test("connects as the pool does where TLS is only preferred", function*() {
    yield* Effect.andThen(Copy.write(Ship, ships(2)), Stream.runDrain(Copy.read(Ship))).pipe(
      through({}, (url) => `${url}&sslmode=prefer`)
    )
    expect(yield* stored).toBe(2)
  })

  test("connects through the pool's own socket factory", function*() {
    const { hostname, port } = new URL((yield* TestSchema).url)
    let sockets = 0
    const stream = () => {
      sockets++
      return connect(Number(port), hostname)
    }
    yield* Copy.write(Ship, ships(2)).pipe(through({ stream }))
    expect([yield* stored, sockets]).toEqual([2, 2])
  })
}, [postgres])
