import { Effect } from "effect"
import { Transaction } from "effect-picard"
import { expect } from "vitest"
import { postgres } from "../../support/databases.ts"
import { suite } from "../../support/harness.ts"
import { Author, Book, expectRefusal, library, matching } from "./library.ts"

suite("locks", [], (test) => {
  test("need a transaction, and go with includes, distinct and a related order", function*() {
    yield* library
    const request = { distinct: ["authorId"], orderBy: { author: { name: "desc" } }, include: { tags: true } }
    const read = matching(Book, {}, { ...request, lock: "for update" })
    yield* expectRefusal(read, /^book\.lock: .*Use Transaction\.run/)
    expect(yield* Transaction.run(read)).toEqual([5, 4, 3])
  })
})

suite("locks between connections", [], (test) => {
  test("hold the returned rows only, until the transaction ends", function*() {
    const filter = yield* library
    const free = (model, lock = "for update skip locked") => Transaction.run(matching(model, {}, { lock }))
    yield* Effect.scoped(Effect.gen(function*() {
      const holder = yield* Transaction.begin()
      yield* holder.run(filter.many(Book, { limit: 2, lock: "for update", include: { author: true } }))
      yield* holder.run(filter.byId(Book, 4, { lock: "for share" }))
      expect(yield* free(Book)).toEqual([3, 5])
      expect(yield* free(Book, "for share skip locked")).toEqual([3, 4, 5])
      expect(yield* free(Author)).toEqual([1, 2, 3])
      yield* Transaction.run(Effect.gen(function*() {
        const error = yield* Effect.flip(filter.byId(Book, 1, { lock: "for update nowait" }))
        expect(error.reason._tag).toBe("LockNotAvailable")
        expect(yield* matching(Book, {}, { limit: 1, lock: "for update skip locked" })).toEqual([3])
      }))
    }))
    expect(yield* free(Book)).toEqual([1, 2, 3, 4, 5])
  })
}, [postgres])
