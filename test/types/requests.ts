// What a request computes, omits and requires, and what writes nest and return.
import { type DateTime, Schema } from "effect"
import type {
  Audit,
  Crypto,
  FilterRequest,
  FilterService,
  Page,
  PageRequest,
  StoreService,
  Tenancy
} from "effect-picard"
import { Column, Field, Model, Relation, Sql, Update, Where } from "effect-picard"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { errorsOf, needsOf, successOf } from "./exact.ts"
import { Account, Author, type Banned, Book, Genre } from "./library.ts"

declare const filter: FilterService
declare const store: StoreService
declare const flag: boolean

const length = Sql.value(Schema.Int)`length(${Sql.field("title")}) + ${1}`

successOf(filter.page(Author, {
  size: 5,
  select: [],
  compute: {
    size: { count: "books", where: { pages: Where.gt(1) } },
    any: { exists: "account" },
    sold: { sum: "books.copies" },
    state: { min: "books.state" },
    mean: { avg: "books.price" },
    score: { rank: { name: Where.search("a") } }
  },
  orderBy: [{ size: "desc" }, { name: "asc" }],
  include: { books: { select: [], compute: { length }, orderBy: { length: "asc" } } }
})).toEqualTypeOf<
  Page<{
    readonly size: number
    readonly any: boolean
    readonly sold: bigint | null
    readonly state: "draft" | "sold" | null
    readonly mean: string | null
    readonly score: number
    readonly books: Array<{ readonly length: number }>
  }>
>()
needsOf(filter.many(Genre, { compute: { n: { count: "books" } } })).toEqualTypeOf<Tenancy>()
needsOf(filter.many(Genre, { compute: { n: Sql.value(Schema.Int)`1` } })).toEqualTypeOf<never>()
successOf(filter.aggregate(Book, {
  groupBy: ["length", "state", "tagged"],
  compute: { length, tagged: { exists: "tags" }, n: { count: "*" }, at: Sql.value(Schema.DateTimeUtc)`now()` },
  orderBy: { length: "desc" }
})).toEqualTypeOf<
  Array<
    {
      readonly state: "draft" | "sold"
      readonly length: number
      readonly tagged: boolean
      readonly n: number
      readonly at: DateTime.Utc
    }
  >
>()

// @ts-expect-error No such relation.
filter.many(Author, { compute: { n: { count: "bookz" } } })
// @ts-expect-error No such field of the relation.
filter.many(Author, { compute: { n: { sum: "books.pagez" } } })
// @ts-expect-error An encrypted field has no order.
filter.many(Author, { compute: { n: { max: "account.iban" } } })
// @ts-expect-error No such field in the condition.
filter.many(Author, { compute: { n: { count: "books", where: { pages: 1, titel: "a" } } } })
// @ts-expect-error No such option.
filter.many(Author, { compute: { n: { count: "books", limit: 1 } } })
// @ts-expect-error The name is a field's.
filter.many(Author, { compute: { name: { count: "books" } } })
// @ts-expect-error The value is over a field that an author lacks.
filter.many(Author, { compute: { length } })
// @ts-expect-error Nothing of this name is computed.
filter.many(Author, { compute: { n: { count: "books" } }, orderBy: { m: "asc" } })
// @ts-expect-error No such direction.
filter.many(Author, { compute: { n: { count: "books" } }, orderBy: { n: "up" } })
// @ts-expect-error No such direction, in a list.
filter.many(Author, { orderBy: [{ name: "up" }] })
// @ts-expect-error No such group.
filter.aggregate(Book, { groupBy: ["lenght"], compute: { length } })
// @ts-expect-error A number cannot be searched.
filter.many(Book, { where: { pages: Where.search("a") } })
// @ts-expect-error No such field in the template.
filter.many(Book, { where: Where.sql`${Sql.field("title")} = ${Sql.field("titel")}` })
// @ts-expect-error The same, in an update.
store.update(Book, { where: Where.all, set: { pages: Update.sql`${Sql.field("pagez")}` } })
filter.many(Book, { where: Where.or(Where.sql`${Sql.field("title")} = ${Sql.field("state")} || ${"a"}`) })
export const anyValue = <A>(value: A, other: unknown) => filter.many(Book, { where: Where.sql`${value} = ${other}` })

successOf(filter.one(Genre, { omit: ["label"] })).toEqualTypeOf<{ readonly code: string }>()
declare const some: Array<"label">
successOf(filter.one(Genre, { omit: some })).toEqualTypeOf<{ readonly code: string; readonly label?: string }>()
successOf(filter.one(Genre, { omit: flag ? ["label"] as const : undefined }))
  .toEqualTypeOf<{ readonly code: string; readonly label?: string }>()
