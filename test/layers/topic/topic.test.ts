import { expect } from "@effect/vitest"
import { DateTime, Effect, Schema, Stream } from "effect"
import { Topic, Transaction } from "effect-picard"
import { databases } from "../../support/databases.ts"
import { asTenant, query, suite, tenantA, tenantB } from "../../support/harness.ts"
import { postgres } from "../../support/postgres.ts"
import { pgbouncer } from "../../support/variant.ts"
import { paths } from "../store/support.ts"

// Channels belong to the database, which test files share, so each run has names of its own.
const run = crypto.randomUUID()
const Said = Topic.make(`said.${run}`, Schema.String)

const take = (events, count) => Stream.runCollect(Stream.take(events, count))
const messages = (...payloads) => payloads.map((payload) => ({ _tag: "Message", payload }))

// A pooler in transaction mode passes no notifications on.
const direct = databases.filter((database) => database !== postgres || pgbouncer === undefined)

suite("a topic", [], (test) => {
  test("gives each listener the decoded payloads, in order", function*() {
    const Docked = Topic.make(
      `${"long".repeat(20)}.${run}`,
      Schema.Struct({ at: Schema.DateTimeUtc, mass: Schema.BigInt, note: Schema.String })
    )
    const payloads = ["'\\\"\0é😀", "\ud800"].map((note) => ({ at: DateTime.makeUnsafe(5), mass: 2n ** 70n, note }))
    const listeners = [yield* Topic.listen(Docked), yield* Topic.listen(Docked)]
    for (const payload of payloads) yield* Topic.publish(Docked, payload)
    for (const events of listeners) expect(yield* take(events, 2)).toEqual(messages(...payloads))
  })

  test("on a plain channel hears any sender, whatever the tenant", function*() {
    const name = `Jobs "é" ${run}`
    const texts = yield* Topic.listen(Topic.channel(name))
    const numbers = yield* Topic.listen(Topic.channel(name, Schema.FiniteFromString)).pipe(asTenant(tenantB))
    yield* query(`NOTIFY "${name.replaceAll(`"`, `""`)}"`)
    yield* query("SELECT pg_notify($1, 'not JSON')::text", [name])
    yield* Topic.publish(Topic.channel(name), "7")
    expect(yield* take(texts, 3)).toEqual(messages("", "not JSON", "7"))
    expect((yield* take(numbers, 3)).slice(1)).toMatchObject([{ _tag: "Unreadable" }, { payload: 7 }])
  })

  test("on a plain channel refuses what PostgreSQL would cut or alter", function*() {
    for (const name of ["", "é".repeat(32), "a\0", 1]) {
      expect((yield* Effect.flip(Topic.listen(Topic.channel(name)))).issues[0].path).toBe("Topic.name")
    }
    for (const payload of ["\0", "\ud800", "x".repeat(8000)]) {
      expect((yield* Effect.flip(Topic.publish(Topic.channel("c"), payload))).issues[0].path).toBe("c.payload")
    }
  })

  test("keeps tenants apart, unless it is shared", function*() {
    const Shared = Topic.make(Said.name, Schema.String, { shared: true })
    const [own, shared] = [yield* Topic.listen(Said), yield* Topic.listen(Shared)]
    yield* Topic.publish(Said, "theirs").pipe(asTenant(tenantB))
    yield* Topic.publish(Shared, "everyone's").pipe(asTenant(tenantB))
    yield* Topic.publish(Said, "ours")
    expect(yield* take(own, 1)).toEqual(messages("ours"))
    expect(yield* take(shared, 1)).toEqual(messages("everyone's"))
    expect((yield* Effect.flip(Topic.publish(Said, "x").pipe(asTenant("")))).message).toMatch(/tenant is missing/)
  })

  test("sends on commit, and nothing that was rolled back", function*() {
    const events = yield* Topic.listen(Said)
    const undone = (payload) =>
      Effect.flip(Transaction.run(Effect.andThen(Topic.publish(Said, payload), Effect.fail(0))))
    yield* undone("rolled back")
    yield* Transaction.run(Effect.andThen(undone("in a savepoint"), Topic.publish(Said, "committed")))
    expect(yield* take(events, 1)).toEqual(messages("committed"))
  })

  test("refuses a payload that is too large or does not fit, and the transaction goes on", function*() {
    const events = yield* Topic.listen(Said)
    const largest = `${"é".repeat(3998)}a`
    yield* Transaction.run(Effect.gen(function*() {
      expect(yield* Effect.flip(Topic.publish(Said, `${largest}a`)))
        .toMatchObject({ _tag: "ValidationError", message: expect.stringContaining("8000 bytes") })
      expect((yield* Effect.flip(Topic.publish(Said, 5))).issues[0].path).toBe(`${Said.name}.payload`)
      expect((yield* Effect.flip(Topic.publish(Topic.make("a:b", Schema.String), ""))).message).toMatch(/Topic.name/)
      yield* Topic.publish(Said, largest)
    }))
    expect(yield* take(events, 1)).toEqual(messages(largest))
  })

  test("takes messages from SQL, and goes on after one that it cannot read", function*() {
    const events = yield* Topic.listen(Said)
    const channel = "'picard_' || left(encode(sha256(convert_to($1, 'UTF8')), 'hex'), 48)"
    for (const text of ["not JSON", "5", `"fine"`]) {
      yield* query(`SELECT pg_notify(${channel}, $2)::text`, [`${Said.name}:${tenantA}`, text])
    }
    const unreadable = { _tag: "Unreadable", error: { _tag: "ValidationError" } }
    expect(yield* take(events, 3)).toMatchObject([unreadable, unreadable, ...messages("fine")])
  })

  test("refuses a misspelt option", function*() {
    const calls = [
      Topic.publish(Topic.make("said", Schema.String, { share: true }), ""),
      Topic.listen(Said, { retry: 1 })
    ]
    expect((yield* Effect.forEach(calls, paths)).flat()).toEqual(["said.share", `${Said.name}.retry`])
  })

  test("ends a listener's stream with its scope, and no other's", function*() {
    const staying = yield* Topic.listen(Said)
    const gone = yield* Effect.scoped(Topic.listen(Said))
    yield* Topic.publish(Said, "later")
    expect(yield* Stream.runCollect(gone)).toEqual([])
    expect(yield* take(staying, 1)).toEqual(messages("later"))
  })
}, direct)
