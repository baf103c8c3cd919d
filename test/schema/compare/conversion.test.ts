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

const ODD = {
  TimeZone: "Asia/Tokyo",
  DateStyle: "German, DMY",
  IntervalStyle: "sql_standard",
  bytea_output: "escape",
  extra_float_digits: "0",
  array_nulls: "off"
}

/** Converts on a server with odd settings, and gives the value as it is printed in UTC under the usual ones. */
const convert = (from, value, to) =>
  Transaction.run(Effect.gen(function*() {
    yield* run(`CREATE TABLE thing (id int PRIMARY KEY, a ${from})`, `INSERT INTO thing VALUES (1, '${value}')`)
    yield* run(...Object.entries(ODD).map(([name, value]) => `SET LOCAL ${name} = '${value}'`))
    yield* migrate(nullable(to))
    for (const [name, value] of Object.entries(ODD)) expect(yield* column(`SHOW ${name}`)).toEqual([value])
    yield* run("SET LOCAL TimeZone = 'UTC'", "SET LOCAL DateStyle = 'ISO'", "SET LOCAL extra_float_digits = 1")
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

  test("keeps the value that was read, whatever the server's settings", function*() {
    expect(yield* convert("real", "0.1", Column.double)).toBe("0.1")
    expect(yield* convert("real[]", "{1234567.9,NULL}", Column.array(Column.double))).toBe("{1234567.9,NULL}")
    expect(yield* convert("real", "1234567", Column.integer)).toBe("1234567")
    expect(yield* convert("float8", "0.30000000000000004", Column.numeric)).toBe("0.30000000000000004")
    expect(yield* convert("varchar(9)[]", "{a,NULL}", Column.array(Column.text))).toBe("{a,NULL}")
    expect(yield* convert("date", "2026-01-02", Column.text)).toBe("2026-01-02")
    expect(yield* convert("interval", "1 day", Column.text)).toBe("P1D")
    expect(yield* convert("bytea", "a", Column.text)).toBe("\\x61")
  })

  for (const online of [false, true]) {
    test(`keeps what was set on its enum and its indexes${online ? ", online" : ""}`, function*() {
      const models = (...labels) => [
        Model.table(
          "thing",
          { id, a: Column.enum("kind", labels).pipe(Field.unique), b: Column.integer },
          { indexes: [{ fields: ["a", "b"] }, { fields: ["b", "a"], where: "b > 0" }] }
        )
      ]
      yield* Tables.create(models("x", "y"))
      yield* run(
        "REVOKE USAGE ON TYPE kind FROM PUBLIC",
        "GRANT USAGE ON TYPE kind TO pg_monitor WITH GRANT OPTION",
        "DO $$ BEGIN EXECUTE format('GRANT CREATE ON SCHEMA %I TO pg_database_owner', current_schema); END $$",
        // Only who may act as the new owner can hand it over.
        `DO $$ BEGIN IF pg_has_role('pg_database_owner', 'USAGE') THEN
          ALTER TYPE kind OWNER TO pg_database_owner; END IF; END $$`,
        "ALTER INDEX thing_b_a_idx SET (fillfactor = 70)",
        "ALTER TABLE thing CLUSTER ON thing_a_b_idx, REPLICA IDENTITY USING INDEX thing_a_key"
      )
      const unstated = column(`SELECT concat_ws(' ', typowner, typacl) FROM pg_type WHERE oid = 'kind'::regtype
        UNION ALL SELECT concat_ws(' ', pg_get_indexdef(indexrelid), indisclustered, indisreplident) FROM pg_index
        WHERE indrelid = 'thing'::regclass ORDER BY 1`)
      const before = yield* unstated
      yield* migrateByFiles(models("y", "x"), { online })
      expect(yield* unstated).toEqual(before)
    })
  }

  test("is told of boundTo where an encrypted field may have been renamed", function*() {
    yield* Tables.create(thing({ a: Column.text.pipe(Field.encrypted) }))
    const changes = yield* Tables.diff(thing({ b: Column.text.pipe(Field.encrypted) }))
    expect(changes.at(-1).note).toMatch(/RENAME COLUMN "a" TO "b".*boundTo/)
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
