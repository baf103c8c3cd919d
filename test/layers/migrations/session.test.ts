import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Migrations } from "effect-picard"
import { pglite, postgres } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"
import { restricted } from "../../support/variant.ts"
import {
  AT_GATE,
  closedGate,
  column,
  creating,
  folderWith,
  NO_TRANSACTION,
  recorded,
  states,
  tables,
  until,
  write
} from "./support.ts"

const session = query(`SELECT current_user::text AS role, session_user::text AS login,
  current_setting('search_path') AS path, current_setting('lock_timeout') AS lock, current_setting('work_mem') AS memory,
  current_setting('app.region') AS region, current_setting('app.user') AS app_user,
  coalesce(current_setting('app.tenant', true), '') AS tenant, to_regclass('pg_temp.scratch')::text AS temporary,
  (SELECT count(*)::int FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()) AS locks`)

const meddle = `CREATE TEMP TABLE scratch (); SET lock_timeout = '7s'; SET work_mem = '9MB'; SET app.tenant = 'a';
  SELECT act_as('b'); SELECT pg_catalog.set_config('search_path', '', false); SET ROLE pg_monitor;`

describe.each([
  { name: "PostgreSQL", layer: postgres.layerWith({ maxConnections: 1 }) },
  ...restricted ? [] : [pglite]
])(
  "a migration's session on $name",
  ({ layer }) => {
    // Its files change roles, as only a superuser may.
    it.effect.skipIf(restricted)(
      "neither the next file nor the pool gets a file's settings, role or temporary tables",
      () =>
        Effect.gen(function*() {
          yield* query("SET work_mem = '5MB'")
          yield* query("SELECT set_config('app.region', 'eu', false), set_config('app.user', 'a', false)")
          yield* query(
            "CREATE FUNCTION act_as(text) RETURNS text LANGUAGE sql AS $$ SELECT set_config('app.user', $1, false) $$"
          )
          const before = yield* session
          const dir = yield* folderWith({
            "1_a.sql": meddle,
            "2_b.sql": `${NO_TRANSACTION}${meddle} RESET ROLE; SET SESSION AUTHORIZATION pg_monitor`,
            ...creating("3_c")
          })
          yield* Migrations.up({ dir })
          expect(yield* session).toEqual(before)
          write(dir, "4_d.sql", `${NO_TRANSACTION}${meddle} SELECT 1/0`)
          yield* Effect.flip(Migrations.up({ dir }))
          expect(yield* session).toEqual(before)
          expect(yield* tables).toEqual(["c"])
          expect(yield* column("SELECT failure FROM picard_migrations WHERE id = 4")).toEqual([
            expect.stringContaining("division by zero")
          ])
        }).pipe(Effect.scoped, Effect.provide(layer))
    )

    it.effect("a slow file needs no second connection, and has the lock timeout", () =>
      Effect.gen(function*() {
        const text = "SELECT pg_sleep(0.05); CREATE TABLE a AS SELECT current_setting('lock_timeout')"
        yield* Migrations.up({ dir: yield* folderWith({ "1_a.sql": text }), lockTimeout: "20 millis" })
        expect(yield* column("TABLE a")).toEqual(["20ms"])
      }).pipe(Effect.scoped, Effect.provide(layer)))
  }
)

suite("runs that overlap or are cut short", [], (test) => {
  test("concurrent runners apply each file once, and do not deadlock with a concurrent index", function*() {
    const open = yield* closedGate
    const dir = yield* folderWith({
      "1_a.sql": "TABLE gate; CREATE TABLE a (n int)",
      "2_b.sql": `${NO_TRANSACTION}INSERT INTO a VALUES (2); CREATE INDEX CONCURRENTLY ON a (n)`,
      "3_c.sql": "INSERT INTO a VALUES (3)"
    })
    const runs = yield* Effect.forkChild(Effect.all(Array(4).fill(Migrations.up({ dir })), { concurrency: 4 }))
    yield* until(`SELECT 1 ${AT_GATE}`)
    yield* until("SELECT 1 FROM pg_stat_activity WHERE query LIKE 'SELECT pg_sleep(0.05)%' HAVING count(*) >= 3")
    expect(yield* states(dir)).toEqual(["pending", "pending", "pending"])
    yield* open
    expect((yield* Fiber.join(runs)).flat().map(({ id }) => id)).toEqual([1, 2, 3])
    expect(yield* column("SELECT n FROM a ORDER BY n")).toEqual([2, 3])
  })

  test("an interrupted file is rolled back, and the lock is released", function*() {
    const open = yield* closedGate
    const dir = yield* folderWith({ "1_a.sql": "CREATE TABLE a (); TABLE gate" })
    const run = yield* Effect.forkChild(Migrations.up({ dir }))
    yield* until(`SELECT 1 ${AT_GATE}`)
    yield* Fiber.interrupt(run)
    yield* open
    expect([yield* tables, yield* recorded]).toEqual([["gate"], []])
    expect(yield* Migrations.up({ dir })).toHaveLength(1)
  })

  test("a lost connection leaves a file without a transaction unfinished", function*() {
    const open = yield* closedGate
    const dir = yield* folderWith({ "1_a.sql": `${NO_TRANSACTION}CREATE TABLE a ();\nTABLE gate` })
    const run = yield* Effect.forkChild(Effect.flip(Migrations.up({ dir })))
    yield* until(`SELECT pg_terminate_backend(pid) ${AT_GATE}`)
    expect(yield* Fiber.join(run)).toMatchObject({ reason: { _tag: "Unfinished" }, line: 3 })
    yield* open
    expect(yield* states(dir)).toEqual(["unfinished"])
  })

  test("a failed concurrent build leaves no index, and one that is left is built again", function*() {
    const index = `CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS "One ""n" /* why */ ON A(n)`
    const indexes = column("SELECT indisvalid FROM pg_index WHERE indrelid = 'a'::regclass")
    const dir = yield* folderWith({ "1_a.sql": "CREATE TABLE a AS SELECT 1 AS n FROM generate_series(1, 2)" })
    for (const text of ["CREATE UNIQUE INDEX CONCURRENTLY ON a (n)", index]) {
      write(dir, "2_b.sql", NO_TRANSACTION + text)
      const error = yield* Effect.flip(Migrations.up({ dir }))
      expect(error).toMatchObject({ reason: { _tag: "RolledBack" }, cause: { code: "23505" } })
      expect([yield* indexes, yield* states(dir)]).toEqual([[], ["applied", "pending"]])
    }
    yield* Effect.flip(query(index))
    expect(yield* indexes).toEqual([false])
    yield* query("DELETE FROM a")
    yield* Migrations.up({ dir })
    expect(yield* indexes).toEqual([true])
  })
}, [postgres])
