import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { SqlClient } from "effect/sql/SqlClient"
import { execute } from "./admin.ts"
import { databases, postgres, TestSchema } from "./databases.ts"

describe.each(databases)("the test database on $name", ({ layer }) => {
  const createTable = SqlClient.use((sql) => sql`CREATE TABLE probe (name citext, tags hstore)`)
  const inNewDatabase = Effect.provide(Layer.fresh(layer))

  it.effect("keeps nothing from the build before", () =>
    Effect.gen(function*() {
      const timeout = SqlClient.use((sql) => sql`SHOW lock_timeout`)
      const setTimeout = SqlClient.use((sql) => sql`SET lock_timeout = 1234`)
      const before = yield* inNewDatabase(createTable.pipe(Effect.andThen(timeout), Effect.tap(setTimeout)))
      const after = yield* inNewDatabase(createTable.pipe(Effect.andThen(timeout)))
      expect(after).toEqual(before)
    }))

  it.effect("is apart from one that is open at the same time", () =>
    inNewDatabase(Effect.gen(function*() {
      const sql = yield* SqlClient
      yield* createTable
      yield* sql`INSERT INTO probe VALUES ('Ärger', 'a=>1')`
      yield* inNewDatabase(createTable)
      expect(yield* sql`SELECT tags -> 'a' AS a FROM probe WHERE name = 'äRGER'`).toEqual([{ a: "1" }])
    })))
})

it.effect("a PostgreSQL schema is reachable by URL, and dropped afterwards", () =>
  Effect.gen(function*() {
    const name = yield* Effect.gen(function*() {
      const schema = yield* TestSchema
      yield* execute(schema.url, "CREATE TABLE probe ()")
      expect(yield* SqlClient.use((sql) => sql`SELECT FROM probe`)).toEqual([])
      return schema.name
    }).pipe(Effect.provide(postgres.layerWith({ maxConnections: 1 })))
    const sql = yield* SqlClient
    expect(yield* sql`SELECT FROM pg_namespace WHERE nspname = ${name}`).toEqual([])
  }).pipe(Effect.provide(postgres.layer)))

it("tests run in a time zone that is not UTC", () => {
  expect(new Date("2020-01-01T00:00:00Z").getTimezoneOffset()).toBe(300)
})
