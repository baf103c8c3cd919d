import { Effect, Option, Stream } from "effect"
import { Where } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { expect } from "vitest"
import { asTenant, suite, tenantB } from "../../support/harness.ts"
import { Author, B, Book, expectMatches, expectRefusal, idsOf, library, matching, run, Tag } from "./library.ts"

const ids = { select: ["id"], orderBy: { id: "asc" } }

/** Hides Ann, book 4, Bob's profile, the tag "war" and the link from book 2, while other rows still point at them. */
const hide = (assignment) =>
  run(
    [["author", 1], ["book", 4], ["profile", 2], ["tag", 2], ["book_tag", 3]]
      .map(([table, id]) => `UPDATE ${table} SET ${assignment} WHERE id = ${id}`).join(";")
  )

for (const [kind, assignment] of [["another tenant's", `tenant = ${B}`], ["soft-deleted", "deleted_at = now()"]]) {
  suite(`${kind} rows`, [], (test) => {
    test("are seen by no kind of call", function*() {
      const filter = yield* library
      const sql = yield* SqlClient
      yield* hide(assignment)
      const ann = { where: { name: "Ann" } }
      expect(idsOf(yield* filter.many(Author, ids))).toEqual([2, 3])
      expect(yield* matching(Author, Where.sql`id = 2 OR id = 1`)).toEqual([2])
      expect(yield* matching(Author, Where.or({ id: 2 }, { id: 1 }))).toEqual([2])
      expect(yield* matching(Author, {}, { distinct: ["country"] })).toEqual([2, 3])
      expect(yield* filter.first(Author, ann)).toEqual(Option.none())
      expect((yield* Effect.flip(filter.one(Author, ann)))._tag).toBe("ModelNotFound")
      expect((yield* Effect.flip(filter.byId(Author, 1)))._tag).toBe("ModelNotFound")
      expect(yield* filter.exists(Author, ann)).toBe(false)
      expect(yield* filter.count(Author)).toBe(2)
      expect((yield* filter.manyWithTotal(Author, { limit: 1 })).total).toBe(2)
      expect(yield* filter.aggregate(Author, { compute: { least: { min: "id" } } })).toEqual([{ least: 2 }])
      expect(idsOf((yield* filter.page(Author, { size: 9 })).items)).toEqual([2, 3])
      expect(idsOf(yield* Stream.runCollect(filter.stream(Author, ids)))).toEqual([2, 3])
      expect(idsOf(yield* sql`SELECT id FROM ${yield* filter.fragment(Author)} a ORDER BY id`)).toEqual([2, 3])
    })

    test("are reached by no include, condition or order", function*() {
      const filter = yield* library
      yield* hide(assignment)
      const books = yield* filter.many(Book, { ...ids, limit: 2, include: { author: true, tags: ids } })
      expect(books).toEqual([{ id: 1, author: null, tags: [{ id: 1 }] }, { id: 2, author: null, tags: [] }])
      expect(yield* filter.byId(Author, 2, { select: [], include: { books: true, byTitle: true, profile: true } }))
        .toEqual({ books: [], byTitle: {}, profile: null })
      yield* expectMatches(Book, [
        [{ author: { name: "Ann" } }, []],
        [{ author: null }, [1, 2, 3, 5]],
        [{ tags: Where.some() }, [1]],
        [{ tags: Where.some({ name: "war" }) }, []]
      ])
      yield* expectMatches(Author, [[{ books: Where.every({ id: -1 }) }, [2, 3]], [{ profile: {} }, []]])
      expect(yield* matching(Author, {}, { orderBy: { mentor: { name: "asc" } } })).toEqual([3, 2])

      // The path from book 1 to Cy leads through Ann.
      yield* run("UPDATE author SET mentor_id = 3 WHERE id = 1")
      expect((yield* filter.byId(Author, 3, { include: { pupilsBooks: true } })).pupilsBooks).toEqual([])
    })
  })
}

suite("visibility", [], (test) => {
  test("each call reads the tenant anew, and no condition or cursor overrides it", function*() {
    const filter = yield* library
    const sql = yield* SqlClient
    yield* hide(`tenant = ${B}`)
    const asB = asTenant(tenantB)
    expect(yield* asB(matching(Author, {}))).toEqual([1])
    expect(yield* matching(Author, { tenant: tenantB })).toEqual([])
    expect(yield* matching(Author, {}, { deleted: "include" })).toEqual([2, 3])
    expect(idsOf(yield* filter.raw(Author, sql`SELECT * FROM author ORDER BY id`))).toEqual([2, 3])
    const { next } = yield* filter.page(Book, { size: 1 })
    expect(idsOf((yield* asB(filter.page(Book, { size: 9, after: next }))).items)).toEqual([4])
    yield* expectRefusal(asTenant("")(filter.count(Book)), /tenant is missing or empty/)
    yield* expectRefusal(asTenant("x")(Stream.runDrain(filter.stream(Book))), /tenant does not fit/)
  })

  test("deleted shows soft-deleted rows at the level that asks", function*() {
    const filter = yield* library
    yield* hide("deleted_at = now()")
    expect(yield* matching(Author, {}, { deleted: "include" })).toEqual([1, 2, 3])
    expect(yield* matching(Author, {}, { deleted: "only" })).toEqual([1])
    expect(yield* filter.count(Tag, { deleted: "only" })).toBe(1)
    expect((yield* filter.byId(Author, 1, { deleted: "include" })).deletedAt).not.toBeNull()
    const bob = (books) => filter.byId(Author, 2, { select: [], deleted: "include", include: { books } })
    expect(yield* bob(ids)).toEqual({ books: [] })
    expect(yield* bob({ ...ids, deleted: "only" })).toEqual({ books: [{ id: 4 }] })
    yield* expectRefusal(filter.many(Author, { deleted: true }), /^author\.deleted: expected "include" or "only"/)
  })
})
