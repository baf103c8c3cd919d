// What the driver does by itself, seen through this library's layers.
import { PgClient } from "@effect/sql-pg"
import { expect } from "@effect/vitest"
import { Effect, Fiber, Redacted, Schedule, Schema, Stream } from "effect"
import { Database, Filter, Topic, Transaction, Where } from "effect-picard"
import { connect } from "node:net"
import { query, suite } from "../../support/harness.ts"
import { TestSchema } from "../../support/postgres.ts"
import { column, outcome, Part, untilBlocking } from "../store/support.ts"
import { add, listener, names, through, withPool } from "./support.ts"

const count = Filter.use((filter) => filter.count(Part, { where: Where.all }))
const until = (check) => Effect.repeat(check, { until: Boolean, schedule: Schedule.spaced(5) })

for (const hooks of [{}, { onQuery: () => Effect.void }]) {
  suite(`The driver, ${hooks.onQuery ? "with" : "without"} hooks,`, [Part], (test) => {
    test.live("prepares a statement once, unless prepare is false", function*() {
      const prepared = column(`SELECT name FROM pg_prepared_statements WHERE statement ~ 'count[(].*"part"'`)
      const after = (prepare) =>
        withPool({ ...hooks, maxConnections: 1, prepare })(Effect.andThen(Effect.all([count, count]), prepared))
      expect([(yield* after(undefined)).length, (yield* after(false)).length]).toEqual([1, 0])
    })

    test.live("cancels the statement of a call that is interrupted", function*() {
      const blocker = yield* Transaction.begin()
      yield* blocker.run(query("LOCK part"))
      const outside = Effect.provideContext(yield* Effect.context())
      const waits = column("SELECT pid FROM pg_locks WHERE relation = 'part'::regclass AND NOT granted")
      yield* withPool({ ...hooks, maxConnections: 1 })(Effect.gen(function*() {
        const fiber = yield* Effect.forkChild(add("a"))
        yield* outside(blocker.run(untilBlocking))
        yield* Fiber.interrupt(fiber)
        expect(yield* outside(waits)).toEqual([])
      }))
      yield* blocker.rollback
      expect(yield* names).toEqual([])
    })

    test.live("closes a connection after idleTimeout, and asks for the password of each new one", function*() {
      const { password } = (yield* PgClient.PgClient).config
      let asked = 0
      const fresh = Effect.sync(() => ++asked && (password ?? Redacted.make("")))
      yield* withPool({ ...hooks, idleTimeout: 10, password: fresh })(Effect.gen(function*() {
        yield* count
        yield* until(Effect.map((yield* PgClient.PgClient).poolStats, ({ idle }) => idle === 0))
        yield* count
      }))
      expect(asked).toBe(2)
    })
  }, through())
}

suite("A connection outside the primary's pool", [], (test) => {
  test.live("goes on without TLS where that is only preferred", function*() {
    const url = new URL((yield* TestSchema).url)
    url.searchParams.set("sslmode", "prefer")
    const Said = Topic.make(crypto.randomUUID(), Schema.String)
    const echo = Effect.gen(function*() {
      const events = yield* Topic.listen(Said)
      yield* Topic.publish(Said, "hello")
      return yield* Stream.runCollect(Stream.take(events, 1))
    })
    expect(yield* withPool({ url: Redacted.make(url.href) })(Effect.scoped(echo))).toMatchObject([{ payload: "hello" }])
  })

  test.live("goes to the replica's address, though the primary has a socket factory", function*() {
    const { host, port } = (yield* PgClient.PgClient).config
    const replica = { host: "127.0.0.1", port: yield* listener((socket) => socket.destroy()) }
    const both = Effect.forEach([Database.health, Database.onReplica(Database.health)], outcome)
    expect(yield* withPool({ stream: () => connect(port, host), replica })(both)).toEqual(["ok", "Connection"])
  })
}, through())
