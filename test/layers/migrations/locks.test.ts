import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Logger } from "effect"
import { Migrations } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { postgres } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"
import { AT_GATE, column, folderWith, NO_TRANSACTION, states, tables, until } from "./support.ts"

/** Makes the table `gate`, and runs `statement` in a transaction that stays open until `end`. */
const using = Effect.fnUntraced(function*(statement) {
  yield* query("CREATE TABLE gate (n int)")
  const holder = yield* (yield* SqlClient).reserve
  yield* holder.executeRaw("BEGIN", [])
  yield* holder.executeRaw(statement, [])
  const [[pid]] = yield* holder.executeValues("SELECT pg_backend_pid()", [])
  return { pid, end: holder.executeRaw("COMMIT", []) }
})

/** Starts a run, and waits until it has named the process that blocks it. */
const blocked = Effect.fnUntraced(function*(dir, pid) {
  const named = yield* Deferred.make()
  const logger = Logger.make(({ message }) => {
    if (`${message}`.includes(`process ${pid} (`)) Deferred.doneUnsafe(named, Effect.void)
  })
  const run = yield* Effect.forkChild(Effect.provide(Migrations.up({ dir, lockTimeout: 80 }), Logger.layer([logger])))
  yield* Effect.raceFirst(Deferred.await(named), Fiber.join(run))
  return run
})

const ALTER = "ALTER TABLE gate ADD m int"
const INDEX = `${NO_TRANSACTION}CREATE INDEX CONCURRENTLY i ON gate (n)`
const indexes = column("SELECT indisvalid FROM pg_index WHERE indrelid = 'gate'::regclass")

suite("a migration that waits for a lock", [], (test) => {
  for (
    const [kind, text] of Object.entries({
      "a transaction": `INSERT INTO log VALUES (1); ${ALTER}`,
      "no transaction": `${NO_TRANSACTION}INSERT INTO log VALUES (1); ${ALTER}`,
      "a transaction of its own": `${NO_TRANSACTION}BEGIN; INSERT INTO log VALUES (1); ${ALTER}; COMMIT`
    })
  ) {
    test(`names the blocker, lets readers by, and is applied once in the end, with ${kind}`, function*() {
      yield* query("CREATE TABLE log (n int)")
      const { end, pid } = yield* using("TABLE gate")
      const run = yield* blocked(yield* folderWith({ "1_a.sql": text }), pid)
      yield* until(`SELECT 1 ${AT_GATE}`)
      expect(yield* query("TABLE gate")).toEqual([])
      yield* end
      expect(yield* Fiber.join(run)).toHaveLength(1)
      expect([yield* column("TABLE log"), yield* query("SELECT m FROM gate")]).toEqual([[1], []])
    })
  }

  test("gives up at maxWait, and is unfinished only if something stays", function*() {
    const { end } = yield* using("TABLE gate")
    for (
      const [text, reason, state] of [
        [`CREATE TABLE a (); ${ALTER}`, "RolledBack", "pending"],
        [NO_TRANSACTION + ALTER, "RolledBack", "pending"],
        [`${NO_TRANSACTION}CREATE TABLE b (); ${ALTER}`, "Unfinished", "unfinished"]
      ]
    ) {
      const dir = yield* folderWith({ "1_a.sql": text })
      const error = yield* Effect.flip(Migrations.up({ dir, lockTimeout: 20, maxWait: "60 millis" }))
      expect(error).toMatchObject({ reason: { _tag: reason }, cause: { reason: { _tag: "LockNotAvailable" } } })
      expect([error.message, yield* states(dir)]).toEqual([expect.stringContaining("--max-wait"), [state]])
    }
    yield* end
    expect(yield* tables).toEqual(["b", "gate"])
  })

  test("keeps a concurrent build going, as its wait blocks no one", function*() {
    const { end, pid } = yield* using("INSERT INTO gate VALUES (1)")
    const run = yield* blocked(yield* folderWith({ "1_a.sql": INDEX }), pid)
    yield* query("INSERT INTO gate VALUES (2)")
    yield* end
    yield* Fiber.join(run)
    expect(yield* indexes).toEqual([true])
  })

  test("replaces the invalid index of a build that gave up", function*() {
    const { end } = yield* using("INSERT INTO gate VALUES (1)")
    const dir = yield* folderWith({ "1_a.sql": INDEX })
    expect((yield* Effect.flip(Migrations.up({ dir, maxWait: 100 }))).message).toContain("the index i invalid")
    yield* end
    yield* Migrations.mark(1, "pending", { dir })
    yield* Migrations.up({ dir })
    expect(yield* indexes).toEqual([true])
  })

  test("bounds the wait for another run too, and refuses a time that is none", function*() {
    const { end, pid } = yield* using("TABLE gate")
    const dir = yield* folderWith({ "1_a.sql": ALTER })
    const run = yield* blocked(dir, pid)
    expect((yield* Effect.flip(Migrations.up({ dir, maxWait: 20 }))).reason._tag).toBe("LockNotAvailable")
    yield* end
    yield* Fiber.join(run)
    for (const lockTimeout of [0, -1, NaN, "soon", null]) {
      expect((yield* Effect.flip(Migrations.up({ dir, lockTimeout }))).message).toContain("options.lockTimeout")
    }
  })
}, [postgres])
