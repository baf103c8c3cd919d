import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Schema, Stream } from "effect"
import { Column, Deploy, Field, Filter, LargeObject, Model, StaleModel, Store, Transaction } from "effect-picard"
import * as Testing from "effect-picard/testing"
import { SqlClient } from "effect/sql/SqlClient"
import { Country } from "../examples/atlas/models.ts"
import { Mission, Ship } from "./support/fleet.ts"
import { query } from "./support/harness.ts"

const test = (title, layer, body) => it.effect(title, () => Effect.provide(Effect.gen(body), layer))
const column = (text) => Effect.map(query(text), (rows) => rows.map((row) => Object.values(row)[0]))
const defectOf = (effect) => Effect.map(Effect.flip(Effect.sandbox(effect)), (cause) => Cause.squash(cause).message)
const create = (name) => Store.use((store) => store.create(Ship, { name }))
const fixture = (name) => new URL(`fixtures/picard-written/${name}`, import.meta.url)
const fleet = Testing.layer([Mission])

describe("Testing.layer", () => {
  test("has the tables of related models and of links", Testing.layer([Country]), function*() {
    expect(yield* column("SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1")).toEqual(
      ["continent", "country", "country_currency", "country_language", "currency", "language", "subdivision"]
    )
  })

  test("writes with the fixed tenant, performer and key", fleet, function*() {
    const ship = yield* Store.use((store) => store.create(Ship, { name: "Aurora", accessCode: "1234" }))
    const [row] = yield* query("SELECT * FROM ship")
    expect(row).toMatchObject({ organization_id: Testing.tenant, created_by_id: Testing.performer })
    expect([ship.accessCode, row.access_code.length]).toEqual(["1234", 44])
  })

  it.effect("reuses an instance, with nothing left of the test before", () =>
    Effect.gen(function*() {
      const started = column("SELECT pg_postmaster_start_time()::text")
      const mess = ["CREATE SCHEMA s", "CREATE ROLE r", "CREATE EXTENSION citext", "CREATE EXTENSION hstore"]
      const dirty = Effect.gen(function*() {
        yield* create("Aurora")
        yield* LargeObject.create()
        expect(yield* column("SELECT oid FROM pg_largeobject_metadata")).toHaveLength(1)
        yield* Effect.forEach([...mess, "SET search_path = s", "SET ROLE r", "BEGIN"], (text) => query(text))
        return yield* started
      }).pipe(Effect.provide(fleet))
      expect(yield* dirty).toEqual(yield* dirty)
    }))

  it.effect("closes the database to a client that outlives its test", () =>
    Effect.gen(function*() {
      const stale = yield* Effect.provide(SqlClient, fleet)
      const error = yield* Effect.provide(Effect.flip(stale`DELETE FROM ship`), fleet)
      expect(error.reason.cause.message).toBe("this test's database has been closed")
    }))

  test("gives two uses at the same time a database each", fleet, function*() {
    const names = column("SELECT name FROM ship")
    yield* create("Aurora")
    expect(yield* Effect.provide(Effect.andThen(create("Drifter"), names), fleet)).toEqual(["Drifter"])
    expect(yield* names).toEqual(["Aurora"])
  })

  it.effect("dies with the fault of a wrong model", () =>
    Effect.gen(function*() {
      const Wrong = Model.table("wrong", { id: Schema.NullOr(Column.uuid).pipe(Field.primaryKey) })
      expect(yield* defectOf(Effect.provide(Effect.void, Testing.layer([Wrong])))).toMatch(/^wrong\.id: a primary key/)
    }))
})

describe("fixtures", () => {
  const Log = Model.table("log", { id: Column.bigint.pipe(Field.primaryKey), at: Column.timestamptz })

  test("are decoded from their JSON form", Testing.layer([Log]), function*() {
    const { keys } = yield* Testing.load(Log, [{ id: "9007199254740993", at: "2024-03-10T02:30:00Z" }])
    expect(keys).toEqual([{ id: 9007199254740993n }])
    expect(yield* column("SELECT (at AT TIME ZONE 'UTC')::text FROM log")).toEqual(["2024-03-10 02:30:00"])
  })

  test("come from files, and refer to each other", fleet, function*() {
    yield* Testing.loadFile(Ship, fixture("ships.json"))
    const { inserted } = yield* Testing.loadFile(Mission, fixture("missions.json"))
    expect(inserted).toBe(2)
    expect(yield* column("SELECT m.name FROM mission m JOIN ship s ON s.id = m.ship_id")).toHaveLength(2)
  })

  test("that are wrong are refused, with the place", fleet, function*() {
    const misfit = yield* Effect.flip(Testing.load(Ship, [{ name: 1 }, { nmae: "Aurora" }]))
    expect(misfit.issues.map(({ path }) => path)).toEqual(["ship[0].name", "ship[1].nmae"])
    for (const file of ["absent.json", "schema.sql", "missions.json"]) {
      const error = yield* Effect.flip(Testing.loadFile(Ship, fixture(file)))
      expect(error).toMatchObject({ _tag: "ValidationError", message: expect.stringContaining(file) })
    }
  })
})

