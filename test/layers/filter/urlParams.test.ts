import { it } from "@effect/vitest"
import { DateTime, Effect, Layer, Schema } from "effect"
import { Column, Field, Filter, Model, Where } from "effect-picard"
import { HttpRouter, HttpServer, UrlParams } from "effect/http"
import { HttpApi, HttpApiBuilder, HttpApiEndpoint, HttpApiGroup, HttpApiTest, OpenApi } from "effect/http-api"
import { expect } from "vitest"
import { postgres } from "../../support/databases.ts"
import { suite } from "../../support/harness.ts"
import { Author, Book, idsOf, library } from "./library.ts"

const Params = Filter.urlParams(Book, {
  where: ["title", "pages", "inPrint", "issuedAt", "sold", "price"],
  orderBy: ["pages", "title"],
  maxSize: 10,
  defaultSize: 4
})

const decode = (search, schema = Params) =>
  Schema.decodeUnknownSync(schema)(UrlParams.toRecord(UrlParams.fromInput(new URLSearchParams(search))))

const Api = HttpApi.make("library").add(
  HttpApiGroup.make("books").add(
    HttpApiEndpoint.get("list", "/books", { query: Params, success: Schema.Array(Schema.Int) })
  )
)

const handlers = (filter, context) =>
  HttpApiBuilder.group(
    Api,
    "books",
    (group) =>
      group.handle(
        "list",
        ({ query }) =>
          filter.page(Book, query).pipe(Effect.map(({ items }) => idsOf(items)), Effect.provide(context), Effect.orDie)
      )
  )

suite("URL parameters", [], (test) => {
  test("decode to a page request, and encode back", function*() {
    const filter = yield* library
    for (
      const [search, ids] of [
        ["", [1, 2, 3, 4]],
        ["after=", [1, 2, 3, 4]],
        ["title=Alpha", [1]],
        ["title=", [5]],
        ["pages=0&pages=100", [1, 4]],
        ["pages__ne=200", [1, 4, 5]],
        ["pages__ne=200&pages__ne=0", [1, 5]],
        ["pages__gt=0&pages__lte=100", [1]],
        ["pages__gte=100&price__lt=0.2", [1]],
        ["pages__isNull=true", [5]],
        ["pages__isNull=false&inPrint=false", [2, 4]],
        ["title__contains=%25", [2]],
        ["title__icontains=ALPH", [1]],
        ["title__startsWith=a&title__endsWith=_b", [3]],
        ["sold=9007199254740993", [1]],
        ["issuedAt__gte=2022-01-01T01:00:00%2B01:00", [3, 4]],
        ["orderBy=-pages,title&size=10", [5, 2, 3, 1, 4]],
        ["orderBy=-pages&orderBy=-title&size=2", [5, 3]]
      ]
    ) {
      const request = decode(search)
      expect(idsOf((yield* filter.page(Book, request)).items), search).toEqual(ids)
      expect(Schema.decodeSync(Params)(Schema.encodeSync(Params)(request)), search).toEqual(request)
    }
    const { next } = yield* filter.page(Book, decode("orderBy=title"))
    expect(idsOf((yield* filter.page(Book, decode(`orderBy=title&after=${next}`))).items)).toEqual([4])
  })

  test("serve as the query of an HTTP API, for its server and its client", function*() {
    const books = handlers(yield* library, yield* Effect.context())
    const { dispose, handler } = HttpRouter.toWebHandler(
      HttpApiBuilder.layer(Api).pipe(Layer.provide([books, HttpServer.layerServices])),
      { disableLogger: true }
    )
    yield* Effect.addFinalizer(() => Effect.promise(dispose))
    const get = (search) => Effect.promise(() => handler(new Request(`http://localhost/books?${search}`)))
    const response = yield* get("pages=0&pages=200&inPrint=false&orderBy=pages")
    expect(yield* Effect.promise(() => response.json())).toEqual([4, 2])
    for (const search of ["country=NO", "size=11", "pages=x"]) expect((yield* get(search)).status).toBe(400)

    const client = yield* Effect.provide(HttpApiTest.groups(Api, ["books"]), [books, HttpServer.layerServices])
    const where = { pages: Where.in([100, 200]), issuedAt: Where.gt(DateTime.makeUnsafe("2020-06-01T00:00:00Z")) }
    expect(yield* client.books.list({ query: { where, orderBy: [{ title: "desc" }], size: 5 } })).toEqual([3, 2])
  })
}, [postgres])

