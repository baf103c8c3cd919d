import { expect } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { LargeObject, Transaction } from "effect-picard"
import { randomBytes } from "node:crypto"
import { asTenant, query, suite, tenantB } from "../../support/harness.ts"
import { postgres } from "../../support/postgres.ts"
import { outcome, untilBlocking } from "../store/support.ts"

const bytes = (...texts) => Stream.fromIterable(texts.map((text) => Buffer.from(text)))
const read = (id, options?) => Effect.map(Stream.runCollect(LargeObject.read(id, options)), Buffer.concat)
const text = (id, options?) => Effect.map(read(id, options), String)
const stored = (id) =>
  Effect.map(
    query("SELECT encode(lo_get(oid), 'escape') AS text FROM pg_largeobject_metadata WHERE oid::text = $1", [`${id}`]),
    (rows) => rows[0]?.text
  )

/** Objects belong to no schema, so each test removes its own. */
const create = (data?) =>
  Effect.acquireRelease(LargeObject.create(data), (id) => Effect.ignore(query(`SELECT lo_unlink(${id})`)))

suite("a large object", [], (test) => {
  test("comes back exactly, however its data is cut", function*() {
    const data = randomBytes(1_200_000)
    const cuts = [0, 1, 1, 700_000, 1_048_576, data.length]
    const id = yield* create(Stream.fromIterable(cuts.slice(1).map((end, i) => data.subarray(cuts[i], end))))
    expect((yield* read(id)).equals(data)).toBe(true)
    expect((yield* read(id, { offset: 7, length: 524_288 })).equals(data.subarray(7, 524_295))).toBe(true)
    const copy = yield* create(LargeObject.read(id))
    expect(yield* query(`SELECT lo_get(${id}) = lo_get(${copy}) AS same`)).toEqual([{ same: true }])
  })

  test("is read, written and cut at any offset", function*() {
    const id = yield* create(bytes("hello ", "world"))
    expect(yield* LargeObject.write(id, bytes("W"), { offset: 6 })).toBe(1)
    yield* LargeObject.write(id, bytes("!"), { offset: "end" })
    expect(yield* stored(id)).toBe("hello World!")
    expect([yield* text(id, { offset: 6, length: 5 }), yield* text(id, { offset: 99 })]).toEqual(["World", ""])
    yield* LargeObject.truncate(id, 2)
    yield* LargeObject.truncate(id, 3)
    expect(yield* stored(id)).toBe("he\\000")
    yield* LargeObject.write(id, bytes("far"), { offset: 2 ** 33 })
    expect([yield* LargeObject.size(id), yield* text(id, { offset: 2 ** 33 })]).toEqual([2 ** 33 + 3, "far"])
    yield* LargeObject.unlink(id)
    expect(yield* stored(id)).toBeUndefined()
  })

  test("is found only by its tenant", function*() {
    const id = yield* create(bytes("ours")).pipe(asTenant("o'; \\ é"))
    const calls = (id) => [
      read(id),
      LargeObject.size(id),
      LargeObject.write(id, bytes("x")),
      LargeObject.truncate(id, 0),
      LargeObject.unlink(id)
    ]
    for (const call of [...calls(id), ...calls(2 ** 40)]) {
      expect((yield* Effect.flip(call.pipe(asTenant(tenantB))))._tag).toBe("ModelNotFound")
    }
    expect(yield* text(id).pipe(asTenant("o'; \\ é"))).toBe("ours")
  })

  test("is one tenant's, in whichever case its UUID is given", function*() {
    const id = yield* create(bytes("ours")).pipe(asTenant(tenantB.toUpperCase()))
    expect(yield* text(id).pipe(asTenant(tenantB))).toBe("ours")
  })

  test("keeps nothing of a write that fails or is rolled back", function*() {
    const id = yield* create(bytes("old"))
    const failing = Stream.concat(Stream.make(new Uint8Array(600_000)), Stream.fail("broken"))
    expect(yield* Effect.flip(LargeObject.write(id, failing))).toBe("broken")
    const undone = yield* Effect.flip(Transaction.run(
      LargeObject.unlink(id).pipe(Effect.andThen(LargeObject.create()), Effect.flatMap(Effect.fail))
    ))
    expect([yield* stored(id), yield* stored(undone)]).toEqual(["old", undefined])
  })

  test("loses no concurrent append", function*() {
    const id = yield* create()
    yield* Effect.forEach("abcd", (letter) => LargeObject.write(id, bytes(letter), { offset: "end" }), {
      concurrency: 4
    })
    expect([...yield* stored(id)].toSorted().join("")).toBe("abcd")
  })

  test("refuses bad arguments by name", function*() {
    const id = yield* create()
    const calls = {
      "LargeObject.id": LargeObject.size("1; --"),
      "LargeObject.offset": read(id, { offset: -1 }),
      "LargeObject.ofset": LargeObject.write(id, bytes("x"), { ofset: 1 }),
      "LargeObject.size": LargeObject.truncate(id, 1.5),
      "LargeObject.data": LargeObject.write(id, Stream.make("text"))
    }
    for (const [path, call] of Object.entries(calls)) expect((yield* Effect.flip(call)).issues[0].path).toBe(path)
  })
})

suite("a large object", [], (test) => {
  test.live("is not found by a writer that waited while it was unlinked", function*() {
    const id = yield* LargeObject.create()
    const unlinking = yield* Transaction.begin()
    yield* unlinking.run(LargeObject.unlink(id))
    const writer = yield* Effect.forkChild(outcome(LargeObject.truncate(id, 1)))
    yield* unlinking.run(untilBlocking)
    expect(yield* outcome(LargeObject.unlink(id).pipe(asTenant(tenantB)))).toBe("ModelNotFound")
    yield* unlinking.commit
    expect(yield* Fiber.join(writer)).toBe("ModelNotFound")
  })
}, [postgres])
