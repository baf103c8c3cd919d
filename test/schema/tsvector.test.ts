import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Filter, Store, Tables } from "effect-picard"
import { suite } from "../support/harness.ts"
import { dump, item, mend, run } from "./support.ts"

const fields = {
  body: Column.text,
  words: Column.tsvector.pipe(Field.computed("to_tsvector('english', body)"), Field.hidden)
}

const methods = Effect.map(dump, (lines) => lines.flatMap((line) => /USING (gi\w+ .*)/.exec(line)?.[1] ?? []))

suite("Column.tsvector", [], (test) => {
  test("can be computed and hidden, and gets a GIN index", function*() {
    const Item = item(fields)
    yield* Tables.create([Item])
    expect(yield* (yield* Store).create(Item, { body: "Fat cats" })).not.toHaveProperty("words")
    expect(yield* (yield* Filter).many(Item, { select: ["words"] })).toEqual([{ words: "'cat':2 'fat':1" }])
    expect(yield* methods).toEqual(["gin (words)"])
    expect(yield* Tables.diff([Item])).toEqual([])
  })

  test("check names a missing index, and takes one made by hand", function*() {
    const Item = item(fields)
    yield* Tables.create([Item])
    yield* run("DROP INDEX item_words_idx")
    expect(yield* mend([Item])).toEqual(["warning item: no GIN index serves a search of words."])
    yield* run("DROP INDEX item_words_idx", "CREATE INDEX ON item USING gist (words)")
    expect([yield* Tables.check([Item]), yield* Tables.diff([Item])]).toEqual([[], []])
  })

  test("adds none beside the model's own, nor for a custom or an encrypted column", function*() {
    yield* Tables.create([
      item(
        { ...fields, custom: Column.custom("tsvector", Schema.String), secret: Column.tsvector.pipe(Field.encrypted) },
        { indexes: [{ fields: ["words"], using: "gist" }] }
      )
    ])
    expect(yield* methods).toEqual(["gist (words)"])
  })
})