it("OpenAPI lists each URL parameter that a field's type allows", () => {
  const { parameters } = OpenApi.fromApi(Api).paths["/books"].get
  const names = parameters.map(({ name }) => name)
  expect(names.filter((name) => name.startsWith("inPrint"))).toEqual(["inPrint", "inPrint__ne", "inPrint__isNull"])
  expect(names).toEqual(expect.arrayContaining(["title__contains", "pages__gte", "orderBy", "after"]))
  expect(parameters.find(({ name }) => name === "size")).toMatchObject({
    in: "query",
    required: false,
    schema: { description: expect.stringContaining("from 1 to 10") }
  })
})

it.each([
  ["country=NO", /no parameter "country"\. Use one of: title, .*size, after/],
  ["titel=x", /Did you mean "title"/],
  ["pages__gtt=1", /Did you mean "pages__gt/],
  ["title__in=a,b", /repeat it: title=a&title=b/],
  ["pages__contains=1", /no parameter "pages__contains"/],
  ["title__isNull=true", /no parameter "title__isNull"/],
  ["constructor=1", /no parameter "constructor"/],
  ["size=11", /from 1 to 10[^]*"size"/],
  ["size=0", /from 1 to 10/],
  ["size=1&size=2", /"size"/],
  ["orderBy=price", /ordered by "price"\. Use one of: pages, title/],
  ["orderBy=title,-title", /title twice/],
  ["pages=", /"pages"/],
  ["pages=1.5", /"pages"/],
  ["pages=3000000000", /"pages"/],
  ["sold=abc", /"sold"/],
  ["sold=", /"sold"/],
  ["price=abc", /"price"/],
  ["inPrint=yes", /true or false/],
  ["pages__isNull=1", /true or false/],
  ["issuedAt=yesterday", /"issuedAt"/],
  ["title__contains=%00", /"title__contains"/],
  ["a=1&b=2", /"a"[^]*"b"/]
])("the URL query %s is refused, with the parameter and the fix", (search, message) => {
  expect(() => decode(search)).toThrow(message)
  expect(() => decode(search)).toThrow(Schema.SchemaError)
})

it("a condition that no URL can say is not encoded as a wider one", () => {
  for (const pages of [Where.in([]), Where.in([1, null]), Where.or(1, 2), Where.and(Where.gt(2), Where.gt(1))]) {
    expect(() => Schema.encodeSync(Params)({ where: { pages }, size: 1 })).toThrow(/a URL cannot say/)
  }
  expect(() => Schema.encodeSync(Params)({ where: { title: undefined }, size: 1 })).toThrow(/"title"/)
})

it("a field named like a paging parameter is compared by __eq", () => {
  const Shoe = Model.table("shoe", { size: Column.integer.pipe(Field.primaryKey) })
  expect(decode("size__eq=44&size=2", Filter.urlParams(Shoe, { where: ["size"], maxSize: 5 })))
    .toEqual({ where: { size: 44 }, size: 2 })
})

it("a wrong allow-list or size is refused when the Schema is made", () => {
  expect(() => Filter.urlParams(Author, { where: ["secret"], maxSize: 5 })).toThrow(/urlParams\.where: .*encrypted/)
  expect(() => Filter.urlParams(Author, { orderBy: ["nam"], maxSize: 5 })).toThrow(/Did you mean "name"/)
  expect(() => Filter.urlParams(Author, {})).toThrow(/maxSize/)
  expect(() => Filter.urlParams(Author, { maxSize: 5, defaultSize: 6 })).toThrow(/defaultSize/)
})
