import { DateTime } from "effect"
import { Where } from "effect-picard"
import { expect } from "vitest"
import { suite } from "../../support/harness.ts"
import { Author, Book, expectMatches, expectRefusal, idsOf, library, matching } from "./library.ts"

const all = [1, 2, 3, 4, 5]

suite("where", [], (test) => {
  test("a plain value is equality, falsy values count, and null is IS NULL", function*() {
    const filter = yield* library
    expect(idsOf(yield* filter.many(Book)).toSorted()).toEqual(all)
    yield* expectMatches(Book, [
      [{}, all],
      [Where.all, all],
      [{ pages: 0 }, [4]],
      [{ inPrint: false }, [2, 4]],
      [{ title: "" }, [5]],
      [{ pages: null }, [5]],
      [{ pages: 200, inPrint: true }, [3]],
      [{ price: "0.1" }, [1]],
      [{ sold: 9007199254740993n }, [1]],
      [{ sold: 9007199254740992n }, []],
      [{ formats: ["paper"] }, [2]],
      [{ facts: { prizes: [], rank: 10 } }, [2]],
      [{ facts: { "~test": { op: "all" } } }, []],
      [{ title: "' OR 1=1 --" }, []]
    ])
    expect(yield* matching(Author, { name: "" })).toEqual([])
  })

  test("comparisons and lists are two-valued, and an empty list matches nothing", function*() {
    yield* library
    yield* expectMatches(Book, [
      [{ pages: Where.lt(100) }, [4]],
      [{ pages: Where.lte(100) }, [1, 4]],
      [{ pages: Where.gt(100) }, [2, 3]],
      [{ pages: Where.gte(100) }, [1, 2, 3]],
      [{ pages: Where.between(0, 100) }, [1, 4]],
      [{ price: Where.gt("9") }, [2]],
      [{ issuedAt: Where.gte(DateTime.makeUnsafe("2022-01-01T00:00:00Z")) }, [3, 4]],
      [{ pages: Where.ne(200) }, [1, 4, 5]],
      [{ pages: Where.ne(null) }, [1, 2, 3, 4]],
      [{ pages: Where.in([0, 100]) }, [1, 4]],
      [{ pages: Where.in([0, null]) }, [4, 5]],
      [{ pages: Where.in([]) }, []],
      [{ title: Where.in(["", "back\\slash", "NULL", "a,\"}"]) }, [4, 5]],
      [{ formats: Where.in([[], ["a,b"]]) }, [3, 4]],
      [{ pages: Where.notIn([200]) }, [1, 4, 5]],
      [{ pages: Where.notIn([200, null]) }, [1, 4]],
      [{ pages: Where.notIn([]) }, all],
      [Where.tupleIn(["authorId", "country"], [[1, "SE"], [2, null], [2, "NO"]]), [3, 4]],
      [Where.tupleIn(["authorId", "country"], [[null, null]]), [5]],
      [Where.not(Where.tupleIn(["authorId", "country"], [[1, "NO"]])), [3, 4, 5]],
      [Where.tupleIn(["authorId", "country"], []), []]
    ])
  })

  test("and, or and not combine rows' conditions and one field's", function*() {
    yield* library
    yield* expectMatches(Book, [
      [Where.or({ pages: 0 }, { pages: 200, inPrint: true }), [3, 4]],
      [Where.and(Where.or({ id: 1 }, { id: 2 }), { inPrint: false }), [2]],
      [Where.not({ pages: 200, inPrint: true }), [1, 2, 4, 5]],
      [Where.not(Where.not({ pages: 200 })), [2, 3]],
      [Where.or(), []],
      [Where.and(), all],
      [Where.not({}), []],
      [{ pages: Where.or(null, Where.gt(100)) }, [2, 3, 5]],
      [{ pages: Where.not(Where.between(1, 100)), inPrint: Where.ne(true) }, [2, 4, 5]]
    ])
  })

  test("only like takes wildcards; other text operators take text literally", function*() {
    yield* library
    yield* expectMatches(Book, [
      [{ title: Where.like("%a_b") }, [2, 3]],
      [{ title: Where.like("al%") }, []],
      [{ title: Where.ilike("al%") }, [1]],
      [{ title: Where.contains("a_b") }, [3]],
      [{ title: Where.contains("%") }, [2]],
      [{ title: Where.contains("\\") }, [4]],
      [{ title: Where.contains("") }, all],
      [{ title: Where.contains("LPH", { ignoreCase: true }) }, [1]],
      [{ title: Where.startsWith("a") }, [3]],
      [{ title: Where.startsWith("_") }, []],
      [{ title: Where.startsWith("a", { ignoreCase: true }) }, [1, 3]],
      [{ title: Where.endsWith("_b") }, [3]],
      [{ title: Where.endsWith("HA", { ignoreCase: true }) }, [1]]
    ])
  })

  test("arrays and JSON are searched by containment, key and path", function*() {
    yield* library
    yield* expectMatches(Book, [
      [{ formats: Where.contains(["paper"]) }, [1, 2]],
      [{ formats: Where.containedBy(["paper", "a,b"]) }, [2, 3, 4]],
      [{ formats: Where.overlaps(["audio", "a,b"]) }, [1, 4]],
      [{ facts: Where.contains({ prizes: ["oak"] }) }, [1]],
      [{ facts: Where.containedBy({ rank: 10, prizes: ["x"] }) }, [2, 4]],
      [{ facts: Where.hasKey("note") }, [3]],
      [{ facts: Where.path(["press", "city"], "Oslo") }, [1]],
      [{ facts: Where.path(["press"], Where.path(["city"], Where.startsWith("Os"))) }, [1]],
      [{ facts: Where.path(["prizes", 1], "oak") }, [1]],
      [{ facts: Where.path(["prizes"], Where.contains(["gold"])) }, [1]],
      [{ facts: Where.path(["rank"], Where.gt(2)) }, [2]],
      [{ facts: Where.path(["rank"], Where.lt(2)) }, [1]],
      [{ facts: Where.path(["rank"], Where.in([1, "high", "10"])) }, [1, 3]],
      [{ facts: Where.path(["note"], null) }, all],
      [{ facts: Where.path(["rank"], Where.in([])), pages: 100 }, []],
      [{ facts: Where.path(["rank"], Where.notIn([])), pages: 100 }, [1]]
    ])
  })

  test("a SQL fragment is bracketed, and its values are parameters", function*() {
    yield* library
    yield* expectMatches(Book, [
      [Where.and({ inPrint: true }, Where.sql`pages = ${100} OR pages = ${0}`), [1]],
      [Where.sql`title = ${"x' OR true --"}`, []],
      [Where.sql`title <> ')' AND id = ANY(${[1, 4]}) -- it's (open`, [1, 4]],
      [Where.sql`ARRAY[[id, 2], [3, 4]] = ${[[1, 2], [3, 4]]}`, [1]],
      [Where.sql`sold > ${2n ** 53n} AND facts @> ${{ rank: 1 }} AND in_print = ${true}`, [1]],
      [Where.sql`issued_at < ${new Date("2020-06-01")}`, [1]],
      [Where.not(Where.sql`pages > ${0}`), [4, 5]],
      [{ author: Where.sql`country IS NULL` }, [4]]
    ])
  })

  test("a condition that cannot be compiled is refused with its place, and never dropped", function*() {
    yield* library
    for (
      const [where, message] of [
        [undefined, /^book\.where: it is undefined/],
        [null, /^book\.where: expected an object/],
        [[{ id: 1 }], /got an array/],
        [new Map([["id", 1]]), /^book\.where: expected an object/],
        [{ pages: undefined }, /^book\.where\.pages: the value is undefined/],
        [{ titel: "x" }, /Did you mean "title"/],
        [JSON.parse(`{ "__proto__": 1 }`), /no field "__proto__"/],
        [{ pages: { gt: 1 } }, /^book\.where\.pages/],
        [{ pages: "1" }, /^book\.where\.pages/],
        [{ title: "a\0" }, /^book\.where\.title/],
        [Where.or({ id: 1 }, undefined), /^book\.where\.or\[1\]/],
        [{ pages: Where.in([1, undefined]) }, /undefined/],
        [{ pages: Where.in(1) }, /expected an array/],
        [{ pages: Where.gt(null) }, /than null/],
        [{ pages: Where.like("1%") }, /needs text/],
        [{ title: Where.like("a\\") }, /lone backslash/],
        [{ title: Where.contains(undefined) }, /^book\.where\.title/],
        [{ formats: Where.contains(["A"], { ignoreCase: true }) }, /ignoreCase needs text/],
        [{ facts: Where.contains({ rank: undefined }) }, /expected a JSON value/],
        [Where.gt(1), /applies to a field/],
        [{ pages: { gt: 1 } }, /such as Where\.gt/],
        [{ title: ["a", "b"] }, /such as Where\.in/],
        [Where.tupleIn(["id", "pages"], [[1]]), /expected 2 values/],
        [{ author: undefined }, /^book\.where\.author/],
        [{ author: { secret: "x" } }, /^book\.where\.author\.secret: secret is encrypted/],
        [{ tags: { name: "sea" } }, /Use Where\.some/],
        [{ tags: Where.some(undefined) }, /^book\.where\.tags/],
        [Where.sql`true) OR (true`, /brackets/],
        [Where.sql`id = ${undefined}`, /cannot be a parameter/],
        [Where.sql`facts = ${{ n: 1n }}`, /expected a JSON value/],
        [Where.sql`title LIKE '%${"a"}%'`, /inside quotes/],
        [Where.sql("id = 1"), /template tag/]
      ]
    ) yield* expectRefusal(matching(Book, where), message)
  })
})
