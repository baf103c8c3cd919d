import { DateTime, Effect, Schema, Stream } from "effect"
import { AllTenants, Column, Field, Layers, Model, Relation, Sql, Store, Update, Where } from "effect-picard"
import { captureSql } from "effect-picard/testing"
import { expect } from "vitest"
import { query, suite } from "../../support/harness.ts"
import { Author, B, Book, expectRefusal, idsOf, library, matching, run, Tag } from "./library.ts"

const byId = { orderBy: { id: "asc" } }
const size = { count: "books" }
const year = Sql.value(Schema.NullOr(Schema.Int))`extract(year FROM ${Sql.field("issuedAt")} AT TIME ZONE ${"UTC"})`

/** A soft-deleted book of Bob's, and one of another tenant that names Cy. Neither may count. */
const withStrays = Effect.tap(
  library,
  run(`INSERT INTO book (id, title, author_id, pages, deleted_at) VALUES (6, 'gone', 2, 7, now());
    INSERT INTO book (id, title, author_id, pages, tenant) VALUES (7, 'theirs', 3, 9, ${B});
    INSERT INTO book_tag (id, book_id, tag_id, tenant) VALUES (4, 3, 3, ${B})`)
)

suite("compute", [], (test) => {
  test("a maximum of a real column is the value that its row reads as", function*() {
    class Weighed extends Model.table("author", {
      id: Column.integer.pipe(Field.primaryKey),
      mentorId: Schema.NullOr(Column.integer),
      weight: Schema.Number
    }) {
      static readonly relations = { pupils: Relation.children(() => Weighed, { foreignKey: "mentorId" }) }
    }
    const filter = yield* library
    yield* run("ALTER TABLE author ADD weight real DEFAULT 0.3")
    expect(yield* filter.byId(Weighed, 1, { select: ["weight"], compute: { most: { max: "pupils.weight" } } }))
      .toEqual({ weight: 0.3, most: 0.3 })
  })

  test("SQL in an aggregate must be a figure or a group", function*() {
    const filter = yield* library
    const most = Sql.value(Schema.Int)`max(${Sql.field("pages")})`
    expect(yield* filter.aggregate(Book, { compute: { most } })).toEqual([{ most: 200 }])
    expect((yield* Effect.flip(filter.aggregate(Book, { compute: { year } }))).message).toMatch(/GROUP BY/)
  })

  test("figures over a relation are exact, and see only the tenant's live rows", function*() {
    const filter = yield* withStrays
    const compute = {
      size,
      long: { count: "books", where: { pages: Where.gt(100) } },
      ever: { count: "books", deleted: "include" },
      writes: { exists: "books" },
      sold: { sum: "books.sold" },
      price: { sum: "books.price" },
      mean: { avg: "books.pages", where: { tags: Where.some() } },
      first: { min: "books.issuedAt" },
      teacher: { max: "mentor.name" },
      byPupils: { count: "pupilsBooks" }
    }
    const { result, statements } = yield* captureSql(filter.many(Author, { select: ["id"], compute, ...byId }))
    expect(statements).toHaveLength(1)
    const at = (year) => DateTime.makeUnsafe(`${year}-01-01Z`)
    expect(result.map(Object.values)).toEqual([
      [1, 3, 2, 3, true, 9007199254740995n, "10.35", 150, at(2020), null, 1],
      [2, 1, 0, 2, true, 0n, "0", null, at(2023), "Ann", 0],
      [3, 0, 0, 0, false, null, null, null, null, "Bob", 0]
    ])
    const tags = yield* filter.many(Tag, { select: [], compute: { size, pages: { max: "books.pages" } }, ...byId })
    expect(tags).toEqual([{ size: 2, pages: 200 }, { size: 1, pages: 100 }, { size: 0, pages: null }])
    const everyones = AllTenants.use((all) => all.many(Author, { select: [], compute: { size }, ...byId }))
    expect((yield* Effect.provide(everyones, Layers.allTenants)).map(({ size }) => size)).toEqual([3, 1, 0])
  })

  test("values work at every level, in its order, and beside a key or a secret", function*() {
    const filter = yield* library
    yield* (yield* Store).save(Author, { id: 1, secret: "s" })
    const books = { select: ["id"], compute: { year, tagged: { count: "tags" } } }
    expect(
      yield* filter.byId(Author, 1, {
        select: ["secret"],
        compute: { size },
        include: {
          books: { ...books, orderBy: [{ tagged: "asc" }], limit: 2 },
          byTitle: { ...books, where: { id: 1 } },
          pupils: { select: [], include: { mentor: { select: [], compute: { size } } } }
        }
      })
    ).toEqual({
      secret: "s",
      size: 3,
      books: [{ id: 3, year: 2022, tagged: 0 }, { id: 2, year: 2021, tagged: 1 }],
      byTitle: { Alpha: { id: 1, year: 2020, tagged: 2 } },
      pupils: [{ mentor: { size: 3 } }]
    })
  })

  test("pages and streams keep a computed order, through ties and nulls", function*() {
    const filter = yield* library
    const third = Sql.value(Schema.NullOr(Schema.Number))`${Sql.field("pages")} / ${3}::float8`
    const compute = { year, third, tagged: { count: "tags" }, known: { exists: "author" } }
    for (const name of Object.keys(compute)) {
      for (const [direction, include] of [["asc", {}], ["desc nulls last", { tags: byId }]]) {
        const request = { compute, include, orderBy: { [name]: direction } }
        const all = yield* filter.many(Book, { ...request, limit: 9 })
        const paged = []
        for (let after; after !== null;) {
          const page = yield* filter.page(Book, { ...request, size: 2, after })
          paged.push(...page.items)
          after = page.next
        }
        expect(paged).toEqual(all)
        expect(yield* Stream.runCollect(filter.stream(Book, { ...request, limit: 9 }))).toEqual(all)
      }
    }
    expect(idsOf(yield* filter.many(Book, { compute, orderBy: { year: "desc" } }))).toEqual([5, 4, 3, 2, 1])
  })

  test("a page works its counts out for its own rows alone", function*() {
    const filter = yield* library
    yield* run(`INSERT INTO author (id, name) SELECT n, md5(n::text) FROM generate_series(10, 500) n; ANALYZE author`)
    for (const include of [{}, { mentor: true }]) {
      const page = filter.page(Author, { compute: { size }, include, orderBy: { name: "asc" }, size: 5 })
      const { parameters, text } = yield* filter.toSql(page)
      const plan = (yield* query(`EXPLAIN ANALYZE ${text}`, parameters)).map(Object.values).join("\n")
      expect(Array.from(plan.matchAll(/on book .*loops=(\d+)/g), ([, loops]) => loops)).toEqual(["6"])
    }
  })

  test("aggregate groups by computed values, and takes SQL for a figure", function*() {
    const filter = yield* withStrays
    const decade = Sql.value(Schema.NullOr(Schema.String))`to_char(${Sql.field("issuedAt")} + ${"1 day"}, ${"YYY"})`
    const median = Sql.value(Schema.NullOr(Schema.Number))`percentile_cont(0.5) WITHIN GROUP (ORDER BY ${
      Sql.field("pages")
    })`
    const n = { count: "*" }
    expect(yield* filter.aggregate(Book, { groupBy: ["decade"], compute: { decade, n, median } }))
      .toEqual([
        { decade: "020", n: 1, median: 100 },
        { decade: "021", n: 1, median: 200 },
        { decade: "022", n: 1, median: 200 },
        { decade: "023", n: 1, median: 0 },
        { decade: null, n: 1, median: null }
      ])
    expect(
      yield* filter.aggregate(Book, {
        groupBy: ["tagged", "authorId"],
        compute: { tagged: { exists: "tags" }, n },
        having: { authorId: Where.ne(null) },
        orderBy: { tagged: "desc" }
      })
    ).toEqual([
      { tagged: true, authorId: 1, n: 2 },
      { tagged: false, authorId: 1, n: 1 },
      { tagged: false, authorId: 2, n: 1 }
    ])
  })

  test("Sql.field names the row inside a subquery", function*() {
    yield* library
    const tags = (strings) => strings`(SELECT count(*) FROM book_tag WHERE book_id = ${Sql.field("id")})`
    expect(yield* matching(Book, Where.sql`EXISTS (SELECT FROM book_tag WHERE book_id = ${Sql.field("id")})`)).toEqual([
      1,
      2
    ])
    yield* (yield* Store).update(Book, { where: { authorId: 1 }, set: { pages: tags(Update.sql) } })
    expect(yield* query("SELECT pages FROM book WHERE author_id = 1 ORDER BY id")).toEqual(
      [2, 1, 0].map((pages) => ({ pages }))
    )
  })

  test("a wrong entry is refused with its place", function*() {
    const filter = yield* library
    const text = Sql.value(Schema.String)
    for (
      const [compute, message] of [
        [{ name: size }, /author.compute.name: this name is taken/],
        [{ n: { count: "bookz" } }, /compute.n: author has no relation "bookz". Did you mean "books"/],
        [{ n: { sum: "books" } }, /name a field of the relation too/],
        [{ n: { sum: "books.title" } }, /sum needs a number/],
        [{ n: { max: "pupils.secret" } }, /secret is encrypted/],
        [{ n: { ...size, exists: "books" } }, /exactly one of/],
        [{ n: { ...size, where: undefined } }, /compute.n.where: it is undefined/],
        [{ n: { ...size, where: { pagez: 1 } } }, /compute.n.where.pagez: .* "pages"/],
        [{ n: { ...size, limit: 1 } }, /no such option/],
        [{ n: text`${Sql.field("secret")}` }, /compute.n: secret is encrypted/],
        [{ n: text`${Sql.field("nam")}` }, /Did you mean "name"/],
        [{ n: text`1) FROM book --` }, /brackets/],
        [{ n: Sql.value(Author.fields.secret)`secret` }, /is not decrypted/],
        [{ n: text`${Sql.field("country")}` }, /author.n: .* it is NULL/],
        [{ n: JSON.parse(JSON.stringify(text`name`)) }, /no such option/]
      ]
    ) yield* expectRefusal(filter.many(Author, { compute }), message)
    yield* expectRefusal(filter.aggregate(Author, { compute: { size } }), /compute.size: .* Name it in groupBy/)
  })
})

