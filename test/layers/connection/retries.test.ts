import { expect } from "@effect/vitest"
import { Deferred, Effect, Schedule, Stream } from "effect"
import { Deploy, Filter, Store, Tenancy, Transaction, Update, Where } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { query, suite } from "../../support/harness.ts"
import { column, outcome, Part } from "../store/support.ts"
import { add, lossy, names, through, withPool } from "./support.ts"

const retry = Schedule.recurs(3)
const all = { where: Where.all }
const count = Filter.use((filter) => filter.count(Part, all))
const hit = (name) => Store.use((store) => store.update(Part, { where: { name }, set: { hits: Update.increment(1) } }))
const raise = (code) => query(`DO $$ BEGIN RAISE SQLSTATE '${code}'; END $$`)

/** Runs both in transactions that pass their first step together once, and gives the number of attempts. */
const collide = Effect.fnUntraced(function*(options, ...pair) {
  const reached = [yield* Deferred.make(), yield* Deferred.make()]
  let attempts = 0
  yield* Effect.forEach(pair, ([first, second], i) =>
    Transaction.run(
      Effect.gen(function*() {
        attempts++
        const found = yield* first
        yield* Effect.andThen(Deferred.succeed(reached[i], true), Deferred.await(reached[1 - i]))
        yield* second(found)
      }),
      { ...options, retry: Schedule.spaced(10) }
    ), { concurrency: 2 })
  return attempts
})

suite("Transaction.run with retry", [Part], (test) => {
  test.live("runs the loser of a serialization failure again", function*() {
    const numbered = (who) => [count, (n) => add(`${n} before ${who}`)]
    expect(yield* collide({ isolation: "serializable" }, numbered("a"), numbered("b"))).toBeGreaterThan(2)
    expect((yield* names).map((name) => name[0])).toEqual(["0", "1"])
  })

  test.as("superuser").live("runs the victim of a deadlock again", function*() {
    yield* Effect.all([add("a"), add("b")])
    const both = collide({}, [hit("a"), () => hit("b")], [hit("b"), () => hit("a")])
    expect(yield* withPool({ startupParameters: { deadlock_timeout: "20ms" } })(both)).toBeGreaterThan(2)
    expect(yield* column("SELECT hits FROM part")).toEqual([2, 2])
  })

  test.live("retries raw SQL's conflicts, at the outermost level only, until the schedule ends", function*() {
    const tries = Effect.fnUntraced(function*(failure, options = { retry }) {
      let [outer, inner, committed] = [0, 0, 0]
      const note = (yield* SqlClient).afterCommit(Effect.sync(() => committed++))
      const nested = Transaction.run(Effect.suspend(() => ++inner && failure), { retry })
      const ended = yield* outcome(
        Transaction.run(Effect.suspend(() => Effect.all([add(`${++outer}`), note, nested])), options)
      )
      return [ended, outer, inner, committed]
    })
    expect(yield* tries(raise("40001"))).toEqual(["SerializationError", 4, 4, 0])
    expect(yield* tries(raise("40P01"))).toEqual(["DeadlockError", 4, 4, 0])
    expect(yield* tries(raise("40001"), {})).toEqual(["SerializationError", 1, 1, 0])
    expect(yield* tries(raise("23505"))).toEqual(["UniqueViolation", 1, 1, 0])
    expect(yield* tries(Effect.fail("mine"))).toEqual(["mine", 1, 1, 0])
    expect(yield* names).toEqual([])
  })
}, through())

for (const extra of [{}, { rowLevelSecurity: true }]) {
  suite(`A lost connection, with ${JSON.stringify(extra)}`, [Part], (test) => {
    test.live("repeats a read as the schedule says, but not in a transaction, a stream or raw", function*() {
      const { cut, options, seen } = yield* lossy
      const lost = (times, effect) =>
        Effect.suspend(() => cut(/"part"/, times) && Effect.map(outcome(effect), (ended) => [ended, seen()]))
      expect(yield* withPool({ ...options, ...extra })(lost(1, count))).toEqual(["Connection", 1])
      yield* withPool({ ...options, ...extra, retryReads: retry })(Effect.gen(function*() {
        const [filter, sql] = [yield* Filter, yield* SqlClient]
        expect(yield* lost(3, count)).toEqual(["ok", 4])
        expect(yield* lost(4, count)).toEqual(["Connection", 4])
        expect(yield* lost(1, Transaction.run(count, { retry }))).toEqual(["Connection", 1])
        expect(yield* lost(1, Stream.runDrain(filter.stream(Part, all)))).toEqual(["Connection", 1])
        expect(yield* lost(1, filter.raw(Part, sql`SELECT * FROM "part"`))).toEqual(["Connection", 1])
        expect(yield* lost(0, filter.count(Part, { where: Where.sql`1 / 0 = 1` }))).toEqual(["InvalidData", 1])
      }))
    })

    test.live("never repeats a write whose commit is unknown", function*() {
      const { cut, options, seen } = yield* lossy
      const lost = (pattern, effect) =>
        Effect.suspend(() => cut(pattern) && Effect.map(outcome(effect), (ended) => [ended, seen()]))
      const commit = /COMMIT\0/
      yield* withPool({ ...options, ...extra, retryReads: retry })(Effect.gen(function*() {
        const unknown = ["CommitUnknown", 1]
        expect(yield* lost(/INSERT/, add("a"))).toEqual(unknown)
        expect(yield* lost(/UPDATE/, hit("a"))).toEqual(unknown)
        expect(yield* lost(commit, Transaction.run(add("b"), { retry }))).toEqual(unknown)
        expect(yield* lost(commit, (yield* Deploy).apply(Part, [{ name: "c" }]))).toEqual(unknown)
        expect(yield* lost(/INSERT/, Transaction.run(add("d"), { retry }))).toEqual(["Connection", 1])
        expect(yield* lost(commit, Transaction.run(count, { readOnly: true }))).toEqual(["Connection", 1])
      }))
      expect(yield* column("SELECT name || hits FROM part ORDER BY 1")).toEqual(["a1", "b0", "c0"])
    })
  }, through())
}

suite("A written row that misfits the schema", [Part], (test) => {
  test("is said to be committed if it was, and is undone in a transaction", function*() {
    yield* query("INSERT INTO part (organization_id, name, stock) VALUES ($1, 'old', -1)", [(yield* Tenancy).tenant])
    const [id] = yield* column("SELECT id FROM part")
    const rename = (name) => Effect.flip(Store.use((store) => store.save(Part, { id, name })))
    const error = yield* rename("kept")
    expect([error._tag, error.issues[0].path]).toEqual(["ValidationError", expect.stringContaining("stock")])
    expect(error.message).toMatch(/^The write was committed/)
    expect((yield* Transaction.run(rename("undone"))).message).not.toContain("committed")
    expect(yield* names).toEqual(["kept"])
  })
}, through())
