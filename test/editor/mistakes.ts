// Each line with a comment must not compile, and its error must say what the comment does.
import { Effect, Schema } from "effect"
import { Column, Field, type FilterService, Model, type StoreService, Where } from "effect-picard"
import { Author, Book } from "../types/library.ts"

declare const filter: FilterService
declare const store: StoreService
const id = Column.uuid.pipe(Field.primaryKey)

Effect.runPromise(filter.many(Book)) // Provide Layers.tenancy(id)
Effect.runFork(store.deleteMany(Book, { where: Where.all })) // Provide Layers.tenancy(id)

Model.table("a", { id, note: Schema.optional(Schema.String) }) // Use Schema.NullOr
Model.table("a", { id, note: Schema.optionalKey(Column.text) }) // Use Schema.NullOr
Model.table("a", { id, note: Schema.optional(Column.text).pipe(Field.unique) }) // Use Schema.NullOr
Model.table("a", { note: Schema.optional(Column.text) }, { readOnly: true }) // Use Schema.NullOr

filter.many(Book, { where: { title: { contains: "a" } } }) // Use Where.contains(text)
filter.many(Book, { where: { pages: 1, title: { startsWith: "a" } }, limit: 1 }) // Use Where.startsWith(text)
filter.one(Book, { where: { title: { equals: "a" } } }) // Give the value itself
filter.count(Book, { where: { state: { in: ["sold"] } } }) // Use Where.in(values)
filter.page(Book, { size: 1, where: { pages: { gt: 1 } } }) // Use Where.gt(value)
filter.many(Book, { where: { price: { not: null } } }) // Use Where.ne(value)
filter.many(Author, { where: { deletedAt: { lt: new Date() } } }) // Use Where.lt(value)
filter.many(Book, { where: { author: { name: { contains: "a" } } } }) // Use Where.contains(text)
filter.many(Author, { include: { books: { where: { title: { contains: "a" } } } } }) // Use Where.contains(text)
store.deleteMany(Book, { where: { title: { contains: "a" } } }) // Use Where.contains(text)

filter.many(Book, { where: { OR: [{ title: "a" }, { pages: 1 }] } }) // Use Where.or(a, b)
filter.many(Book, { where: { pages: 1, AND: [{ title: "a" }] } }) // Use Where.and(a, b)
filter.count(Book, { where: { pages: 1, NOT: { title: "a" } } }) // Use Where.not(condition)
store.deleteMany(Book, { where: { pages: 1, OR: [{ title: "a" }] } }) // Use Where.or(a, b)
filter.many(Book, { where: { author: { is: { name: "a" } } } }) // Give the condition itself
filter.many(Author, { where: { books: { some: { title: "a" } } } }) // Use Where.some(condition)

filter.many(Book, { take: 1 }) // Use limit
filter.many(Book, { where: { title: "a", pages: 1 }, orderBy: { title: "asc" }, skip: 1 }) // Use offset
filter.many(Author, { include: { books: { take: 1 } } }) // Use limit
store.update(Book, { where: { title: "a" }, data: { pages: 1 } }) // Use set
store.create(Book, { data: { title: "a" } }) // Give the row itself

filter.many(Book, { where: { pages: 1, titel: "a" }, orderBy: { title: "asc" } }) // book has no field or relation
