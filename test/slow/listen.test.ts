import { afterAll, beforeAll, expect, it } from "@effect/vitest"
import { Effect, Queue, Redacted, Schedule, Schema, Stream } from "effect"
import { Layers, Topic } from "effect-picard"
import { TestClock } from "effect/testing"
import { once } from "node:events"
import { connect, createServer } from "node:net"
import { asTenant, query, stack, suite, tenantA } from "../support/harness.ts"
import { startServer } from "../support/server.ts"

let server
beforeAll(async () => void (server = await startServer()))
afterAll(() => server.stop())

const pool = (url = server.url) => Layers.postgres({ url: Redacted.make(url), maxConnections: 1 })
const own = {
  name: "a server of its own",
  get layer() {
    return pool()
  }
}

const Said = Topic.make("said", Schema.String)
const GAP = { _tag: "Gap" }
const message = (payload) => ({ _tag: "Message", payload })

/** An effect that takes the listener's next event. */
const listen = (options?) =>
  Topic.listen(Said, options).pipe(
    Effect.flatMap((events) => Stream.toQueue(events, { capacity: "unbounded" })),
    Effect.map(Queue.take)
  )

const LISTENERS = "FROM pg_stat_activity WHERE query LIKE 'LISTEN%'"

suite("a listener", [], ({ live: test }) => {
  test("shares one connection with the others, outside the pool, and each is told when it is lost", function*() {
    const tenants = Array.from({ length: 20 }, (_, i) => `tenant ${i}`)
    const listeners = yield* Effect.forEach(tenants, (tenant) => listen().pipe(asTenant(tenant)), { concurrency: 20 })
    for (const _ of [1, 2]) {
      expect(yield* query(`SELECT pg_terminate_backend(pid) ${LISTENERS}`)).toHaveLength(1)
      expect(yield* Effect.all(listeners)).toEqual(tenants.map(() => GAP))
      for (const tenant of tenants) yield* Topic.publish(Said, tenant).pipe(asTenant(tenant))
      expect(yield* Effect.all(listeners)).toEqual(tenants.map(message))
    }
  })

  test("closes the connection with the last scope", function*() {
    yield* Effect.scoped(listen())
    const others = query("SELECT FROM pg_stat_activity WHERE query ~ '^(UN)?LISTEN'")
    yield* Effect.repeat(others, { until: ({ length }) => length === 0, schedule: Schedule.spaced(20) })
  })

  test("waits for a crashed server, or fails when its schedule ends", function*() {
    const [patient, hasty] = [yield* listen(), yield* listen({ reconnect: Schedule.recurs(1) })]
    yield* Effect.promise(server.crash)
    expect((yield* Effect.flip(hasty)).reason._tag).toBe("Connection")
    expect((yield* Effect.flip(Topic.listen(Said))).reason._tag).toBe("Connection")
    yield* Effect.promise(server.restart)
    expect(yield* patient).toEqual(GAP)
    yield* Effect.retry(Topic.publish(Said, "back"), Schedule.spaced(50))
    expect(yield* patient).toEqual(message("back"))
  })

  test("gives a consumer that is far behind a gap in place of the backlog", function*() {
    const [behind, next] = [yield* Topic.listen(Said), yield* listen()]
    const channel = "'picard_' || left(encode(sha256(convert_to($1, 'UTF8')), 'hex'), 48)"
    yield* query(`SELECT count(pg_notify(${channel}, to_json(n::text)::text)) FROM generate_series(1, 120000) n`, [
      `said:${tenantA}`
    ])
    yield* Effect.repeat(next, { until: ({ payload }) => payload === "120000" })
    const events = yield* Stream.runCollect(Stream.takeUntil(behind, ({ payload }) => payload === "120000"))
    expect(events[0]).toEqual(GAP)
    expect(events.length).toBeLessThan(100_000)
  })
}, [own])

it.effect("a listener notices a connection that has gone silent", () =>
  Effect.gen(function*() {
    const pairs = []
    const relay = createServer((near) => {
      const far = connect(server.port, "127.0.0.1")
      for (const socket of [near, far]) socket.on("error", () => {})
      near.pipe(far).pipe(near)
      pairs.push([near, far])
    }).listen(0, "127.0.0.1")
    yield* Effect.addFinalizer(() =>
      Effect.sync(() => {
        relay.close()
        for (const socket of pairs.flat()) socket.destroy()
      })
    )
    yield* Effect.promise(() => once(relay, "listening"))
    const url = server.url.replace(`:${server.port}/`, `:${relay.address().port}/`)
    yield* Effect.gen(function*() {
      const next = yield* listen()
      for (const socket of pairs.flat()) socket.unpipe()
      yield* TestClock.adjust("30 seconds")
      expect(yield* next).toEqual(GAP)
      yield* Topic.publish(Said, "heard")
      expect(yield* next).toEqual(message("heard"))
    }).pipe(Effect.scoped, Effect.provide(stack(pool(url))))
  }))
