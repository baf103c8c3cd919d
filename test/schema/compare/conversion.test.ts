import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Tables, Transaction } from "effect-picard"
import { column } from "../../layers/store/support.ts"
import { pglite, postgres } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"
import { migrate, migrateByFiles, run } from "../support.ts"

const id = Column.integer.pipe(Field.primaryKey)
const thing = (fields) => [Model.table("thing", { id, ...fields })]
const nullable = (type) => thing({ a: Schema.NullOr(type) })

/** Converts on a server in Tokyo, and gives the value as it is printed in UTC. */
const convert = (from, value, to) =>
  Transaction.run(Effect.gen(function*() {
    yield* run(`CREATE TABLE thing (id int PRIMARY KEY, a ${from})`, `INSERT INTO thing VALUES (1, '${value}')`)
    yield* run("SET LOCAL TimeZone = 'Asia/Tokyo'")
    yield* migrate(nullable(to))
    expect(yield* column("SHOW TimeZone")).toEqual(["Asia/Tokyo"])
    yield* run("SET LOCAL TimeZone = 'UTC'")
    const [text] = yield* column("SELECT a::text FROM thing")
    yield* run("DROP TABLE thing")
    return text
  }))

suite("a column that changes its type", [], (test) => {
  test("takes a time with no zone to be in UTC", function*() {
    const time = "2026-01-01 20:00:00"
    expect(yield* convert("timestamp", time, Column.timestamptz)).toBe(`${time}+00`)
    expect(yield* convert("timestamp(3)[]", `{${time}}`, Column.array(Column.timestamptz))).toBe(`{"${time}+00"}`)
    expect(yield* convert("timestamptz", `${time}Z`, Column.timestamp)).toBe(time)
    expect(yield* convert("timestamptz", `${time}Z`, Column.date)).toBe("2026-01-01")
    expect(yield* convert("date", "2026-01-01", Column.timestamptz)).toBe("2026-01-01 00:00:00+00")
  })

  test("makes an integer of a boolean or a whole number, and rounds none", function*() {
    expect(yield* convert("boolean", "true", Column.bigint)).toBe("1")
    expect(yield* convert("boolean[]", "{t,f}", Column.array(Column.smallint))).toBe("{1,0}")
    expect(yield* convert("numeric(4,2)", "3.00", Column.integer)).toBe("3")
    expect(yield* convert("numeric[]", "{30.00,NULL,100}", Column.array(Column.integer))).toBe("{30,NULL,100}")
    expect(yield* convert("float8", "1e15", Column.bigint)).toBe("1000000000000000")
    expect((yield* Effect.flip(convert("numeric", "3.50", Column.integer))).reason.cause.code).toBe("22P02")
  })

  test("keeps what the model does not state, up and down", function*() {
    yield* run(
      `CREATE TABLE thing (id int PRIMARY KEY, a varchar(50) COLLATE "C" NOT NULL,
        b text COLLATE "C" NOT NULL GENERATED ALWAYS AS (a || 'x') STORED,
        created_at timestamp(3) NOT NULL DEFAULT (now() AT TIME ZONE 'utc'))`,
      "ALTER TABLE thing ALTER a SET STORAGE MAIN, ALTER a SET COMPRESSION pglz, ALTER b SET STATISTICS 7",
      "COMMENT ON COLUMN thing.b IS 'mine'",
      "GRANT SELECT (b) ON thing TO pg_monitor"
    )
    const unstated = query(`SELECT attcollation::int, attstorage::text, attcompression::text, attstattarget,
      attacl::text, col_description(attrelid, attnum) FROM pg_attribute
      WHERE attrelid = 'thing'::regclass AND attname IN ('a', 'b') ORDER BY attname`)
    const before = yield* unstated
    const [{ down }] = yield* migrateByFiles(thing({
      a: Column.varchar(100),
      b: Column.text.pipe(Field.computed("a || 'x'")),
      createdAt: Column.timestamptz.pipe(Field.createdAt)
    }))
    expect([down, yield* unstated]).toEqual([expect.any(String), before])
    expect(
      yield* query(`SELECT datetime_precision::int AS digits, column_default::text FROM information_schema.columns
        WHERE table_schema = current_schema AND column_name = 'created_at'`)
    ).toEqual([{ digits: 3, column_default: "now()" }])
  })
}, [postgres])

suite("citext off the search path", [], (test) => {
  test("fails the check, and is not converted", function*() {
    yield* run("SET search_path = public")
    const errors = Effect.map(
      Tables.check(nullable(Column.citext)),
      (all) => all.map((one) => one.severity + one.message)
    )
    expect((yield* errors).join()).toMatch(/errorthe type citext is not on the search path/)
    yield* run("CREATE TABLE thing (id int PRIMARY KEY, a extensions.citext)")
    expect(yield* errors).toEqual([expect.stringMatching(/^error.* compared by case/)])
    expect(yield* Tables.diff(nullable(Column.citext))).toEqual([])
  })
}, [pglite])
