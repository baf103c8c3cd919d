import { expect } from "@effect/vitest"
import { Duration, Effect, Logger, Metric, Redacted, Tracer } from "effect"
import { Database, Transaction } from "effect-picard"
import { TestClock } from "effect/testing"
import { inspect } from "node:util"
import { query, suite } from "../../support/harness.ts"
import { Part } from "../store/support.ts"
import { add, names, through, withPool } from "./support.ts"

const logged = (effect) =>
  Effect.suspend(() => {
    const lines = []
    const logger = Logger.map(Logger.formatStructured, (line) => lines.push(line))
    return Effect.as(Effect.provide(effect, Logger.layer([logger])), lines)
  })

suite("Watching statements", [Part], (test) => {
  test.live("onQuery sees each one, raw SQL too, and shows values only on request", function*() {
    const seen = []
    const work = Effect.all([add("private"), Effect.flip(Transaction.run(query("SELECT 1 / $1::int", [0])))])
    yield* withPool({ onQuery: (event) => Effect.sync(() => seen.push(event)) })(work)
    expect(seen.map(({ code, outcome, server, text }) => [text.split(" ")[0], outcome, code, server])).toEqual([
      ["INSERT", "success", undefined, "primary"],
      ["BEGIN", "success", undefined, "primary"],
      ["SELECT", "failure", "22012", "primary"],
      ["ROLLBACK", "success", undefined, "primary"]
    ])
    expect(inspect(seen, { depth: null }) + JSON.stringify(seen)).not.toContain("private")
    expect(Redacted.value(seen[0].parameters)).toContain("private")
    expect(Duration.isPositive(seen[0].duration)).toBe(true)
  })

  test.live("a hook that throws is logged, and the call succeeds", function*() {
    const lines = yield* logged(withPool({ onQuery: () => JSON.parse("{") })(add("a")))
    expect(lines.map(({ message }) => message)).toEqual(["onQuery failed"])
    expect(yield* names).toEqual(["a"])
  })

  test.live("logQueries warns of slow ones alone, without values", function*() {
    const run = (slow, name) => logged(withPool({ onQuery: Database.logQueries({ slow }) })(add(name)))
    expect(yield* run("1 hour", "a")).toEqual([])
    const lines = yield* run(0, "private")
    expect(lines).toMatchObject([{ level: "WARN", message: ["Slow query", expect.stringMatching(/^INSERT/)] }])
    expect(JSON.stringify(lines)).not.toContain("private")
  })

  test("metrics count statements by operation and error, and follow the pool", function*() {
    const snapshot = yield* Effect.gen(function*() {
      yield* Effect.all([add("private"), add("b"), Effect.flip(query("select 1 / 0")), Transaction.begin()])
      yield* TestClock.adjust("5 seconds")
      return yield* Metric.snapshot
    }).pipe(
      Effect.scoped,
      withPool({ metrics: true, maxConnections: 1 }),
      Effect.provideService(Metric.MetricRegistry, new Map())
    )
    const figures = snapshot.map(({ attributes, id, state }) =>
      [
        id.replace("db.client.", ""),
        ...Object.values(attributes).filter((value) => !value.includes("/")),
        state.count ?? state.value
      ].join(" ")
    )
    expect(figures.toSorted()).toEqual([
      "connection.count idle 0",
      "connection.count used 1",
      "connection.pending_requests 0",
      "operation.duration BEGIN 1",
      "operation.duration INSERT 2",
      "operation.duration SELECT 22012 1"
    ])
  })

  test.live("a statement's span is the same with hooks on, and has no values", function*() {
    const attributes = Effect.fnUntraced(function*(options, name) {
      const spans = []
      const tracer = Tracer.make({ span: (given) => spans[spans.push(new Tracer.NativeSpan(given)) - 1] })
      yield* withPool(options)(Effect.withTracer(add(name), tracer))
      return Object.fromEntries(spans.find((span) => span.attributes.has("db.query.text")).attributes)
    })
    const plain = yield* attributes({}, "private 1")
    expect(yield* attributes({ onQuery: () => Effect.void }, "private 2")).toEqual(plain)
    expect(JSON.stringify(plain)).not.toContain("private")
  })
}, through())