describe("Testing.captureSql", () => {
  test("gives the statements of its own effect, to an outer capture too", fleet, function*() {
    const count = Filter.use((filter) => filter.count(Ship, { where: { name: "Aurora" } }))
    const outer = yield* Testing.captureSql(Effect.andThen(query("SELECT 1"), Testing.captureSql(count)))
    const counting = { text: expect.stringContaining("count(*)"), parameters: expect.arrayContaining(["Aurora"]) }
    expect(outer.result).toEqual({ result: 0, statements: [counting] })
    expect(outer.statements).toEqual([{ text: "SELECT 1", parameters: [] }, counting])
  })

  test("leaves out all that a transaction sends for itself", fleet, function*() {
    const nested = Transaction.run(Transaction.run(query("SELECT"), { readOnly: true }))
    expect((yield* Testing.captureSql(nested)).statements).toEqual([{ text: "SELECT", parameters: [] }])
  })
})

describe("Testing.stub", () => {
  test("answers and records a call each time it runs, and not before", Testing.noDatabase, function*() {
    let id = 0
    const { calls, layer } = Testing.stub(Store, { create: () => Effect.succeed({ id: ++id }) })
    const call = (yield* Effect.provide(Store, layer)).create(Ship, { name: "Aurora" })
    expect(calls).toEqual([])
    expect([yield* call, yield* call]).toEqual([{ id: 1 }, { id: 2 }])
    expect(calls.map(({ args, method }) => [method, args[0] === Ship, args[1]])).toEqual(
      [["create", true, { name: "Aurora" }], ["create", true, { name: "Aurora" }]]
    )
  })

  test("answers with a stream", Testing.stub(Filter, { stream: () => Stream.make(1, 2, 3) }).layer, function*() {
    expect(yield* (yield* Filter).stream(Ship).pipe(Stream.take(2), Stream.runCollect)).toEqual([1, 2])
  })

  test("dies of a call with no answer", [Testing.stub(Filter).layer, Testing.stub(Deploy).layer], function*() {
    expect(yield* defectOf((yield* Deploy).apply(Ship, []))).toMatch(/^Deploy\.apply was called, and has no stub/)
    expect(yield* defectOf(Stream.runDrain((yield* Filter).stream(Ship)))).toMatch(/^Filter\.stream was called/)
  })

  test("stands in for one service among the real ones", fleet, function*() {
    const { layer } = Testing.stub(Store, { create: () => Effect.succeed({}) })
    const count = Filter.use((filter) => filter.count(Ship))
    yield* create("Aurora")
    expect(yield* Effect.provide(Effect.andThen(create("Drifter"), count), layer)).toBe(1)
  })
})

describe("Testing.noDatabase", () => {
  const stale = new StaleModel({ message: "stale", table: "ship", key: {} })
  const store = Testing.stub(Store, { create: () => Effect.succeed("created"), save: () => Effect.fail(stale) })

  test("runs transactions on stubs", [store.layer, Testing.noDatabase], function*() {
    const nested = Transaction.run(create("Aurora"), { readOnly: true })
    expect(yield* Transaction.run(nested, { isolation: "serializable" })).toBe("created")
    expect(yield* Effect.flip(Transaction.run(Store.use(({ save }) => save(Ship, {}))))).toBe(stale)
    const handle = yield* Transaction.begin()
    expect(yield* Effect.tap(handle.run(create("Aurora")), handle.commit)).toBe("created")
  })

  test("dies of any other SQL", Testing.noDatabase, function*() {
    expect(yield* defectOf(query("SELECT * FROM ship"))).toMatch(/no database to run this on: SELECT \* FROM ship/)
  })
})
