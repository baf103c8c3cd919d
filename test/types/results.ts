import type { Option } from "effect"
import {
  Deploy,
  type DeployService,
  type FilterRequest,
  type FilterService,
  type StoreService,
  Where
} from "effect-picard"
import { expectTypeOf } from "vitest"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { successOf } from "./exact.ts"
import { Author, Book, BookTag } from "./library.ts"

declare const filter: FilterService
declare const store: StoreService
declare const deploy: DeployService
declare const flag: boolean

// The class names the row type, and a request with no select gives whole rows.
expectTypeOf<Deck>().toEqualTypeOf<typeof Deck.Type>()
successOf(filter.many(Deck)).toEqualTypeOf<Array<typeof Deck.Type>>()
successOf(store.create(Deck, { shipId: "", name: "" })).toEqualTypeOf<typeof Deck.Type>()

// Results narrow to select and include, at every level.
successOf(filter.many(Mission, {
  select: ["name"],
  include: { ship: { select: ["class"], include: { decks: { select: ["name"] } } }, escort: false }
})).toEqualTypeOf<
  Array<{
    readonly name: string
    readonly ship: {
      readonly class: string | null
      readonly decks: { readonly [key: string]: { readonly name: string } }
    } | null
  }>
>()
successOf(filter.first(Book, { select: [], include: { tags: { select: ["name"], limit: 2 } } }))
  .toEqualTypeOf<Option.Option<{ readonly tags: Array<{ readonly name: string }> }>>()

// What is decided at run time may be missing.
successOf(filter.one(Mission, { select: ["name"], include: { ship: flag && { select: ["name"] as const } } }))
  .toEqualTypeOf<{ readonly name: string; readonly ship?: { readonly name: string } | null }>()
declare const chosen: Array<"name" | "class">
successOf(filter.one(Ship, { select: chosen })).toEqualTypeOf<
  { readonly name?: string; readonly class?: string | null }
>()

// Requests can be built apart from the call.
declare const anyRequest: FilterRequest<typeof Book>
declare const anyWhere: Where.Where<typeof Book>
const long = Where.or({ pages: Where.gt(500) }, { author: { name: Where.startsWith("T") } })
filter.many(Book, anyRequest)
successOf(filter.many(Book, { where: Where.and(anyWhere, long), select: ["title"] }))
  .toEqualTypeOf<Array<{ readonly title: string }>>()
filter.many(Book, { where: { ...(flag ? { title: "a" } : {}), pages: Where.or(1, Where.between(5, 9)) } })
filter.many(Book, { where: { tags: Where.some({ name: "a" }), keywords: Where.contains(["a"]), genre: null } })
filter.many(Author, { where: { books: Where.not(Where.none()) }, orderBy: [{ mentor: { name: "desc nulls last" } }] })
filter.many(Book, { where: Where.tupleIn(["title", "pages"], [["a", 1], ["b", 2]]) })
filter.many(Ship, { where: { config: Where.contains({ tags: ["a"] }), class: Where.in(["a", null]) } })

successOf(filter.aggregate(Book, {
  groupBy: ["state"],
  compute: { n: { count: "*" }, sold: { sum: "copies" }, mean: { avg: "price" }, longest: { max: "pages" } },
  having: { n: Where.gt(1) },
  orderBy: { sold: "desc" }
})).toEqualTypeOf<
  Array<{
    readonly state: "draft" | "sold"
    readonly n: number
    readonly sold: bigint | null
    readonly mean: string | null
    readonly longest: number | null
  }>
>()

successOf(filter.byId(BookTag, { bookId: "", tagId: "" }, { select: ["tagId"] })).toEqualTypeOf<
  { readonly tagId: string }
>()
successOf(deploy.apply(Ship, [])).toHaveProperty("keys").toEqualTypeOf<Array<{ readonly id: string }>>()
deploy.applyAll([
  Deploy.step(Author, [{ name: "a", mentor: "b", account: null, books: [{ title: "t", tags: ["x"] }] }])
])

// A row that was read can be saved.
declare const ship: Ship
store.save(Ship, { ...ship, class: "tug" })
