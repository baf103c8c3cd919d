/** Untyped code gets the sentences that the compiler gives for the same mistakes. */
import { Schema } from "effect"
import { Column, Field, Model, Store, Where } from "effect-picard"
import { expect } from "vitest"
import { suite } from "../../support/harness.ts"
import { Author, Book, expectRefusal, library } from "./library.ts"

suite("Prisma's spellings", [], (test) => {
  test("in a condition, each is refused with ours", function*() {
    const filter = yield* library
    for (
      const [model, where, start] of [
        [Book, { title: { contains: "a", mode: "insensitive" } }, "title: Use Where.contains(text)"],
        [Book, { title: { equals: "a" } }, "title: Give the value itself"],
        [Book, { pages: { in: [1] } }, "pages: Use Where.in(values)"],
        [Book, { issuedAt: { gt: new Date() } }, "issuedAt: Use Where.gt(value)"],
        [Book, { formats: { has: "paper" } }, "formats: Use Where.contains([value])"],
        [Book, { pages: 1, OR: [{ title: "a" }] }, "OR: Use Where.or(a, b)"],
        [Book, { author: { is: { name: "a" } } }, "author.is: Give the condition itself"],
        [Author, { books: { some: {} } }, "books: Use Where.some(condition)"],
        [Book, { toString: 1 }, "has no field \"toString\""]
      ] as const
    ) yield* expectRefusal(filter.many(model as typeof Book, { where: where as {} }), start)
  })

  test("in a request or a model, each is refused with ours", function*() {
    const filter = yield* library
    const store = yield* Store
    yield* expectRefusal(filter.many(Book, { take: 1 } as {}), "Use limit in place of take.")
    yield* expectRefusal(filter.many(Author, { include: { books: { skip: 1 } as {} } }), "Use offset in place of skip.")
    yield* expectRefusal(filter.count(Book, { take: 1 } as {}), /^(?!.*Use limit).*no such option/)
    yield* expectRefusal(store.update(Book, { where: Where.all, data: {} } as never), "Use set in place of data.")
    yield* expectRefusal(store.create(Book, { data: { title: "a" } } as never), "Give the row itself")
    const fields = { id: Column.integer.pipe(Field.primaryKey), note: Schema.optionalKey(Schema.String) as never }
    yield* expectRefusal(filter.many(Model.table("noted", fields)), "Use Schema.NullOr, or Field.default, in place of")
  })

  test("in JSON, their keys are data", function*() {
    const filter = yield* library
    expect(yield* filter.count(Book, { where: { facts: { contains: "a" } } })).toBe(0)
  })
})
