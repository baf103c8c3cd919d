import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Filter, Store, Transaction, Where } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { query, suite } from "../../support/harness.ts"
import { column, Part } from "../store/support.ts"
import { add, names, through, withPool } from "./support.ts"

const prepared = column("SELECT statement FROM pg_prepared_statements WHERE name LIKE 'picard%'")

suite("Prepared statements in batches", [Part], (test) => {
  test("a write that shares its round trip with a savepoint is planned once", function*() {
    for (const name of ["a", "b", "c"]) yield* Transaction.run(Effect.andThen(add(name), add(`${name}2`)))
    expect(
      yield* query("SELECT generic_plans + custom_plans AS uses FROM pg_prepared_statements WHERE name LIKE 'picard%'")
    )
      .toEqual([{ uses: 6n }])
    expect(yield* names).toEqual(["a", "a2", "b", "b2", "c", "c2"])
  })

  test("a batch that fails at a statement's first use leaves no name behind", function*() {
    yield* query("ALTER TABLE part ADD CHECK (name <> 'bad')")
    for (let i = 0; i < 3; i++) expect((yield* Effect.flip(Transaction.run(add("bad"))))._tag).toBe("QueryError")
    yield* Transaction.run(add("a"))
    expect(yield* prepared).toHaveLength(1)
    expect(yield* names).toEqual(["a"])
  })

  test("the caller's own batches are left unprepared", function*() {
    const sql = yield* SqlClient
    expect(yield* sql.batch([sql`SELECT 1 AS a`, sql`SELECT 2 AS b`])).toEqual([[{ a: 1 }], [{ b: 2 }]])
    expect(yield* prepared).toEqual([])
  })

  test("a batch whose statements the server has lost is sent again", function*() {
    const rename = (name) => Store.use((store) => store.update(Part, { where: Where.all, set: { name } }))
    yield* add("a")
    yield* rename("b")
    yield* query("DEALLOCATE ALL")
    expect(yield* rename("c")).toBe(1)
    expect(yield* prepared).toHaveLength(2)
    expect(yield* names).toEqual(["c"])
  })

  test("the driver's options bound them, or turn them off", function*() {
    const reads = Effect.forEach([1, 2, 3, 4, 5, 6], (count) => {
      const where = Where.or(...Array.from({ length: count }, () => ({ name: "a" })))
      return Transaction.run(Filter.use((filter) => filter.count(Part, { where })))
    })
    const left = (options) => withPool({ maxConnections: 1, ...options })(Effect.andThen(reads, prepared))
    // One that has just been dropped is closed by the next batch.
    expect(yield* left({ preparedStatementCacheSize: 2 })).toHaveLength(3)
    expect(yield* left({ prepare: false })).toEqual([])
  })
}, through({ maxConnections: 1 }))
