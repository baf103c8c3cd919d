import { Effect, Stream } from "effect"
import { Filter, Store, Where } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { expect } from "vitest"
import { query, suite, tenantA } from "../../support/harness.ts"
import { Author, Book, expectRefusal, library } from "./library.ts"

suite("raw SQL", [], (test) => {
  test("toSql gives a statement that runs by itself, with no value in its text", function*() {
    const filter = yield* library
    const { parameters, text } = yield* filter.toSql(filter.many(Book, { where: { title: "Alpha" }, select: ["id"] }))
    expect(parameters).toEqual([tenantA, "Alpha"])
    expect(text).not.toMatch(/Alpha|0000/)
    expect(yield* query(text, parameters)).toEqual([{ id: 1 }])
  })

  test("toSql runs nothing, and takes every kind of read", function*() {
    const filter = yield* Filter
    for (
      const [call, text] of [
        [filter.many(Book, { include: { author: true, tags: true } }), /"book".*"author".*"book_tag"/],
        [filter.byId(Book, 1, { lock: "for update" }), /FOR UPDATE$/],
        [filter.page(Book, { size: 5 }), /LIMIT/],
        [filter.count(Book), /count/],
        [Stream.runDrain(filter.stream(Book)), /^SELECT/]
      ]
    ) expect((yield* filter.toSql(call)).text).toMatch(text)
    yield* expectRefusal(filter.toSql(filter.many(Book, { limit: -1 })), /^book\.limit/)
    yield* expectRefusal(filter.toSql(Effect.void), /ran no statement/)
  })

  test("fragments stand for tables among the template's own parameters", function*() {
    const filter = yield* library
    const sql = yield* SqlClient
    const authors = yield* filter.fragment(Author, { where: { name: Where.in(["Ann", "$1"]) } })
    const books = yield* filter.fragment(Book, { where: { pages: 200, facts: Where.hasKey("rank") } })
    expect(
      yield* sql`WITH b AS ${books} SELECT b.id, a.name FROM b JOIN ${authors} a ON a.id = b.author_id
        WHERE b.title <> ${"a_b"} AND b.id IN (SELECT id FROM ${books} again)`
    ).toEqual([{ id: 2, name: "Ann" }])
  })

  test("raw decodes and decrypts a query's rows, keeps their order, and loads includes", function*() {
    const filter = yield* library
    const sql = yield* SqlClient
    yield* Store.use((store) => store.save(Author, { id: 1, secret: "pen name" }))
    const authors = yield* filter.fragment(Author)
    const lineage = sql`WITH RECURSIVE up AS (
        SELECT * FROM ${authors} a WHERE name = ${"Bob"} UNION SELECT a.* FROM ${authors} a, up WHERE a.id = up.mentor_id
      ) SELECT * FROM up ORDER BY id DESC -- youngest first`
    expect(yield* filter.raw(Author, lineage, { select: ["secret"], include: { profile: { select: ["motto"] } } }))
      .toEqual([{ secret: null, profile: { motto: "Back" } }, { secret: "pen name", profile: { motto: "Onward" } }])
    expect(yield* filter.raw(Book, sql`SELECT * FROM book WHERE id = ${1}`)).toEqual([yield* filter.byId(Book, 1)])
    expect((yield* Effect.flip(filter.raw(Book, sql`SELECT id FROM book`, { select: ["id"] }))).message)
      .toMatch(/tenant.* does not exist\. The query must give/)
    yield* expectRefusal(filter.raw(Book, "SELECT * FROM book"), /made with the sql template/)
  })
})
