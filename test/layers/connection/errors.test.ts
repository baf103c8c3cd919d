import { expect, it } from "@effect/vitest"
import { Effect, Redacted, Schema } from "effect"
import {
  Column,
  CryptoError,
  Deploy,
  Field,
  Filter,
  ForeignKeyError,
  Layers,
  Model,
  ModelNotFound,
  QueryError,
  StaleModel,
  Store,
  TooManyRows,
  Transaction,
  Update,
  ValidationError,
  Where
} from "effect-picard"
import { once } from "node:events"
import { createServer } from "node:net"
import { inspect } from "node:util"
import { postgres } from "../../support/databases.ts"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { query, stack, suite, tenantA } from "../../support/harness.ts"
import { outcome, Part, uuid } from "../store/support.ts"

class Counter extends Model.table("counter", {
  id: Column.bigint.pipe(Field.primaryKey),
  version: Column.integer.pipe(Field.version)
}) {}

suite("Errors", [Ship, Deck, Mission, Part, Counter], (test) => {
  test("each is tagged, says what to do, and survives JSON", function*() {
    const store = yield* Store
    const filter = yield* Filter
    yield* store.createMany(Ship, [{ name: "a" }, { name: "b" }])
    yield* store.create(Counter, { id: 1n })
    yield* query("UPDATE ship SET access_code = 'plain' WHERE name = 'b'")
    const cases = [
      [ModelNotFound, filter.one(Ship, { where: { name: "z" } }), {
        table: "ship",
        criteria: expect.stringContaining("z")
      }],
      [TooManyRows, filter.one(Ship, { select: ["name"] }), { table: "ship", limit: 1 }],
      [StaleModel, store.save(Counter, { id: 1n, version: 7 }), { table: "counter", key: { id: "1" } }],
      [CryptoError, filter.many(Ship), { table: "ship", column: "access_code" }],
      [ValidationError, store.create(Ship, { nmae: "a" }), { count: 1, message: expect.stringMatching(/mean.*name/) }],
      [QueryError, store.create(Ship, { name: "a" }), { reason: { _tag: "UniqueViolation" } }],
      [
        ForeignKeyError,
        (yield* Deploy).apply(Mission, [{ name: "m", ship: { name: "x" } }, { name: "n", ship: { name: "y" } }]),
        {
          table: "mission",
          key: { name: "x" },
          keyColumn: "ship_id",
          path: "mission[0].ship",
          others: [{ key: { name: "y" } }]
        }
      ]
    ]
    const json = Schema.fromJsonString(Schema.toCodecJson(Schema.Union(cases.map(([type]) => type))))
    for (const [type, call, fields] of cases) {
      const error = yield* Effect.flip(call)
      const copy = yield* Schema.decodeEffect(json)(yield* Schema.encodeEffect(json)(error))
      expect(copy).toBeInstanceOf(type)
      expect(copy).toMatchObject({ ...error, ...fields, _tag: type.name })
      expect(copy.message).toMatch(/\. [A-Z].*[.?]$/s)
    }
  })

  test("a QueryError has the server's fields, and the SQL without its values", function*() {
    const store = yield* Store
    yield* store.create(Part, { name: "sprocket" })
    const error = yield* Effect.flip(store.create(Part, { name: "sprocket" }))
    expect(error).toMatchObject({ code: "23505", table: "part", constraint: "part_organization_id_name_key" })
    expect(error.detail).toContain("already exists")
    expect(error.query).toMatch(/^INSERT INTO "part".*\$1/)
    expect(error.query).not.toMatch(new RegExp(`sprocket|${tenantA}`))
  })

  test("a QueryError's reason tells the kinds of failure apart", function*() {
    const store = yield* Store
    yield* query("ALTER TABLE part ALTER colour SET NOT NULL, ADD CHECK (stock < 9), ADD EXCLUDE (hits WITH =)")
    yield* store.create(Part, { name: "a", hits: 2 ** 31 - 1 })
    expect(yield* Effect.flip(store.create(Part, { name: "b", colour: null })))
      .toMatchObject({ reason: { _tag: "NotNullViolation" }, column: "colour" })
    expect(yield* outcome(store.create(Part, { name: "b", stock: 9 }))).toBe("CheckViolation")
    expect(yield* outcome(store.create(Part, { name: "b", hits: 2 ** 31 - 1 }))).toBe("ExclusionViolation")
    expect(yield* outcome(store.update(Part, { where: Where.all, set: { hits: Update.increment(1) } }))).toBe(
      "InvalidData"
    )
    yield* query(`CREATE FUNCTION raise(code text) RETURNS boolean LANGUAGE plpgsql
      AS 'BEGIN RAISE ''no'' USING ERRCODE = code, HINT = ''Ask again''; END'`)
    const raise = (code) => store.deleteMany(Part, { where: Where.sql`raise(${code})` })
    expect(yield* Effect.forEach(["40P01", "42501"], (code) => outcome(raise(code)))).toEqual([
      "Deadlock",
      "PermissionDenied"
    ])
    expect(yield* Effect.flip(raise("P0001"))).toMatchObject({ reason: { _tag: "Unknown" }, hint: "Ask again" })
    yield* query("DROP TABLE part")
    expect(yield* outcome(store.create(Part, { name: "b" }))).toBe("UndefinedObject")
    expect(yield* outcome(store.createMany(Part, [{ name: "b" }]))).toBe("UndefinedObject")
  })

  test("a foreign key that only the database knows is a ForeignKeyError too", function*() {
    yield* query("CREATE TABLE colour (name text PRIMARY KEY)")
    yield* query("ALTER TABLE part ADD CONSTRAINT known_colour FOREIGN KEY (colour) REFERENCES colour")
    expect(yield* Effect.flip((yield* Store).create(Part, { name: "a", colour: "red, (dark)" }))).toMatchObject({
      _tag: "ForeignKeyError",
      table: "part",
      constraint: "known_colour",
      keyColumn: "colour",
      key: { colour: "red, (dark)" }
    })
  })

  test("a ValidationError lists the first hundred problems, and counts all", function*() {
    const error = yield* Effect.flip((yield* Store).createMany(Part, Array.from({ length: 150 }, () => ({ name: "" }))))
    expect([error.count, error.issues.length, error.issues[99].path]).toEqual([150, 100, "part[99].name"])
  })

  test("bad input is never a defect", function*() {
    const store = yield* Store
    const junk = [undefined, null, 7, "text", [7], Symbol("s"), () => {}, new Date(), { nonsense: 1n }]
    const methods = ["create", "save", "upsert", "delete"].flatMap((name) => [name, `${name}Many`])
      .concat("findOrCreate", "update", "restore", "purge")
    const part = { id: uuid(1), name: "a" }
    for (const value of junk) {
      const calls = methods.flatMap((name) => [store[name](Part, value), store[name](value, part)])
      if (value !== undefined) {
        calls.push(
          store.upsert(Part, part, value),
          store.upsert(Part, part, { on: value }),
          store.upsert(Part, part, { update: value }),
          store.findOrCreate(Part, part, value),
          store.update(Part, { where: value, set: { hits: 1 } }),
          store.update(Part, { where: Where.all, set: value })
        )
      }
      expect(yield* Effect.forEach(calls, outcome)).toEqual(calls.map(() => "ValidationError"))
    }
  })
})

