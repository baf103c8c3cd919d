import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Store, Transaction } from "effect-picard"
import { asTenant, query, suite, tenantB } from "../../../support/harness.ts"
import { column, outcome, Part } from "../../store/support.ts"

const add = (name) => Store.use((store) => store.create(Part, { name }))
const names = column("SELECT name FROM part ORDER BY name")

suite("Transaction.begin", [Part], (test) => {
  test("commit keeps the writes, and nothing runs in it afterwards", function*() {
    const transaction = yield* Transaction.begin({ isolation: "serializable" })
    expect(yield* transaction.run(column("SHOW transaction_isolation"))).toEqual(["serializable"])
    yield* transaction.run(add("a"))
    yield* transaction.commit
    yield* transaction.rollback
    expect(yield* outcome(transaction.run(add("b")))).toBe("TransactionAborted")
    expect(yield* names).toEqual(["a"])
  })

  test("rollback or the end of the scope undoes them, and a later commit fails", function*() {
    const opened = Effect.tap(Transaction.begin(), ({ run }) => run(add("a")))
    const left = yield* Effect.scoped(opened)
    const undone = yield* Effect.tap(opened, ({ rollback }) => rollback)
    expect(yield* outcome(left.commit)).toBe("TransactionAborted")
    expect(yield* outcome(undone.commit)).toBe("TransactionAborted")
    expect(yield* names).toEqual([])
  })

  test("a failed COMMIT is a typed error", function*() {
    yield* query("ALTER TABLE part ADD UNIQUE (hits) INITIALLY DEFERRED")
    const transaction = yield* Transaction.begin()
    yield* transaction.run(Effect.all([add("a"), add("b")]))
    expect(yield* outcome(transaction.commit)).toBe("UniqueViolation")
    expect(yield* names).toEqual([])
  })

  test("a call keeps its own tenant, and the savepoint that it is in", function*() {
    const { commit, run } = yield* Transaction.begin()
    yield* run(add("a")).pipe(asTenant(tenantB))
    yield* Effect.flip(run(Transaction.run(Effect.andThen(run(add("b")), Effect.fail("no")))))
    yield* commit
    expect(yield* query("SELECT name, organization_id FROM part")).toEqual([{ name: "a", organization_id: tenantB }])
  })

  test("inside a transaction it is a savepoint", function*() {
    const attempt = (name, end) =>
      Effect.scoped(Effect.flatMap(Transaction.begin(), (inner) => Effect.andThen(inner.run(add(name)), inner[end])))
    yield* Transaction.run(Effect.all([attempt("a", "rollback"), attempt("b", "commit"), add("c")]))
    expect(yield* names).toEqual(["b", "c"])
  })
})
