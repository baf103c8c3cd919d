import { expect } from "@effect/vitest"
import { DateTime, Effect } from "effect"
import { Migrations } from "effect-picard"
import { rmSync } from "node:fs"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { postgres, TestSchema } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"
import { column, creating, folderWith, NO_TRANSACTION, recorded, states, tables, write } from "./support.ts"

const refusal = (effect) => Effect.map(Effect.flip(effect), (error) => error.message)

suite("the history of migrations", [], (test) => {
  test("edited, removed and late files are all reported, and stop a run until each is settled", function*() {
    const dir = yield* folderWith(creating("1_a", "2_b", "4_d"))
    yield* Migrations.up({ dir })
    write(dir, "1_a.sql", "CREATE TABLE a (n bigint);")
    for (const name of ["2_b.sql", "2_b.down.sql"]) rmSync(join(dir, name))
    for (const [name, text] of Object.entries(creating("3_c", "5_e"))) write(dir, name, text)

    expect(yield* states(dir)).toEqual(["edited", "missing", "late", "applied", "pending"])
    expect(yield* refusal(Migrations.up({ dir }))).toMatch(
      /1_a.sql was edited.*\n2_b .* gone.*\n.*3_c.sql .* older than 4/
    )
    expect(yield* refusal(Migrations.down({ dir }))).toContain("was edited")
    expect(yield* refusal(Migrations.mark(2, "applied", { dir }))).toContain("has no file")
    yield* Migrations.mark(1, "applied", { dir })
    yield* Migrations.mark(2, "pending", { dir })
    expect(yield* refusal(Migrations.up({ dir }))).toContain("picard migrate exec 3")
    expect(yield* tables).toEqual(["a", "b", "d"])

    expect(yield* Migrations.exec(3, { dir })).toEqual({ id: 3, name: "c" })
    expect(yield* refusal(Migrations.exec(3, { dir }))).toContain("already applied")
    yield* Migrations.up({ dir })
    expect([yield* tables, yield* recorded]).toEqual([["a", "b", "c", "d", "e"], [1, 3, 4, 5]])
  })

  test("a baseline records files without reading them as SQL, and only in a database with no record", function*() {
    const dir = yield* folderWith({ "1_a.sql": "\\connect old", ...creating("2_b", "3_c") })
    expect(yield* Migrations.baseline(2, { dir })).toEqual([{ id: 1, name: "a" }, { id: 2, name: "b" }])
    expect(yield* refusal(Migrations.baseline(3, { dir }))).toContain("already has a record")
    yield* Migrations.up({ dir })
    expect(yield* tables).toEqual(["c"])
  })

  test("nothing is reverted unless each migration has a down file with a statement", function*() {
    const dir = yield* folderWith({ ...creating("1_a", "2_b"), "1_a.down.sql": "-- later" })
    yield* Migrations.up({ dir })
    expect(yield* refusal(Migrations.down({ dir, to: 0 }))).toContain("1_a.sql: it cannot be reverted")
    expect(yield* tables).toEqual(["a", "b"])
  })

  test("a down file that fails leaves its migration applied, or unfinished if it has no transaction", function*() {
    const dir = yield* folderWith({ ...creating("1_a"), "1_a.down.sql": "DROP TABLE a;\nSELECT 1/0" })
    yield* Migrations.up({ dir })
    expect(yield* refusal(Migrations.down({ dir }))).toContain("1_a.down.sql:2: division by zero")
    expect([yield* tables, yield* states(dir)]).toEqual([["a"], ["applied"]])
    write(dir, "1_a.down.sql", `${NO_TRANSACTION}DROP TABLE a; SELECT 1/0`)
    yield* Effect.flip(Migrations.down({ dir }))
    expect([yield* tables, yield* states(dir)]).toEqual([[], ["unfinished"]])
  })

  test("a record in the documented format is opened", function*() {
    yield* query(`CREATE TABLE picard_migrations (id bigint PRIMARY KEY, name text NOT NULL, checksum text NOT NULL,
      applied_at timestamptz NOT NULL DEFAULT now(), failure text)`)
    yield* query(`INSERT INTO picard_migrations
      VALUES (20260102030405, 'a', encode(sha256(E'SELECT 1;\\n'), 'hex'), '2026-01-02 03:04:05Z')`)
    const dir = pathToFileURL(yield* folderWith({ "20260102030405_a.sql": "\ufeffSELECT 1;\r\n" }))
    expect(yield* Migrations.status({ dir })).toEqual([
      { id: 20260102030405, name: "a", state: "applied", appliedAt: DateTime.makeUnsafe("2026-01-02T03:04:05Z") }
    ])
  })

  test("a file saved as UTF-16 runs, and is the same file as in UTF-8", function*() {
    const text = "CREATE TABLE a AS SELECT 'Ærø\u00a0🚀\ufffd' AS name;\r\n"
    const utf16 = () => Buffer.from(`\ufeff${text}`, "utf16le")
    const dir = yield* folderWith({ "1_a.sql": utf16() })
    yield* Migrations.up({ dir })
    expect(yield* column("SELECT name FROM a")).toEqual(["Ærø\u00a0🚀\ufffd"])
    for (const bytes of [utf16().swap16(), text]) {
      write(dir, "1_a.sql", bytes)
      expect(yield* states(dir)).toEqual(["applied"])
    }
  })

  test("a file whose lines end in CR may opt out of a transaction, and a failure has its line", function*() {
    const dir = yield* folderWith({ "1_a.sql": `${NO_TRANSACTION}SELECT 1;\nSELECT\nnope`.replaceAll("\n", "\r") })
    expect(yield* Effect.flip(Migrations.up({ dir }))).toMatchObject({ reason: { _tag: "Unfinished" }, line: 4 })
  })

  test("status creates nothing, and the record may have another name and schema", function*() {
    const schema = `${(yield* TestSchema).name} "x"`
    const quoted = `"${schema.replaceAll("\"", "\"\"")}"`
    yield* Effect.addFinalizer(() => Effect.orDie(query(`DROP SCHEMA IF EXISTS ${quoted} CASCADE`)))
    const dir = yield* folderWith(creating("1_a"))
    expect(yield* states(dir)).toEqual(["pending"])
    yield* Migrations.up({ dir, table: `${schema}.Log` })
    expect(yield* column(`SELECT name FROM ${quoted}."Log"`)).toEqual(["a"])
    expect(yield* column("SELECT to_regclass('picard_migrations')::text")).toEqual([null])
  })

  test("a file that would never run, or a wrong request, is a typed error", function*() {
    for (
      const [files, message] of [
        [{ "add_ships.sql": "" }, "add_ships.sql: name it <number>_<name>.sql"],
        [{ "01_b.sql": "" }, "has the same number"],
        [{ "1_b.down.sql": "" }, "1_b.down.sql: there is no migration"],
        [{ "2_b.sql": Buffer.from("\r\nSELECT 'é'", "latin1") }, "2_b.sql:2: the bytes here are not UTF-8"],
        [{ "2_b.sql": Buffer.from("SELECT 1", "utf16le") }, "2_b.sql:1: there is a NUL byte"],
        [{ "2_b.sql": "-- to be written\n" }, "2_b.sql: it holds no statement"],
        [{ "2_b.sql": "\nALTER TABLE a ADD COLUMN\u00a0b int" }, "2_b.sql:2: there is a no-break"]
      ]
    ) {
      expect(yield* refusal(Migrations.up({ dir: yield* folderWith({ ...creating("1_a"), ...files }) }))).toContain(
        message
      )
    }

    const dir = yield* folderWith(creating("1_a"))
    expect(yield* refusal(Migrations.up({ dir: join(dir, "typo") }))).toContain("typo: it does not exist")
    expect(yield* refusal(Migrations.up({ dir, to: 2 }))).toContain("no migration has the number 2")
    expect(yield* refusal(Migrations.down({ dir, to: NaN }))).toContain("no migration has the number NaN")
    expect(yield* refusal(Migrations.up({ dir, too: 1 }))).toContain("Did you mean \"to\"?")
    expect(yield* refusal(Migrations.up({ dir, table: "" }))).toContain("options.table")
    expect(yield* refusal(Migrations.mark(1, "done", { dir }))).toContain("state: expected")
    expect(yield* tables).toEqual([])
  })
}, [postgres])
