import { DateTime } from "effect"
import { Where } from "effect-picard"
import { expect } from "vitest"
import { suite } from "../../support/harness.ts"
import { Author, Book, expectRefusal, library } from "./library.ts"

suite("aggregate", [], (test) => {
  test("figures are exact, and have their field's type", function*() {
    const filter = yield* library
    const compute = {
      rows: { count: "*" },
      priced: { count: "price" },
      lengths: { countDistinct: "pages" },
      pages: { sum: "pages" },
      price: { sum: "price" },
      sold: { sum: "sold" },
      meanPages: { avg: "pages" },
      meanPrice: { avg: "price" },
      latest: { max: "issuedAt" },
      allInPrint: { min: "inPrint" },
      lastTitle: { max: "title" }
    }
    expect(yield* filter.aggregate(Book, { compute })).toEqual([{
      rows: 5,
      priced: 4,
      lengths: 3,
      pages: 500,
      price: "10.35",
      sold: 9007199254740995n,
      meanPages: 125,
      meanPrice: expect.stringMatching(/^2\.58750*$/),
      latest: DateTime.makeUnsafe("2023-01-01T00:00:00Z"),
      allInPrint: false,
      lastTitle: "back\\slash"
    }])
    const [none] = yield* filter.aggregate(Book, { compute, where: { id: 9 } })
    expect(Object.values(none)).toEqual([0, 0, 0, ...Array(8).fill(null)])
  })

  test("groups are filtered by having, ordered and sliced", function*() {
    const filter = yield* library
    const groups = function*(request) {
      const compute = { n: { count: "*" }, sold: { sum: "sold" }, first: { min: "issuedAt" } }
      const rows = yield* filter.aggregate(Book, { groupBy: ["authorId", "country"], compute, ...request })
      return rows.map(({ authorId, country, n }) => `${authorId} ${country} ${n}`)
    }
    expect(yield* groups({})).toEqual(["1 NO 2", "1 SE 1", "2 null 1", "null null 1"])
    expect(yield* groups({ where: { tags: Where.some() } })).toEqual(["1 NO 2"])
    expect(yield* groups({ having: { n: Where.gt(1) } })).toEqual(["1 NO 2"])
    expect(yield* groups({ having: Where.or({ sold: Where.in([0n]) }, { country: "SE" }) }))
      .toEqual(["1 SE 1", "2 null 1"])
    expect(yield* groups({ having: { first: Where.gt(DateTime.makeUnsafe("2022-06-01T00:00:00Z")) } }))
      .toEqual(["2 null 1"])
    expect(yield* groups({ orderBy: { sold: "asc" }, offset: 1, limit: 2 })).toEqual(["1 SE 1", "1 NO 2"])
    expect(yield* groups({ where: { id: 9 } })).toEqual([])
  })

  test("a figure that cannot be computed is refused with its place", function*() {
    const filter = yield* library
    const compute = { n: { count: "*" } }
    for (
      const [request, message] of [
        [undefined, /^author: expected an object/],
        [{ compute: {} }, /give a figure/],
        [{ compute: { n: { sum: "name" } } }, /^author\.compute\.n: name is text/],
        [{ compute: { n: { median: "id" } } }, /^author\.compute\.n\.median/],
        [{ compute: { n: { max: "secret" } } }, /encrypted/],
        [{ compute, groupBy: ["secret"] }, /^author\.groupBy: secret is encrypted/],
        [{ compute: { name: { count: "*" } }, groupBy: ["name"] }, /name is taken/],
        [{ compute, having: { m: 1 } }, /^author\.having\.m: .*Did you mean "n"/],
        [{ compute, having: undefined }, /^author\.having/],
        [{ compute, orderBy: { id: "asc" } }, /^author\.orderBy\.id/]
      ]
    ) yield* expectRefusal(filter.aggregate(Author, request), message)
  })
})