suite("A statement timeout", [Part], (test) => {
  test("has its own reason", function*() {
    const slow = (yield* Filter).count(Part, { where: Where.sql`(SELECT pg_sleep(60)::text) = ''` })
    expect(yield* outcome(Transaction.run(Effect.andThen(query("SET LOCAL statement_timeout = 100"), slow)))).toBe(
      "Timeout"
    )
  })
}, [postgres])

it.live("A server that hangs up gives a Connection error, without the password", () =>
  Effect.gen(function*() {
    const server = yield* Effect.acquireRelease(
      Effect.sync(() => createServer((socket) => socket.destroy()).listen(0, "127.0.0.1")),
      (open) => Effect.sync(() => open.close())
    )
    yield* Effect.promise(() => once(server, "listening"))
    const url = Redacted.make(`postgres://app:hunter2@127.0.0.1:${server.address().port}/app`)
    for (const call of [Filter.use((filter) => filter.count(Part)), Transaction.run(Effect.void)]) {
      const error = yield* Effect.flip(Effect.provide(call, stack(Layers.postgres({ url }))))
      expect(error).toMatchObject({ _tag: "QueryError", reason: { _tag: "Connection" } })
      expect(inspect(error, { depth: 12 })).not.toContain("hunter2")
    }
  }))
