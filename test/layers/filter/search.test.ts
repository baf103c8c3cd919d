import { Effect, Schema } from "effect"
import { Column, Field, Filter, Model, Store, Where } from "effect-picard"
import { expect } from "vitest"
import { asTenant, query, suite, tenantB } from "../../support/harness.ts"
import { expectMatches, expectRefusal, idsOf } from "./library.ts"

class Article extends Model.table("article", {
  id: Column.integer.pipe(Field.primaryKey),
  tenant: Column.uuid.pipe(Field.tenant),
  body: Schema.NullOr(Schema.String),
  words: Schema.NullOr(Column.tsvector).pipe(Field.computed("to_tsvector('german', body)"), Field.hidden)
}) {}

const articles = Effect.gen(function*() {
  const store = yield* Store
  const bodies = ["Rote Häuser", "Haus an Haus, rot oder blau", "Blaue Boote", null]
  yield* store.createMany(Article, bodies.map((body, i) => ({ id: i + 1, body })))
  yield* asTenant(tenantB)(store.create(Article, { id: 9, body: "Haus" }))
  return yield* Filter
})

suite("Full-text search", [Article], (test) => {
  test("finds words in the column's own language, and takes any text as text", function*() {
    yield* articles
    const words = (...args) => ({ words: Where.search(...args) })
    yield* expectMatches(Article, [
      [words("häuser"), [1, 2]],
      [words("haus blau"), [2]],
      [words("haus -blau"), [2]],
      [words("haus -blau", { syntax: "web" }), [1]],
      [words("boot or rot", { syntax: "web" }), [1, 2, 3]],
      [words("rotes haus", { syntax: "phrase" }), [1]],
      [words("boot | ('haus:* \\"), []],
      [words("boot & (\"' \\", { syntax: "web" }), [3]],
      [words(""), []],
      [words("haus\0blau \ud800"), [2]],
      [words(`haus ${"-".repeat(40)} blau`, { syntax: "web" }), [2]],
      [words(`haus ${"- (".repeat(41)}blau`, { syntax: "web" }), [1]],
      [words("x ".repeat(2048), { syntax: "web" }), []],
      [words("x ".repeat(2048), { syntax: "phrase" }), []],
      [Where.not(words("haus")), [3, 4]],
      [{ body: Where.search("häuser", { language: "simple" }) }, [1]],
      [{ body: Where.search("häuser", { language: "german" }) }, [1, 2]]
    ])
  })

  test("ranks, also in pages", function*() {
    const filter = yield* articles
    const where = { words: Where.search("haus") }
    const request = { where, compute: { rank: { rank: where } }, orderBy: { rank: "desc" }, size: 1 }
    const first = yield* filter.page(Article, request)
    const second = yield* filter.page(Article, { ...request, after: first.next })
    const expected = yield* query(
      "SELECT id, ts_rank(words, 'haus')::float8 AS rank FROM article WHERE id < 3 ORDER BY 2 DESC"
    )
    expect([...first.items, ...second.items]).toMatchObject(expected)
    expect([idsOf(expected), second.next]).toEqual([[2, 1], null])
    expect((yield* filter.byId(Article, 4, { compute: request.compute })).rank).toBe(0)
  })

  test("ranks a web search by the words that it does not exclude", function*() {
    const filter = yield* articles
    const rankOf = (text) =>
      filter.byId(Article, 2, { compute: { rank: { rank: { words: Where.search(text, { syntax: "web" }) } } } })
    const { rank } = yield* rankOf("haus")
    expect(rank).toBeGreaterThan(0.01)
    expect(yield* Effect.all(["haus -zebra", "-zebra", ""].map(rankOf))).toMatchObject([
      { rank },
      { rank: 0 },
      { rank: 0 }
    ])
  })

  test("uses the index of a tsvector column", function*() {
    const filter = yield* articles
    yield* query("INSERT INTO article SELECT n, tenant, 'Boot' FROM article, generate_series(10, 5000) n WHERE id = 1")
    yield* query("VACUUM ANALYZE article")
    const { parameters, text } = yield* filter.toSql(filter.many(Article, { where: { words: Where.search("haus") } }))
    expect(JSON.stringify(yield* query(`EXPLAIN ${text}`, parameters))).toMatch(/Index Cond: \(words @@/)
  })

  test("refuses what is no search", function*() {
    const filter = yield* articles
    yield* expectRefusal(filter.many(Article, { where: { id: Where.search("1") } }), /where.id: a search needs text/)
    yield* expectRefusal(filter.many(Article, { where: { body: Where.search("x".repeat(4097)) } }), /at most 4096/)
    yield* expectRefusal(
      filter.many(Article, { where: { body: Where.search("a", { syntax: "raw" }) } }),
      /one of: words/
    )
    yield* expectRefusal(
      filter.many(Article, { compute: { r: { rank: { body: "a" } } } }),
      /compute.r: expected the searches/
    )
  })
})
