/** What makes errors and completions helpful lets no more and no less through. */
import { Schema } from "effect"
import {
  Column,
  Field,
  type FilterRequest,
  type FilterService,
  Model,
  type StoreService,
  type Tenancy,
  Where
} from "effect-picard"
import { needsOf, successOf } from "./exact.ts"
import { Book, Genre } from "./library.ts"

declare const filter: FilterService
declare const store: StoreService
declare const flag: boolean
declare const where: Where.Where<typeof Book>
declare const request: FilterRequest<typeof Book> | undefined

const id = Column.uuid.pipe(Field.primaryKey)

// A field's schema may be a type parameter.
const valued = <S extends Schema.Codec<unknown, unknown>>(value: S) => Model.table("valued", { id, value })
export const view = <F extends Model.Any["fields"]>(fields: F) => Model.table("view", fields, { readOnly: true })
successOf(filter.byId(valued(Column.integer), "")).toEqualTypeOf<{ readonly id: string; readonly value: number }>()

// The hints' keys may be those of fields, and of JSON.
class Event extends Model.table("event", {
  id,
  data: Schema.Struct({ contains: Schema.String, note: Schema.optional(Schema.String) }),
  is: Schema.Boolean
}) {}
store.create(Event, { id: "", data: { contains: "a" }, is: true })
store.update(Event, { where: { data: { contains: "a" }, is: true }, set: { data: { contains: "b" } } })

needsOf(filter.many(Book, { where: { ...where, pages: 1 } })).toEqualTypeOf<Tenancy>()
filter.many(Book, request)
filter.many(Book, {})
filter.many(Book, flag ? { limit: 1 } : { where: { pages: 1 } })
filter.page(Book, flag ? { size: 1 } : { size: 2, where: { pages: 1 } })
successOf(filter.many(Genre, flag ? { select: ["code"] } : { select: ["code"], limit: 1 }))
  .toEqualTypeOf<Array<{ readonly code: string }>>()

// @ts-expect-error an empty object is no operator
filter.many(Book, { where: { pages: {} } })
// @ts-expect-error an array field
filter.many(Book, { where: { keywords: { has: "a" } } })
// @ts-expect-error beside set
store.update(Book, { where: Where.all, set: { pages: 1 }, data: {} })
// @ts-expect-error no set
store.update(Book, { where: Where.all })
// @ts-expect-error no row
store.create(Book, {})
// @ts-expect-error an array is no request
filter.many(Book, { include: { tags: ["name"] } })

export const change = <M extends Model.Any>(model: M, input: Model.CreateInput<M>) => [
  store.create(model, input),
  filter.many(model, {})
]
export const rename = () => store.update(Book, flag ? { where, set: { title: "a" } } : { where, set: { pages: 1 } })

// A mapped type keeps all that a condition needs.
filter.many(Book, { where: where as Readonly<typeof where> })
filter.many(Book, { where: { pages: Object.freeze(Where.gt(1)) } })
