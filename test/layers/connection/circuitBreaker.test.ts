import { expect } from "@effect/vitest"
import { Effect, Redacted, Schedule } from "effect"
import { Database, Filter, Transaction, Where } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { connect } from "node:net"
import { suite } from "../../support/harness.ts"
import { TestSchema } from "../../support/postgres.ts"
import { Part } from "../store/support.ts"
import { add, listener, through, withPool } from "./support.ts"

/** A proxy to the test's server, which hangs up or stays silent until it is "up". */
const gate = Effect.fnUntraced(function*(mode) {
  const target = new URL((yield* TestSchema).url)
  const state = { mode, attempts: 0 }
  const port = yield* listener((client) => {
    state.attempts++
    if (state.mode === "down") client.destroy()
    if (state.mode !== "up") return
    const server = connect(Number(target.port || 5432), target.hostname).on("error", () => {})
    client.on("close", () => server.destroy()).pipe(server).pipe(client)
  })
  return Object.assign(state, { options: { host: "127.0.0.1", port, ssl: false } })
})

const refusal = (call) => Effect.map(Effect.flip(call), ({ message, reason }) => `${reason._tag} ${message}`)
const OPEN = /^Connection .*circuit breaker/
const read = Filter.use((filter) => filter.many(Part, { where: Where.all }))
const never = { probeInterval: "1 hour" }

suite("The circuit breaker", [Part], (test) => {
  for (const mode of ["down", "silent"]) {
    test.live(`fails calls without trying a server that is ${mode}`, function*() {
      const server = yield* gate(mode)
      const retryReads = Schedule.recurs(3)
      yield* withPool({ ...server.options, circuitBreaker: never, connectTimeout: 200, retryReads })(
        Effect.gen(function*() {
          yield* refusal(Database.health)
          const { attempts } = server
          for (const call of [read, add("a"), Transaction.run(read)]) expect(yield* refusal(call)).toMatch(OPEN)
          expect(server.attempts).toBe(attempts)
        })
      )
    })
  }

  test("closes by itself, even while the test's clock stands still", function*() {
    const server = yield* gate("down")
    const pause = Effect.promise(() => new Promise((resolve) => setTimeout(resolve, 5)))
    yield* withPool({ ...server.options, circuitBreaker: { probeInterval: 10 } })(Effect.gen(function*() {
      yield* refusal(Database.health)
      yield* Effect.repeat(pause, { until: () => server.attempts > 3 })
      expect(yield* refusal(read)).toMatch(OPEN)
      server.mode = "up"
      expect(yield* Effect.eventually(Effect.andThen(pause, read))).toEqual([])
    }))
  })

  test.live("is off by default, so the first call after an outage works", function*() {
    const server = yield* gate("down")
    yield* withPool(server.options)(Effect.gen(function*() {
      yield* Effect.replicateEffect(refusal(read), 3)
      server.mode = "up"
      expect(yield* read).toEqual([])
    }))
  })

  test.live("takes neither a refused login nor a busy pool for an outage", function*() {
    const login = { username: "nobody_at_all", password: Redacted.make("wrong"), circuitBreaker: never }
    for (const said of yield* withPool(login)(Effect.replicateEffect(refusal(read), 2))) expect(said).not.toMatch(OPEN)
    yield* withPool({ circuitBreaker: never, maxConnections: 1, acquireTimeout: 1000 })(Effect.gen(function*() {
      const held = Effect.andThen((yield* SqlClient).reserve, refusal(read))
      expect(yield* Effect.scoped(held)).toMatch(/Timed out waiting/)
      expect(yield* read).toEqual([])
    }))
  })
}, through())
