import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Migrations, Transaction } from "effect-picard"
import { query, suite } from "../../support/harness.ts"
import { column, creating, folderWith, NO_TRANSACTION, recorded, states, tables, write } from "./support.ts"

suite("running migrations", [], (test) => {
  test("files are applied once in the order of their numbers, and reverted in the other", function*() {
    const dir = yield* folderWith({ ...creating("1_a", "9_b", "10_c"), "README.md": "", ".#1_a.sql": "" })
    expect(yield* Migrations.up({ dir, to: 1 })).toEqual([{ id: 1, name: "a" }])
    expect(yield* Migrations.up({ dir })).toEqual([{ id: 9, name: "b" }, { id: 10, name: "c" }])
    expect(yield* Migrations.up({ dir })).toEqual([])
    expect(yield* tables).toEqual(["a", "b", "c"])
    expect(yield* Migrations.down({ dir })).toEqual([{ id: 10, name: "c" }])
    expect(yield* states(dir)).toEqual(["applied", "applied", "pending"])
    expect(yield* Migrations.down({ dir, to: 0 })).toEqual([{ id: 9, name: "b" }, { id: 1, name: "a" }])
    expect([yield* tables, yield* recorded]).toEqual([[], []])
  })

  test("one older migration is reverted alone, and is then late", function*() {
    const dir = yield* folderWith(creating("1_a", "2_b", "3_c"))
    yield* Migrations.up({ dir })
    expect(yield* Migrations.revert(2, { dir })).toEqual({ id: 2, name: "b" })
    expect([yield* tables, yield* states(dir)]).toEqual([["a", "c"], ["applied", "late", "applied"]])
    expect((yield* Effect.flip(Migrations.revert(2, { dir }))).reason._tag).toBe("Conflict")
    yield* Migrations.exec(2, { dir })
    expect(yield* tables).toEqual(["a", "b", "c"])
  })

  test("a file may hold functions, queries of any type, a byte-order mark and CRLF", function*() {
    const text = `CREATE TYPE mood AS ENUM ('a;');
      CREATE FUNCTION f(int) RETURNS int BEGIN ATOMIC SELECT CASE WHEN $1 > 0 THEN 1 END; END;
      CREATE FUNCTION g() RETURNS text LANGUAGE plpgsql AS $g$ BEGIN RETURN E'it\\'s;
'; END $g$;
      SELECT pg_sleep(0), ROW(1, 'a'), 'pg_class'::regclass, ARRAY['a;'::mood], '{{1},{2}}'::int[];`
    const dir = yield* folderWith({ "1_a.sql": `\ufeff${text.replaceAll("\n", "\r\n")}` })
    yield* Migrations.up({ dir })
    expect(yield* column("SELECT f(2) || g()")).toEqual(["1it's;\n"])
    write(dir, "1_a.sql", text)
    expect(yield* states(dir)).toEqual(["applied"])
  })

  test("a failure names the file and the line, and leaves nothing of that file", function*() {
    const broken = "CREATE TABLE b (n int);\r\n\r\nSELECT '😀😀😀😀😀😀',\r\nnope,\r\n1;"
    const dir = yield* folderWith({ ...creating("1_a", "3_c"), "2_b.sql": broken })
    const error = yield* Effect.flip(Migrations.up({ dir }))
    expect(error).toMatchObject({ reason: { _tag: "RolledBack" }, line: 4, cause: { code: "42703" } })
    expect(error.message).toBe(`${dir}/2_b.sql:4: column "nope" does not exist. The file was rolled back.`)
    expect([yield* tables, yield* recorded]).toEqual([["a"], [1]])
  })

  test("a failure at the commit leaves nothing either", function*() {
    const dir = yield* folderWith({
      "1_a.sql":
        "CREATE TABLE a (n int PRIMARY KEY, m int REFERENCES a INITIALLY DEFERRED); INSERT INTO a VALUES (1, 2)"
    })
    const error = yield* Effect.flip(Migrations.up({ dir }))
    expect(error.message).toContain("1_a.sql: at its commit, insert or update")
    expect([yield* tables, yield* recorded]).toEqual([[], []])
  })

  test("a BEGIN and COMMIT around a file are its transaction, and one inside stops the whole run", function*() {
    const dir = yield* folderWith({
      "1_a.sql": `BEGIN ISOLATION LEVEL SERIALIZABLE; SET TRANSACTION DEFERRABLE;
        CREATE TABLE a AS SELECT current_setting('transaction_isolation'); COMMIT;`,
      "2_b.sql": "CREATE TABLE b ();\nCOMMIT;\nSELECT 1/0"
    })
    expect(yield* Effect.flip(Migrations.up({ dir }))).toMatchObject({ reason: { _tag: "BadFile" }, line: 2 })
    expect(yield* tables).toEqual([])
    yield* Migrations.up({ dir, to: 1 })
    expect(yield* column("TABLE a")).toEqual(["serializable"])
  })

  test("an index is built concurrently only in a file that opts out, as the error says", function*() {
    const index = "CREATE INDEX CONCURRENTLY IF NOT EXISTS i ON a (n)"
    const dir = yield* folderWith({ ...creating("1_a"), "2_i.sql": index })
    expect((yield* Effect.flip(Migrations.up({ dir }))).message).toContain(NO_TRANSACTION.trim())
    write(dir, "2_i.sql", NO_TRANSACTION + index)
    write(dir, "2_i.down.sql", `${NO_TRANSACTION}DROP INDEX CONCURRENTLY i`)
    yield* Migrations.up({ dir })
    expect(yield* column("SELECT indisvalid FROM pg_index WHERE indrelid = 'a'::regclass")).toEqual([true])
    expect(yield* states(dir)).toEqual(["applied", "applied"])
    yield* Migrations.down({ dir })
    expect([yield* column("SELECT to_regclass('i')::text"), yield* recorded]).toEqual([[null], [1]])
  })

  test("a failure outside a transaction is recorded, and stops every run until it is marked", function*() {
    const text = `${NO_TRANSACTION}CREATE TABLE a ();\nBEGIN; CREATE TABLE lost ();\nSELECT 1/0; COMMIT`
    const dir = yield* folderWith({ "1_a.sql": text, ...creating("2_b") })
    expect(yield* Effect.flip(Migrations.up({ dir }))).toMatchObject({ reason: { _tag: "Unfinished" }, line: 4 })
    expect(yield* column("SELECT failure FROM picard_migrations")).toEqual([`${dir}/1_a.sql:4: division by zero.`])
    expect(yield* states(dir)).toEqual(["unfinished", "pending"])
    for (const run of [Migrations.up({ dir }), Migrations.down({ dir }), Migrations.exec(2, { dir })]) {
      expect((yield* Effect.flip(run)).message).toContain("1_a.sql:4: division by zero")
    }
    expect(yield* tables).toEqual(["a"])
    yield* Migrations.mark(1, "applied", { dir })
    expect(yield* Migrations.up({ dir })).toEqual([{ id: 2, name: "b" }])
  })

  test("it refuses to run in the caller's transaction", function*() {
    const dir = yield* folderWith(creating("1_a"))
    expect((yield* Effect.flip(Transaction.run(Migrations.up({ dir })))).message).toContain("outside any transaction")
    expect(yield* query("SELECT FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()")).toEqual([])
  })
})
