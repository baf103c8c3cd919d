import { it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Stream } from "effect"
import { Store, Transaction } from "effect-picard"
import { expect } from "vitest"
import { postgres } from "../../support/databases.ts"
import { query, stack, suite } from "../../support/harness.ts"
import { Author, Book, expectRefusal, idsOf, library, run } from "./library.ts"

const ids = { select: ["id"], orderBy: { id: "asc" } }
const cursors = query("SELECT FROM pg_cursors WHERE name LIKE 'stream%'")
const moreBooks = run("INSERT INTO book (id, title, author_id) SELECT n, '', 2 FROM generate_series(6, 3000) n")

suite("stream", [], (test) => {
  test("gives what many gives, even when one row's includes span several batches", function*() {
    const filter = yield* library
    yield* moreBooks
    for (
      const [model, request] of [
        [Book, ids],
        [Book, { ...ids, where: { id: -1 } }],
        [Book, { ...ids, orderBy: { id: "desc" }, offset: 5, limit: 1500, include: { author: { select: ["name"] } } }],
        [Author, { ...ids, include: { profile: true, books: { ...ids, include: { tags: ids } } } }]
      ]
    ) expect(yield* Stream.runCollect(filter.stream(model, request))).toEqual(yield* filter.many(model, request))
  })

  test("the consumer can write as it reads, and the stream keeps its snapshot", function*() {
    const filter = yield* library
    const store = yield* Store
    yield* moreBooks
    const rows = yield* filter.stream(Book, ids).pipe(
      Stream.tap(({ id }) => id === 1 ? store.create(Book, { id: 9000, title: "late" }) : Effect.void),
      Stream.runCollect
    )
    expect(rows).toHaveLength(3000)
    expect(yield* query("SELECT title FROM book WHERE id = 9000")).toEqual([{ title: "late" }])
    expect(yield* cursors).toEqual([])
  })

  test("in a transaction it sees the transaction's writes, and closes its cursor when stopped", function*() {
    const filter = yield* library
    yield* Transaction.run(Effect.gen(function*() {
      yield* moreBooks
      const last = yield* filter.stream(Book, { orderBy: { id: "desc" } }).pipe(Stream.take(2), Stream.runCollect)
      expect(idsOf(last)).toEqual([3000, 2999])
      expect(yield* cursors).toEqual([])
    }))
  })

  test("a wrong request or stored value is a typed failure", function*() {
    const filter = yield* library
    yield* expectRefusal(Stream.runDrain(filter.stream(Book, { where: { titel: "" } })), /^book\.where\.titel/)
    yield* run("UPDATE author SET name = ''; DROP TABLE book")
    yield* expectRefusal(Stream.runDrain(filter.stream(Author)), /^author\.name/)
    expect((yield* Effect.flip(Stream.runDrain(filter.stream(Book)))).reason._tag).toBe("UndefinedObject")
  })
})

it.effect("a stream that is stopped, fails or is interrupted frees its connection", () =>
  Effect.gen(function*() {
    const filter = yield* library
    yield* moreBooks
    const books = filter.stream(Book, { include: { author: true } })
    // The pool has one connection, so this would wait for ever if a stream had kept it.
    const expectFreed = Effect.map(
      query("SHOW transaction_read_only"),
      (rows) => expect(rows).toEqual([{ transaction_read_only: "off" }])
    )

    yield* Stream.runDrain(Stream.take(books, 1))
    yield* expectFreed
    yield* Effect.flip(Stream.runForEach(books, () => Effect.fail("stop")))
    yield* expectFreed
    const started = yield* Deferred.make()
    const fiber = yield* Effect.forkChild(
      Stream.runForEach(books, () => Effect.andThen(Deferred.succeed(started, true), Effect.never))
    )
    yield* Deferred.await(started)
    yield* Fiber.interrupt(fiber)
    yield* expectFreed
  }).pipe(Effect.provide(stack(postgres.layerWith({ maxConnections: 1 })))))
