import { expect } from "@effect/vitest"
import { Deferred, Effect, Exit, Fiber } from "effect"
import { Deploy, Filter, Store, Transaction, Where } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { query, suite } from "../../../support/harness.ts"
import { column, outcome, Part, paths } from "../../store/support.ts"

const add = (name) => Store.use((store) => store.create(Part, { name }))
const names = column("SELECT name FROM part ORDER BY name")

suite("Transaction.run", [Part], (test) => {
  test("calls and raw SQL share it, as they do the client's own", function*() {
    const body = Effect.gen(function*() {
      yield* add("a")
      yield* (yield* Deploy).apply(Part, [{ name: "b" }])
      yield* query("UPDATE part SET name = upper(name)")
      return (yield* (yield* Filter).many(Part, { orderBy: { name: "asc" } })).map(({ name }) => name)
    })
    for (const run of [Transaction.run, (yield* SqlClient).withTransaction]) {
      expect(yield* Effect.flip(run(Effect.flatMap(body, Effect.fail)))).toEqual(["A", "B"])
      expect(yield* names).toEqual([])
    }
    expect(yield* Transaction.run(body)).toEqual(["A", "B"])
    expect(yield* names).toEqual(["A", "B"])
  })

  test("a defect or interruption rolls it back, and stays what it was", function*() {
    expect(Exit.hasDies(yield* Effect.exit(Transaction.run(Effect.andThen(add("a"), Effect.die("boom")))))).toBe(true)
    const written = yield* Deferred.make()
    const fiber = yield* Effect.forkChild(
      Transaction.run(Effect.all([add("b"), Deferred.succeed(written, 0), Effect.never]))
    )
    yield* Deferred.await(written)
    yield* Fiber.interrupt(fiber)
    expect(Exit.hasInterrupts(yield* Fiber.await(fiber))).toBe(true)
    expect(yield* names).toEqual([])
  })

  test("a nested one is a savepoint", function*() {
    yield* Transaction.run(Effect.all([
      add("a"),
      Effect.flip(Transaction.run(Effect.all([add("b"), Transaction.run(add("c")), query("SELECT 1 / 0")]))),
      Transaction.run(add("d"))
    ]))
    expect(yield* names).toEqual(["a", "d"])
  })

  test("a write that fails and is caught leaves nothing, and the transaction goes on", function*() {
    const store = yield* Store
    const deploy = yield* Deploy
    const failing = [
      add("a"),
      store.createMany(Part, [{ name: "x" }, { name: "a" }]),
      store.update(Part, { where: Where.all, set: { name: "same" } }),
      deploy.applyAll([Deploy.step(Part, [{ name: "y", code: "Y" }]), Deploy.step(Part, [{ name: "z", code: "Y" }])])
    ]
    const [, , outcomes] = yield* Transaction.run(
      Effect.all([add("a"), add("b"), Effect.forEach(failing, outcome), add("c")])
    )
    expect(outcomes).toEqual(Array(4).fill("UniqueViolation"))
    expect(yield* names).toEqual(["a", "b", "c"])
  })

  test("raw SQL that fails and is caught cannot pass for a commit", function*() {
    const swallowing = Transaction.run(Effect.andThen(add("a"), Effect.ignore(query("SELECT 1 / 0"))))
    expect(yield* outcome(swallowing)).toBe("TransactionAborted")
    expect(yield* Transaction.run(Effect.tap(outcome(swallowing), add("b")))).toBe("TransactionAborted")
    expect(yield* names).toEqual(["b"])
  })

  test("one fiber's rollback does not erase its siblings' writes", function*() {
    const deploy = yield* Deploy
    const doomed = (name) => Effect.flip(Transaction.run(Effect.all([add(name), names, names, Effect.fail("no")])))
    yield* Transaction.run(Effect.all(
      [doomed("x"), add("a"), doomed("y"), deploy.apply(Part, [{ name: "b" }]), Transaction.run(add("c")), doomed("z")],
      { concurrency: "unbounded" }
    ))
    expect(yield* names).toEqual(["a", "b", "c"])
  })

  test("a fiber that outlives it can neither write nor read", function*() {
    const calls = [add("a"), (yield* Deploy).apply(Part, [{ name: "b" }]), (yield* Filter).count(Part)]
    const ended = yield* Deferred.make()
    const late = yield* Transaction.run(
      Effect.forkDetach(Effect.andThen(Deferred.await(ended), Effect.forEach(calls, outcome)))
    )
    yield* Deferred.succeed(ended, 0)
    expect(yield* Fiber.join(late)).toEqual(Array(3).fill("TransactionAborted"))
    expect(yield* names).toEqual([])
  })

  test("isolation, read-only and deferrable hold for the transaction, and no longer", function*() {
    const modes = column(
      "SELECT current_setting('transaction_' || mode) FROM unnest('{isolation,read_only,deferrable}'::text[]) mode"
    )
    expect(yield* Transaction.run(modes, { isolation: "serializable", readOnly: true, deferrable: true }))
      .toEqual(["serializable", "on", "on"])
    expect(yield* Transaction.run(modes)).toEqual(["read committed", "off", "off"])
    expect(yield* outcome(Transaction.run(add("a"), { readOnly: true }))).toBe("ReadOnly")
    expect(yield* names).toEqual([])
  })

  test("it can stand in a pipe, with or without options", function*() {
    const forms = [Transaction.run, Transaction.run(), Transaction.run({ readOnly: true })]
    expect(yield* Effect.forEach(forms, (form, i) => outcome(add(`${i}`).pipe(form)))).toEqual(["ok", "ok", "ReadOnly"])
  })

  test("a wrong option is refused by name, before the body runs", function*() {
    const wrong = [{ isolation: "serializable; --" }, { readonly: true }, { readOnly: "no" }, null]
    const calls = [...wrong.map((options) => Transaction.run(add("a"), options)), Transaction.begin({ retry: 1 })]
    expect((yield* Effect.forEach(calls, paths)).flat()).toEqual(
      [".isolation", ".readonly", ".readOnly", "", ".retry"].map((step) => `Transaction${step}`)
    )
    expect(yield* names).toEqual([])
  })

  test("a nested one may repeat the isolation level or be read-only, but not change the level", function*() {
    const nested = [{ isolation: "serializable" }, { readOnly: true }, { isolation: "repeatable read" }]
    const outcomes = yield* Transaction.run(
      Effect.forEach(nested, (options, i) => outcome(Transaction.run(add(`n${i}`), options))),
      { isolation: "repeatable read" }
    )
    expect(outcomes).toEqual(["Unknown", "ReadOnly", "ok"])
    expect(yield* names).toEqual(["n2"])
  })

  test("a failed COMMIT is a typed error", function*() {
    yield* query("CREATE TABLE link (id int PRIMARY KEY, next int REFERENCES link INITIALLY DEFERRED)")
    yield* query("ALTER TABLE part ADD UNIQUE (hits) INITIALLY DEFERRED")
    expect(yield* Effect.flip(Transaction.run(Effect.all([add("a"), add("b")]))))
      .toMatchObject({ _tag: "QueryError", query: "COMMIT", reason: { _tag: "UniqueViolation" } })
    expect(yield* outcome(Transaction.run(query("INSERT INTO link VALUES (1, 2)")))).toBe("ForeignKeyError")
    expect(yield* outcome((yield* Store).createMany(Part, [{ name: "a" }, { name: "b" }]))).toBe("UniqueViolation")
    expect(yield* names).toEqual([])
  })
})
