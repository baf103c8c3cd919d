import { Schema } from "effect"
import { Column, Field, Filter, Model, Relation, Where } from "effect-picard"
import { expect } from "vitest"
import { suite } from "../../support/harness.ts"
import { Author, B, Book, expectMatches, expectRefusal, library, matching, run } from "./library.ts"

const nest = (depth, inner, wrap) => Array.from({ length: depth }).reduce((where, _, i) => wrap(where, i), inner)
const range = (length) => Array.from({ length }, (_, i) => i + 3)

const chain = run(`INSERT INTO author (id, name, mentor_id) SELECT n, 'n' || n, n - 1 FROM generate_series(4, 102) n`)

suite("large requests", [], (test) => {
  test("logic nests 100 deep", function*() {
    yield* library
    yield* expectMatches(Book, [
      [nest(100, { id: 1 }, (where, i) => i % 2 ? Where.or({ id: 2 }, where) : Where.and({ authorId: 1 }, where)), [
        1,
        2
      ]],
      [nest(101, { pages: 200 }, (where) => Where.not(where)), [1, 4, 5]],
      [{ id: nest(100, 1, (test) => Where.or(3, test)) }, [1, 3]]
    ])
  })

  const throughTags = (inner) => nest(50, inner, (where) => ({ tags: Where.some({ books: Where.some(where) }) }))
  for (
    const [kind, model, where, ids] of [
      ["belongsTo", Author, nest(100, { name: "Ann" }, (mentor) => ({ mentor })), [101]],
      ["some", Author, nest(100, { id: 102 }, (inner) => ({ pupils: Where.some(inner) })), [2]],
      ["every", Author, { id: Where.lt(3), ...nest(100, { id: 101 }, (inner) => ({ pupils: Where.every(inner) })) }, [
        1
      ]],
      ["or", Author, nest(50, { name: "Ann" }, (mentor) => Where.or({ id: -1 }, { mentor })), [51]],
      ["manyToMany", Book, throughTags({ id: 2 }), [1, 2]],
      ["manyToMany with no match", Book, throughTags({ id: -1 }), []]
    ]
  ) {
    test(`relation filters nest 100 deep: ${kind}`, function*() {
      yield* library
      yield* chain
      expect(yield* matching(model, where)).toEqual(ids)
    })
  }

  test("a condition many relations away sees no hidden row, and stays two-valued", function*() {
    yield* library
    yield* chain
    const far = (inner) => ({ id: Where.lte(20), ...nest(8, inner, (mentor) => ({ mentor })) })
    yield* expectMatches(Author, [[far({ mentor: null }), [9]], [far({ pupilsBooks: Where.some() }), [9]]])
    yield* run(`UPDATE author SET tenant = ${B} WHERE id = 1; UPDATE book SET deleted_at = now() WHERE id = 4`)
    yield* expectMatches(Author, [[far({ mentor: null }), [10]], [far({ books: Where.some() }), []]])
  })

  test("nesting past the limit, or a cycle, is refused before any statement", function*() {
    const filter = yield* Filter
    const cycle = {}
    cycle.mentor = cycle
    const json = nest(50_000, 1, (a) => ({ a }))
    for (
      const request of [
        { where: nest(129, {}, (where) => Where.not(where)) },
        { where: nest(50_000, {}, (where) => Where.or(where)) },
        { where: nest(50_000, {}, (mentor) => ({ mentor })) },
        { where: { id: nest(50_000, 1, (test) => Where.not(test)) } },
        { where: { books: nest(50_000, Where.some(), (test) => Where.not(test)) } },
        { where: { books: Where.some({ facts: Where.contains(json) }) } },
        { where: cycle },
        { orderBy: cycle }
      ]
    ) yield* expectRefusal(filter.many(Author, request), /nested over \d+ deep/)
    yield* expectRefusal(filter.many(Author, nest(50_000, {}, (mentor) => ({ include: { mentor } }))), /at most 32/)
  })

  test("lists are not bound by the limit on parameters, and a condition that is says so", function*() {
    yield* library
    const many = range(150_000)
    expect(yield* matching(Book, { id: Where.in(many) })).toEqual([3, 4, 5])
    expect(yield* matching(Book, Where.tupleIn(["id", "pages"], range(70_000).map((id) => [id, 0])))).toEqual([4])
    expect(yield* matching(Book, Where.or(...range(2000).map((id) => ({ id }))))).toEqual([3, 4, 5])
    yield* expectRefusal(matching(Book, Where.or(...range(70_000).map((id) => ({ id })))), /Use Where\.in/)
  })

  test("includes nest 32 deep, under names that would collide if cut to 63 bytes", function*() {
    const filter = yield* library
    yield* chain
    const [a, b] = ["a", "b"].map((end) => "x".repeat(70) + end)
    class Long extends Model.table("author", {
      id: Column.integer.pipe(Field.primaryKey),
      mentorId: Schema.NullOr(Column.integer)
    }) {
      static readonly relations = {
        [a]: Relation.belongsTo(() => Long, { foreignKey: "mentorId" }),
        [b]: Relation.children(() => Long, { foreignKey: "mentorId" })
      }
    }
    const row = yield* filter.byId(Long, 50, nest(32, {}, (request) => ({ include: { [a]: request, [b]: true } })))
    expect(nest(32, row, (level) => level[a]).id).toBe(18)
    expect(row[b]).toEqual([{ id: 51, mentorId: 50 }])
  })
})
