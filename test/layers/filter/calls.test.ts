import { Effect, Option, Schema, Stream } from "effect"
import { Column, Field, Filter, Model, Relation, Where } from "effect-picard"
import { expect } from "vitest"
import { suite } from "../../support/harness.ts"
import { A, Author, Book, expectRefusal, idsOf, library, matching, run } from "./library.ts"

const ordered = (orderBy, request = {}) => matching(Book, {}, { orderBy, ...request })

suite("reading", [], (test) => {
  test("one and byId need exactly one row, and first gives an Option", function*() {
    const filter = yield* library
    expect(yield* filter.one(Author, { where: { name: "Bob" }, select: ["id"] })).toEqual({ id: 2 })
    expect(yield* filter.byId(Author, { id: 2 }, { select: ["name"] })).toEqual({ name: "Bob" })
    expect(yield* Effect.flip(filter.one(Book, { where: { sold: Where.in([7n]) } })))
      .toMatchObject({ _tag: "ModelNotFound", table: "book", criteria: `{"sold":{"in":["7"]}}` })
    expect(yield* Effect.flip(filter.byId(Book, 9))).toMatchObject({ _tag: "ModelNotFound", table: "book" })
    expect(yield* Effect.flip(filter.one(Author, { where: { country: "NO" }, include: { books: true } })))
      .toMatchObject({ _tag: "TooManyRows", table: "author" })
    expect(yield* filter.first(Book, { select: ["id"] })).toEqual(Option.some({ id: 1 }))
    expect(yield* filter.first(Book, { select: ["id"], orderBy: { sold: "asc" } })).toEqual(Option.some({ id: 4 }))
    expect(yield* filter.first(Book, { where: { id: 9 } })).toEqual(Option.none())
    yield* expectRefusal(filter.byId(Book, undefined), /^book\.id/)
  })

  test("rows are ordered by value, by several fields, by related fields, and with nulls where asked", function*() {
    yield* library
    expect(yield* ordered({ price: "asc" })).toEqual([4, 1, 3, 2, 5])
    expect(yield* ordered({ price: "desc" })).toEqual([5, 2, 3, 1, 4])
    expect(yield* ordered({ price: "asc nulls first" })).toEqual([5, 4, 1, 3, 2])
    expect(yield* ordered({ price: "desc nulls last" })).toEqual([2, 3, 1, 4, 5])
    expect(yield* ordered({ sold: "asc", id: "desc" })).toEqual([4, 3, 2, 1, 5])
    expect(yield* ordered([{ author: { profile: { motto: "asc" } } }, { id: "desc" }])).toEqual([4, 3, 2, 1, 5])
    expect(yield* ordered({ price: "desc" }, { include: { tags: true } })).toEqual([5, 2, 3, 1, 4])
  })

  test("limit and offset break ties by key, and distinct keeps the first row of each value", function*() {
    const filter = yield* library
    expect(yield* ordered({ authorId: "asc" }, { limit: 3, offset: 1 })).toEqual([2, 3, 4])
    expect(yield* ordered([], { limit: 0 })).toEqual([])
    expect(yield* ordered({ price: "desc" }, { distinct: ["authorId"] })).toEqual([5, 2, 4])
    expect(yield* ordered({ price: "asc" }, { distinct: ["authorId"], offset: 1, limit: 1 })).toEqual([1])
    expect(yield* filter.many(Book, { select: ["country"], distinct: true, orderBy: { country: "asc" } }))
      .toEqual([{ country: "NO" }, { country: "SE" }, { country: null }])
  })

  test("count, exists and manyWithTotal count the matches, whatever the slice", function*() {
    const filter = yield* library
    const where = { author: { name: "Ann" } }
    expect([yield* filter.count(Book, { where }), yield* filter.count(Book, { distinct: ["pages"] })]).toEqual([3, 4])
    expect([yield* filter.exists(Book, { where }), yield* filter.exists(Book, { where: { id: 9 } })])
      .toEqual([true, false])
    expect(yield* filter.manyWithTotal(Book, { where, select: ["id"], limit: 1, include: { tags: { select: [] } } }))
      .toEqual({ items: [{ id: 1, tags: [{}, {}] }], total: 3 })
    expect(yield* filter.manyWithTotal(Book, { where, offset: 9 })).toEqual({ items: [], total: 3 })
    expect((yield* filter.manyWithTotal(Book, { distinct: ["authorId"], limit: 1 })).total).toBe(3)
  })

  test("estimate follows the table's statistics", function*() {
    const filter = yield* library
    yield* run(`INSERT INTO book (id, tenant, title, pages)
      SELECT n, CASE WHEN n % 2 = 0 THEN ${A} ELSE gen_random_uuid() END, '', n % 10 FROM generate_series(6, 2000) n;
      ANALYZE book`)
    expect(yield* filter.estimate(Book)).toBeCloseTo(1000, -2)
    expect(yield* filter.estimate(Book, { where: { pages: Where.lt(5) } })).toBeCloseTo(500, -2)
  })

  test("maxRows fails where limit would truncate", function*() {
    const filter = yield* library
    expect(yield* filter.many(Author, { maxRows: 3, include: { books: true } })).toHaveLength(3)
    expect(yield* filter.many(Book, { maxRows: 2, limit: 2 })).toHaveLength(2)
    for (const call of [filter.many, filter.manyWithTotal]) {
      const error = yield* Effect.flip(call(Book, { maxRows: 4 }))
      expect(error).toMatchObject({ _tag: "TooManyRows", table: "book", limit: 4 })
    }
  })

  test("a wrong option is refused with its place", function*() {
    const filter = yield* library
    let nested = []
    for (let i = 0; i < 50_000; i++) nested = [nested]
    for (
      const [request, message] of [
        [null, /^book: expected an object of options/],
        [{ wehre: {} }, /^book\.wehre: .*Did you mean "where"/],
        [{ select: ["author"] }, /^book\.select: author is a relation/],
        [{ select: [{ toString: 1 }] }, /^book\.select: expected a field's name/],
        [{ orderBy: { id: "asc; --" } }, /^book\.orderBy\.id: expected "asc" or "desc"/],
        [{ orderBy: nested }, /^book\.orderBy\[0\]: expected an object/],
        [{ orderBy: { tags: { name: "asc" } } }, /tags is a collection/],
        [{ orderBy: { author: { secret: "asc" } } }, /secret is encrypted/],
        [{ limit: -1 }, /^book\.limit/],
        [{ offset: "1" }, /^book\.offset/],
        [{ maxRows: 1.5 }, /^book\.maxRows/],
        [{ distinct: [] }, /^book\.distinct/],
        [{ lock: "for good" }, /^book\.lock/],
        [{ include: { tag: true } }, /Did you mean "tags"/],
        [{ include: { author: { limit: 1 } } }, /^book\.include\.author\.limit/],
        [{ include: { tags: { where: { name: undefined } } } }, /^book\.include\.tags\.where\.name/]
      ]
    ) yield* expectRefusal(filter.many(Book, request), message)
  })

  test("a stored value that does not fit the model is an error that names the field", function*() {
    const filter = yield* library
    yield* run("UPDATE author SET name = '' WHERE id = 1")
    yield* expectRefusal(filter.many(Book, { include: { author: true } }), /^author\.name: a stored value does not fit/)
    expect((yield* Effect.flip(filter.many(Book, { include: { author: true } }))).stored).toBe(true)
    expect(yield* Effect.flip(filter.many(Book, { limit: -1 }))).not.toHaveProperty("stored")
  })

  test("afterSelect gets each level's rows as one batch, and its failure fails the read", function*() {
    const filter = yield* Effect.andThen(library, Filter)
    const seen = []
    const afterSelect = (rows) =>
      rows.some(({ name }) => name === "Cy") ? Effect.fail("no Cy") : Effect.sync(() => void seen.push(idsOf(rows)))
    class Watched extends Model.table(
      "author",
      { id: Column.integer.pipe(Field.primaryKey), name: Schema.String, mentorId: Schema.NullOr(Column.integer) },
      { hooks: { afterSelect } }
    ) {
      static readonly relations = { mentor: Relation.belongsTo(() => Watched, { foreignKey: "mentorId" }) }
    }
    const ids = { select: ["id"], orderBy: { id: "asc" } }
    yield* filter.many(Watched, { ...ids, include: { mentor: true } })
    yield* filter.page(Watched, { size: 2 })
    yield* Stream.runDrain(filter.stream(Watched, ids))
    yield* filter.many(Watched, { where: { id: 9 } })
    yield* filter.count(Watched)
    expect(seen.map((batch) => batch.toSorted())).toEqual([[1, 2, 3], [1, 2], [1, 2], [1, 2, 3]])
    expect(yield* Effect.flip(filter.byId(Watched, 3))).toBe("no Cy")
  })
})
