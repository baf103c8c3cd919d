import { expect, it } from "@effect/vitest"
import { Deferred, Effect, Fiber, Stream } from "effect"
import { Filter, Store, Transaction, Where } from "effect-picard"
import { Ship } from "../../support/fleet.ts"
import { query } from "../../support/harness.ts"
import { ending, ownServer, stage } from "./stage.ts"

const server = ownServer()

const add = (name) => Store.use((store) => store.create(Ship, { name }))
const ADDED = "SELECT name FROM ship WHERE name <> 'Ark' ORDER BY 1"

/** `body` gets the stage, and `cutting`, which runs an effect and cuts its connection at a statement. */
const test = (title, body) =>
  it.live(title, () =>
    Effect.gen(function*() {
      const staged = yield* stage(server())
      const cutting = Effect.fnUntraced(function*(at, moment, effect) {
        const stopped = staged.proxy.stopAt(at, moment)
        const fiber = yield* Effect.forkChild(effect)
        ;(yield* stopped).cut()
        return ending(yield* Fiber.await(fiber))
      })
      yield* staged.reset
      yield* staged.subject(Effect.gen(() => body({ ...staged, cutting })))
      yield* staged.settled
    }))

test("a BEGIN that fails gives its connection back, time after time", function*({ cutting, look }) {
  for (const moment of ["before", "after", "before", "after"]) {
    expect(yield* cutting(/^BEGIN/, moment, Transaction.run(add("lost")))).toBe("Connection")
    expect(yield* cutting(/^BEGIN/, moment, Effect.scoped(Transaction.begin()))).toBe("Connection")
  }
  yield* Transaction.run(add("kept"))
  expect(yield* look(ADDED)).toEqual(["kept"])
})

test("a ROLLBACK that fails does not hide the error that called for it", function*({ cutting, look }) {
  const failing = Effect.andThen(add("lost"), add(""))
  for (const effect of [Transaction.run(failing), Transaction.run(Transaction.run(failing))]) {
    expect(yield* cutting(/^ROLLBACK/, "before", effect)).toMatch(/^ValidationError/)
  }
  expect(yield* look(ADDED)).toEqual([])
})

test("a body that ignores a lost connection cannot go on in a new one", function*({ cutting, look }) {
  const stubborn = Effect.forEach(["a", "b", "c"], (name) => Effect.ignore(add(name)))
  expect(yield* cutting(/^INSERT/, "after", Transaction.run(stubborn))).toMatch(/^(Connection|CommitUnknown)$/)
  expect(yield* look(ADDED)).toEqual([])
})

test("a single write whose answer is lost says so, and is not repeated", function*({ cutting, look }) {
  expect(yield* cutting(/^INSERT/, "after", add("once"))).toBe("CommitUnknown")
  const rename = Store.use((store) => store.update(Ship, { where: { name: "once" }, set: { name: "renamed" } }))
  expect(yield* cutting(/UPDATE/, "after", rename)).toBe("CommitUnknown")
  expect(yield* look(ADDED)).toEqual(["renamed"])
})

test("a stream that loses its connection fails, and does not just end", function*({ cutting }) {
  const all = Stream.runCollect((yield* Filter).stream(Ship, { where: Where.all }))
  for (const at of [/^DECLARE/, /^FETCH/]) expect(yield* cutting(at, "after", all)).toBe("Connection")
  expect(yield* all).toHaveLength(1)
})

test("a cancel that comes too late does not hit the connection's next user", function*({ proxy }) {
  for (let round = 0; round < 20; round++) {
    const stopped = proxy.stopAt(0, "after")
    const late = yield* Effect.forkChild((yield* Filter).count(Ship, { where: Where.all }))
    const stop = yield* stopped
    const next = yield* Effect.forkChild(query("SELECT pg_sleep(0.03)::text"), { startImmediately: true })
    late.interruptUnsafe()
    yield* Effect.sleep(round)
    stop.resume()
    expect([ending(yield* Fiber.await(late)), ending(yield* Fiber.await(next))]).toEqual(["interrupted", "ok"])
  }
})

test("a fiber that outlives its transaction does not write in the connection's next one", function*({ look }) {
  const go = yield* Deferred.make()
  const straggler = yield* Transaction.run(Effect.forkDetach(Effect.andThen(Deferred.await(go), add("stray"))))
  const exit = yield* Transaction.run(
    add("kept").pipe(Effect.andThen(Deferred.succeed(go, undefined)), Effect.andThen(Fiber.await(straggler)))
  )
  expect(ending(exit)).toBe("TransactionAborted")
  expect(yield* look(ADDED)).toEqual(["kept"])
})

test("a fiber that is interrupted in its savepoint takes none of its siblings' writes", function*({ look, proxy }) {
  yield* Transaction.run(Effect.gen(function*() {
    const stopped = proxy.stopAt(/^INSERT/, "after")
    const victim = yield* Effect.forkChild(Transaction.run(Effect.andThen(add("undone"), Effect.never)))
    const stop = yield* stopped
    const siblings = yield* Effect.forkChild(Effect.all([add("a"), Transaction.run(add("b"))], { concurrency: 2 }))
    yield* Effect.yieldNow
    victim.interruptUnsafe()
    stop.resume()
    yield* Effect.all([Fiber.await(victim), Fiber.join(siblings)])
  }))
  expect(yield* look(ADDED)).toEqual(["a", "b"])
})
