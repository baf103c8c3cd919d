import { Schema } from "effect"
import { Column, Field, Filter, Model, Relation, Where } from "effect-picard"
import { expect } from "vitest"
import { suite } from "../../support/harness.ts"
import { Author, Book, expectMatches, expectRefusal, idsOf, library, run, Tag } from "./library.ts"

const byId = { orderBy: { id: "asc" } }
const ids = { ...byId, select: ["id"] }

class Shelf extends Model.table("shelf", {
  room: Schema.String.pipe(Field.primaryKey),
  number: Column.integer.pipe(Field.primaryKey)
}) {
  static readonly relations = { boxes: Relation.children(() => Box, { foreignKey: ["room", "shelfNumber"] }) }
}

class Box extends Model.table("box", {
  id: Column.integer.pipe(Field.primaryKey),
  room: Schema.String,
  shelfNumber: Column.integer
}) {
  static readonly relations = { shelf: Relation.belongsTo(() => Shelf, { foreignKey: ["room", "shelfNumber"] }) }
}

suite("relations", [], (test) => {
  test("a nested condition filters by the related row, which need not be included", function*() {
    yield* library
    yield* expectMatches(Book, [
      [{ author: { name: "Ann" } }, [1, 2, 3]],
      [{ author: { mentor: { profile: { motto: "Onward" } } } }, [4]],
      [{ author: { country: null } }, [4]],
      [{ author: null }, [5]],
      [{ author: Where.ne(null) }, [1, 2, 3, 4]],
      [{ author: Where.not({ name: "Ann" }) }, [4, 5]],
      [{ author: Where.or(null, { name: "Bob" }) }, [4, 5]],
      [Where.or({ author: { name: "Bob" } }, { title: "" }), [4, 5]]
    ])
  })

  test("some, none and every test a collection, and match each row once", function*() {
    yield* library
    yield* expectMatches(Author, [
      [{ books: Where.some() }, [1, 2]],
      [{ books: Where.none() }, [3]],
      [{ books: Where.some({ pages: 200 }) }, [1]],
      [{ books: Where.none({ pages: 200 }) }, [2, 3]],
      [{ books: Where.every({ pages: Where.gte(100) }) }, [1, 3]],
      [{ books: Where.every({ country: Where.like("%") }) }, [1, 3]],
      [{ books: Where.and(Where.some(), Where.every({ inPrint: false })) }, [2]],
      [{ books: Where.some({ tags: Where.some({ name: "war" }) }) }, [1]],
      [{ pupilsBooks: Where.some() }, [1]],
      [{ profile: null }, [3]]
    ])
    yield* expectMatches(Book, [[{ tags: Where.every({ name: "sea" }) }, [2, 3, 4, 5]]])
  })

  test("children are an array or a record, none is an empty one, and a missing row is null", function*() {
    const filter = yield* library
    const rows = yield* filter.many(Author, {
      ...byId,
      select: ["name"],
      include: {
        mentor: { select: ["name"] },
        profile: { select: ["motto"] },
        books: { ...ids, where: { pages: Where.ne(200) } },
        byTitle: { select: ["pages"], where: { inPrint: true } },
        pupils: false
      }
    })
    expect(rows).toStrictEqual([
      {
        name: "Ann",
        mentor: null,
        profile: { motto: "Onward" },
        books: [{ id: 1 }],
        byTitle: { Alpha: { pages: 100 }, a_b: { pages: 200 } }
      },
      { name: "Bob", mentor: { name: "Ann" }, profile: { motto: "Back" }, books: [{ id: 4 }], byTitle: {} },
      { name: "Cy", mentor: { name: "Bob" }, profile: null, books: [], byTitle: {} }
    ])
  })

  test("every level takes select, where, orderBy and include, with no key selected", function*() {
    const filter = yield* library
    const tags = { select: ["name"], orderBy: { name: "desc" } }
    const books = { select: [], where: { country: "NO" }, orderBy: { pages: "desc" }, include: { tags } }
    expect(
      yield* filter.byId(Book, 4, {
        select: [],
        include: { author: { select: [], include: { mentor: { select: [], include: { books } } } } }
      })
    ).toStrictEqual({
      author: { mentor: { books: [{ tags: [{ name: "sea" }] }, { tags: [{ name: "war" }, { name: "sea" }] }] } }
    })
    const hidden = yield* filter.byId(Book, 4, { select: [], include: { author: { where: { name: "Ann" } } } })
    expect(hidden).toEqual({ author: null })
  })

  test("an included row has the same values as one read at the top", function*() {
    const filter = yield* library
    const { books } = yield* filter.byId(Author, 1, { include: { books: byId } })
    expect(books).toStrictEqual(yield* filter.many(Book, { ...byId, where: { authorId: 1 } }))
    expect(books[0]).toMatchObject({ sold: 9007199254740993n, price: "0.10", formats: ["paper", "audio"] })
  })

  test("limit and offset in an include count for each parent", function*() {
    const filter = yield* library
    const slices = function*(model, slice) {
      return (yield* filter.many(model, { ...byId, include: { books: slice } })).map(({ books }) => idsOf(books))
    }
    expect(yield* slices(Author, { orderBy: { price: "desc" }, limit: 2 })).toEqual([[2, 3], [4], []])
    expect(yield* slices(Author, { offset: 1 })).toEqual([[2, 3], [], []])
    expect(yield* slices(Author, { offset: 1, limit: 1 })).toEqual([[2], [], []])
    expect(yield* slices(Author, { limit: 0 })).toEqual([[], [], []])
    expect(yield* slices(Tag, { orderBy: [{ author: { name: "asc" } }, { id: "desc" }], limit: 1 }))
      .toEqual([[2], [1], []])
    const [first, ...rest] = yield* filter.many(Author, { limit: 1, include: { books: ids } })
    expect([idsOf(first.books), rest]).toEqual([[1, 2, 3], []])
  })

  test("groupingCriteria links by a path, or by several values that must all match", function*() {
    const filter = yield* library
    const rows = yield* filter.many(Author, { ...ids, include: { pupilsBooks: ids, localBooks: ids } })
    expect(rows.map((row) => [idsOf(row.pupilsBooks), idsOf(row.localBooks)]))
      .toEqual([[[4], [1, 2]], [[], []], [[], []]])
  })

  test("a record keeps the key __proto__, and refuses to lose a child to a repeated key", function*() {
    const filter = yield* library
    const read = filter.byId(Author, 3, { include: { byTitle: { select: ["id"] } } })
    yield* run("INSERT INTO book (id, title, author_id) VALUES (6, '__proto__', 3), (7, 'constructor', 3)")
    expect(Object.entries((yield* read).byTitle).toSorted())
      .toEqual([["__proto__", { id: 6 }], ["constructor", { id: 7 }]])
    yield* run("INSERT INTO book (id, title, author_id) VALUES (8, 'constructor', 3)")
    yield* expectRefusal(read, /two have the key "constructor"/)
  })

  test("a composite key links on all of its fields", function*() {
    const filter = yield* Filter
    yield* run(`CREATE TABLE shelf AS SELECT * FROM (VALUES ('a', 1), ('a', 2), ('b', 1)) v (room, number);
      CREATE TABLE box AS SELECT * FROM (VALUES (1, 'a', 1), (2, 'a', 2), (3, 'b', 1)) v (id, room, shelf_number)`)
    expect(yield* filter.byId(Shelf, { room: "a", number: 1 }, { include: { boxes: ids } }))
      .toEqual({ room: "a", number: 1, boxes: [{ id: 1 }] })
    expect((yield* filter.byId(Box, 3, { include: { shelf: true } })).shelf).toEqual({ room: "b", number: 1 })
    yield* expectMatches(Box, [[{ shelf: { number: 2 } }, [2]]])
    yield* expectRefusal(filter.byId(Shelf, "a"), /primary key is \(room, number\)/)
    yield* expectRefusal(filter.byId(Shelf, { room: "a" }), /^shelf\.number/)
  })
})