needsOf(filter.many(Account, { omit: ["iban"] })).toEqualTypeOf<Tenancy>()
// @ts-expect-error No such field.
filter.many(Genre, { omit: ["lable"] })
declare const whole: Omit<PageRequest<typeof Genre>, "select" | "include">
successOf(filter.page(Genre, whole)).toEqualTypeOf<Page<{ readonly code: string; readonly label: string }>>()
export const declared: FilterRequest<typeof Book> = { omit: ["title"], compute: { length } }

successOf(
  filter.one(Book, {
    select: [],
    include: { genre: { required: true, select: ["label"] }, author: { required: flag, select: [] } }
  })
)
  .toEqualTypeOf<{ readonly genre: { readonly label: string }; readonly author: {} | null }>()
// @ts-expect-error A collection cannot be required.
filter.many(Book, { include: { tags: { required: true, select: ["name"] } } })

const all = { where: Where.all }
successOf(store.update(Genre, { ...all, set: { label: "" } })).toEqualTypeOf<number>()
successOf(store.update(Genre, { ...all, set: { label: "" }, returning: true })).toEqualTypeOf<
  Array<Model.Row<typeof Genre>>
>()
successOf(store.deleteMany(Genre, { ...all, returning: ["code"] })).toEqualTypeOf<Array<{ readonly code: string }>>()
successOf(store.purge(Genre, { ...all, returning: flag })).toEqualTypeOf<number | Array<Model.Row<typeof Genre>>>()
needsOf(store.delete(Account, { ...all, returning: ["id"] })).toEqualTypeOf<Tenancy>()
needsOf(store.delete(Account, { ...all, returning: true })).toEqualTypeOf<Tenancy | Crypto>()
// @ts-expect-error No such field.
store.delete(Genre, { ...all, returning: ["lable"] })

const book = { title: "t", pages: 1 }
store.upsert(Book, { ...book, authorId: "" }, { update: { pages: Update.increment(1), state: "sold" } })
// @ts-expect-error A key cannot be assigned.
store.upsert(Book, { ...book, authorId: "" }, { update: { id: "" } })

successOf(
  store.create(
    Author,
    { name: "a", mentor: "b", books: [{ ...book, tags: ["x"] }] },
    { select: ["name"], include: { books: { select: ["title"] } } }
  )
).toEqualTypeOf<{ readonly name: string; readonly books: Array<{ readonly title: string }> }>()
needsOf(store.create(Author, { name: "a" })).toEqualTypeOf<Tenancy>()
const withAccount = { name: "a", account: { iban: null } }
needsOf(store.create(Author, withAccount)).toEqualTypeOf<Tenancy | Audit | Crypto>()
needsOf(store.createMany(Author, [{ name: "a" }, withAccount])).toEqualTypeOf<Tenancy | Audit | Crypto>()
needsOf(store.create(Author, { name: "a" }, { include: { account: true } })).toEqualTypeOf<Tenancy | Crypto>()
store.create(Book, { ...book, author: { name: "a" } })
store.create(Ship, { name: "a", decks: { hold: {} } })
// @ts-expect-error A new book needs its pages.
store.create(Author, { name: "a", books: [{ title: "t" }] })
// @ts-expect-error A child has no such field.
store.create(Author, { name: "a", books: [{ ...book, titel: "t" }] })
// @ts-expect-error A book needs an author, by key or by reference.
store.create(Book, { ...book, tags: [] })
// @ts-expect-error No such relation.
store.create(Author, { name: "a", bookz: [] })
// @ts-expect-error No such relation to read.
store.create(Deck, { shipId: "", name: "" }, { include: { ship: true, shap: true } })

successOf(store.link(Book, "tags", "", "")).toEqualTypeOf<boolean>()
needsOf(store.unlink(Book, "tags", "", { id: "" })).toEqualTypeOf<Tenancy>()
errorsOf(store.link(Book, "tags", "", "")).extract<Banned>().toBeNever()
// @ts-expect-error It is no manyToMany.
store.link(Mission, "ship", "", "")
// @ts-expect-error A tag's key is no number.
store.link(Book, "tags", "", 1)

const key = Column.integer.pipe(Field.primaryKey, Field.generated)
class Post extends Model.table("post", { id: key }) {
  static readonly relations = { notes: Relation.children(() => Note, { foreignKey: "ownerId" }) }
}
class Note extends Model.table("note", { id: key, ownerType: Schema.String, ownerId: Column.integer }) {
  static readonly relations = {
    post: Relation.belongsTo(() => Post, { foreignKey: "ownerId", polymorphic: { field: "ownerType", value: "post" } }),
    note: Relation.belongsTo(() => Note, { foreignKey: "ownerId", polymorphic: { field: "ownerType", value: "note" } })
  }
}
store.create(Post, { notes: [{}] })
store.create(Note, { note: { id: 1 } })
// @ts-expect-error A key needs its type.
store.create(Note, { ownerId: 1 })
