import { expect, it } from "@effect/vitest"
import { Effect, Redacted, Schema } from "effect"
import { Column, Deploy, Field, Filter, Layers, Model, Store, Where } from "effect-picard"
import { postgres, TestSchema } from "../../support/databases.ts"
import { createTables, query, stack, suite } from "../../support/harness.ts"

const Doc = Model.table("doc", {
  id: Column.integer.pipe(Field.primaryKey),
  always: Column.jsonb(Schema.Json).pipe(Field.default(1)),
  maybe: Schema.NullOr(Column.jsonb(Schema.Json)),
  typed: Schema.NullOr(Column.jsonb(Schema.Struct({ ratio: Schema.Number, big: Schema.BigInt })))
})

suite("JSON columns", [Doc], (test) => {
  test("null is SQL's NULL under NullOr, and JSON's null inside the column's schema", function*() {
    const filter = yield* Filter
    yield* (yield* Store).createMany(Doc, [{ id: 1, always: null, maybe: null }, { id: 2 }])
    expect(yield* query("SELECT always::text, maybe::text FROM doc WHERE id = 1")).toEqual([{
      always: "null",
      maybe: null
    }])
    expect(yield* filter.many(Doc, { where: { always: null }, select: ["id", "always"] })).toEqual([{
      id: 1,
      always: null
    }])
    expect(yield* filter.many(Doc, { where: { always: Where.ne(null) }, select: ["id"] })).toEqual([{ id: 2 }])
  })

  test("NaN and bigints survive where the schema says what they are", function*() {
    const typed = { ratio: NaN, big: 2n ** 70n + 1n }
    expect((yield* (yield* Store).create(Doc, { id: 1, typed })).typed).toEqual(typed)
  })

  test("a stored number that a double cannot hold is an error, and is never rounded", function*() {
    const filter = yield* Filter
    const stored = ["9007199254740993", `{"a": [0.12345678901234567890]}`, "1e400", "[1e-400]"]
    for (const [id, text] of stored.entries()) {
      yield* query(`INSERT INTO doc (id, always) VALUES (${id}, '${text}')`)
      expect((yield* Effect.flip(filter.byId(Doc, id))).message).toMatch(/always.*would round/)
    }
    const Raw = Model.table("doc", { id: Doc.fields.id, always: Column.custom("jsonb", Schema.String) })
    expect((yield* filter.byId(Raw, 0)).always).toBe(stored[0])
    expect(yield* (yield* Deploy).apply(Doc, [{ id: 0, always: 9007199254740992 }])).toMatchObject({ updated: 1 })
  })

  test("long numbers that a double does hold are read", function*() {
    yield* query(`INSERT INTO doc (id, always) VALUES (1, '[0.10000000000000001, 1.50000000000000000000, 1e300,
      "\\" 9007199254740993"]')`)
    expect((yield* (yield* Filter).byId(Doc, 1)).always).toEqual([0.1, 1.5, 1e300, "\" 9007199254740993"])
  })
})

it.effect("a row of 17 MB passes through Layers.postgres", () =>
  Effect.gen(function*() {
    const { url } = yield* TestSchema
    const Big = Model.table("big", { id: Doc.fields.id, parts: Column.array(Column.text) })
    const part = "x".repeat(17 * 2 ** 20)
    const row = yield* Effect.andThen(
      createTables([Big]),
      Store.use((store) => store.create(Big, { id: 1, parts: [`"${part}`] }))
    )
      .pipe(Effect.provide(stack(Layers.postgres({ url: Redacted.make(url) })), { local: true }))
    expect(row.parts[0] === `"${part}`).toBe(true)
  }).pipe(Effect.provide(postgres.layer)))
