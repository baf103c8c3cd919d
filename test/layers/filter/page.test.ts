import { Effect } from "effect"
import { Filter } from "effect-picard"
import { expect } from "vitest"
import { query, suite } from "../../support/harness.ts"
import { Author, Book, expectRefusal, idsOf, library, run } from "./library.ts"

const pagesOf = Effect.fnUntraced(function*(model, request) {
  const filter = yield* Filter
  const pages = []
  let after = null
  do {
    const { items, next } = yield* filter.page(model, { ...request, after })
    pages.push(items)
    after = next
  } while (after !== null && pages.length < 100)
  return pages
})

const directions = ["asc", "desc", "asc nulls first", "desc nulls last"]

suite("page", [], (test) => {
  test("each row comes once and in order, under ties, NULLs, mixed directions and microseconds", function*() {
    yield* library
    yield* run(`INSERT INTO book (id, title, author_id, pages, issued_at)
      SELECT n, 'é"' || n % 2, nullif(n % 4, 0), nullif(n % 3, 0),
        timestamptz '2024-03-10 07:00Z' + nullif(n * 7 % 5, 0) * interval '1 microsecond'
      FROM generate_series(6, 22) n`)
    const orders = [
      ...directions.flatMap((a) => directions.map((b) => [{ pages: a, issuedAt: b }, `pages ${a}, issued_at ${b}`, b])),
      ...directions.map((a) => [{ author: { name: a } }, `(SELECT name FROM author WHERE id = author_id) ${a}`, a]),
      [{ title: "desc", inPrint: "asc", price: "desc" }, "title desc, in_print, price desc", "desc"],
      [[], "tenant", "asc"]
    ]
    for (const [i, [orderBy, sql, last]] of orders.entries()) {
      const expected = yield* query(`SELECT id FROM book ORDER BY ${sql}, id ${last}`)
      const pages = yield* pagesOf(Book, { orderBy, size: 2 + i % 3, select: ["id"] })
      expect(idsOf(pages.flat()), sql).toEqual(idsOf(expected))
    }
  })

  test("next is null on the last page, and includes do not count towards the size", function*() {
    const filter = yield* library
    const request = { select: ["name"], orderBy: { name: "desc" }, include: { books: { select: [] } } }
    expect(yield* pagesOf(Author, { ...request, size: 2 }))
      .toEqual([[{ name: "Cy", books: [] }, { name: "Bob", books: [{}] }], [{ name: "Ann", books: [{}, {}, {}] }]])
    expect(yield* pagesOf(Author, { ...request, size: 3 })).toHaveLength(1)
    expect(yield* filter.page(Author, { size: 3, where: { id: 9 } })).toEqual({ items: [], next: null })
  })

  test("a cursor outlives its row, and is not moved by rows added before it", function*() {
    const filter = yield* library
    const { next } = yield* filter.page(Book, { size: 2 })
    yield* run("DELETE FROM book WHERE id = 2; INSERT INTO book (id, title) VALUES (0, ''), (-1, '')")
    expect(idsOf((yield* filter.page(Book, { size: 2, after: next })).items)).toEqual([3, 4])
  })

  test("a damaged cursor, one from another order or model, and a wrong size are refused", function*() {
    const filter = yield* library
    const { next } = yield* filter.page(Book, { size: 2 })
    const altered = [...next].map((char, i) => next.slice(0, i) + (char === "A" ? "B" : "A") + next.slice(i + 1))
    for (const after of [...altered, next.slice(0, -1), `${next}.`, "", "\0", 5, [next], { toString: 1 }]) {
      yield* expectRefusal(filter.page(Book, { size: 2, after }), /^book\.after: the cursor is damaged/)
    }
    yield* expectRefusal(filter.page(Book, { size: 2, after: next, orderBy: { id: "desc" } }), /another model or order/)
    yield* expectRefusal(filter.page(Author, { size: 2, after: next }), /another model or order/)
    for (const size of [0, 1.5, "2", undefined]) yield* expectRefusal(filter.page(Book, { size }), /^book\.size/)
  })
})