suite("omit and required", [], (test) => {
  test("omit leaves fields out at any level", function*() {
    const filter = yield* library
    const omit = ["tenant", "deletedAt", "country", "secret"]
    expect(yield* filter.byId(Author, 2, { omit, include: { mentor: { omit: [...omit, "id"] } } }))
      .toStrictEqual({ id: 2, name: "Bob", mentorId: 1, mentor: { name: "Ann", mentorId: null } })
    yield* expectRefusal(filter.many(Author, { omit, select: ["id"] }), /author.omit: it cannot stand beside select/)
    yield* expectRefusal(filter.many(Author, { omit: ["secrets"] }), /author.omit: .* "secret"/)
  })

  test("a required include drops the rows that lack it, before they are counted or cut off", function*() {
    const filter = yield* withStrays
    const having = (author) => ({ include: { author: { required: true, ...author } }, ...byId })
    expect(idsOf(yield* filter.many(Book, having({})))).toEqual([1, 2, 3, 4])
    expect(yield* filter.manyWithTotal(Book, { ...having({ where: { name: "Bob" } }), limit: 1 }))
      .toMatchObject({ items: [{ id: 4, author: { name: "Bob" } }], total: 1 })
    expect(idsOf(yield* filter.many(Book, having({ include: { mentor: { required: true } } })))).toEqual([4])
    expect((yield* Effect.flip(filter.byId(Book, 5, { include: having({}).include })))._tag).toBe("ModelNotFound")

    yield* run(`UPDATE author SET deleted_at = now() WHERE id = 2; UPDATE profile SET tenant = ${B} WHERE id = 1`)
    expect(idsOf(yield* filter.many(Book, having({})))).toEqual([1, 2, 3])
    expect(idsOf(yield* filter.many(Book, having({ deleted: "only" })))).toEqual([4])
    expect(yield* filter.many(Author, { include: { profile: { required: true } } })).toEqual([])
    const [sea] = yield* filter.many(Tag, { include: { books: having({ where: { name: "Cy" } }) }, ...byId })
    expect(sea.books).toEqual([])
    yield* expectRefusal(filter.many(Author, { include: { books: { required: true } } }), /no such option/)
  })
})
