import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Migrations, Model, Tables } from "effect-picard"
import { TestClock } from "effect/testing"
import { readdirSync, readFileSync } from "node:fs"
import { basename, join } from "node:path"
import { postgres } from "../../support/databases.ts"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { createTables, query, suite } from "../../support/harness.ts"
import { column, folderWith } from "./support.ts"

const names = (paths) => paths.map((path) => basename(path))

describe("an empty migration", () => {
  it.effect("is numbered by the time in UTC, and always after the newest", () =>
    Effect.gen(function*() {
      yield* TestClock.setTime(Date.UTC(2026, 0, 2, 3, 4, 5))
      const dir = join(yield* folderWith(), "db/migrations")
      expect(names(yield* Migrations.create("../Add ships.down", { dir }))).toEqual([
        "20260102030405_add_ships_down.sql",
        "20260102030405_add_ships_down.down.sql"
      ])
      expect(names(yield* Migrations.create("b", { dir }))[0]).toBe("20260102030406_b.sql")
      expect((yield* Effect.flip(Migrations.create("?", { dir })))._tag).toBe("ValidationError")
    }))

  it.effect("follows a folder that counts", () =>
    Effect.gen(function*() {
      const dir = yield* folderWith({ "0009_a.sql": "" })
      expect(names(yield* Migrations.create("b", { dir }))[0]).toBe("0010_b.sql")
    }))
})

const note = (fields) => Model.table("note", { id: Column.integer.pipe(Field.primaryKey), ...fields })

suite("a migration from models", [], (test) => {
  test("leaves no difference once it is applied, and none is written while it is pending", function*() {
    const dir = yield* folderWith()
    const models = [Ship, Deck, Mission]
    expect(yield* Migrations.generate(models, "fleet", { dir })).toHaveLength(1)
    expect((yield* Effect.flip(Migrations.generate(models, "again", { dir }))).message).toMatch(/pending: .*_fleet.sql/)
    yield* Migrations.up({ dir })
    expect(yield* Tables.diff(models)).toEqual([])
    expect(yield* Migrations.generate(models, "again", { dir })).toEqual([])
    expect(readdirSync(dir)).toHaveLength(2)
  })
})

suite("a migration from changed models", [], (test) => {
  test("marks no loss where a type widens, in either file", function*() {
    yield* createTables([note({ size: Column.integer, title: Column.text })])
    const textsOf = (fields, options) =>
      Effect.flatMap(folderWith(), (dir) => Migrations.generate([note(fields)], "retype", { dir, ...options })).pipe(
        Effect.map((files) =>
          files.flatMap((file) => [file, file.replace(/sql$/, "down.sql")]).map((file) => readFileSync(file, "utf8"))
        )
      )
    const wider = yield* textsOf({ size: Column.double, title: Column.text }, {})
    expect(wider.map((text) => text.includes("DATA LOSS"))).toEqual([false, true])
    const narrower = { size: Column.integer, title: Column.varchar(9) }
    expect(yield* textsOf(narrower, { online: true, allowDataLoss: true })).toContainEqual(
      expect.stringMatching(/together.\n\nALTER TABLE "note" ALTER COLUMN "title" TYPE text;/)
    )
  })

  test("that can lose data needs the flag, is marked, and guesses no rename", function*() {
    const dir = yield* folderWith()
    yield* Tables.create([note({ title: Schema.NullOr(Schema.String) })])
    const models = [note({ heading: Schema.NullOr(Schema.String) })]
    const error = yield* Effect.flip(Migrations.generate(models, "rename", { dir }))
    expect(error).toMatchObject({
      reason: { _tag: "DataLoss" },
      message: expect.stringContaining("DROP COLUMN \"title\"")
    })
    expect(readdirSync(dir)).toEqual([])

    const [file] = yield* Migrations.generate(models, "rename", { dir, allowDataLoss: true })
    const text = readFileSync(file, "utf8")
    expect(text.match(/^-- DATA LOSS: .*\n.*/gm)).toEqual([expect.stringContaining("DROP COLUMN \"title\";")])
    expect(text).not.toMatch(/^ALTER.* RENAME /m)
    yield* Migrations.up({ dir })
    expect(yield* Tables.diff(models)).toEqual([])
  })

  test("can add a value to an enum and use it, in its one transaction", function*() {
    const dir = yield* folderWith()
    yield* Tables.create([note({ mood: Column.enum("mood", ["calm"]) })])
    const mood = Column.enum("mood", ["calm", "wild"])
    const models = [note({ mood: mood.pipe(Field.defaultSql("'wild'")) })]
    yield* Migrations.generate(models, "wild", { dir })
    yield* Migrations.up({ dir })
    yield* query("INSERT INTO note (id) VALUES (1)")
    expect(yield* column("SELECT mood::text FROM note")).toEqual(["wild"])
  })
}, [postgres])
