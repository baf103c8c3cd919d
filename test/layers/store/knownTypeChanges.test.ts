import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Field, Model, Store } from "effect-picard"
import { run } from "../../deploy/helpers.ts"
import { query, suite } from "../../support/harness.ts"

const Fee = Model.table("fee", {
  id: Column.integer.pipe(Field.primaryKey),
  amount: Column.numeric,
  note: Schema.String
})

suite("single writes to a column of a domain", [Fee], (test) => {
  test("notice that a wider domain has taken its name", function*() {
    const store = yield* Store
    const create = (id, amount) => store.create(Fee, { id, amount, note: "" })
    yield* run("CREATE DOMAIN amount AS numeric(10, 2)")
    yield* run("ALTER TABLE fee ALTER amount TYPE amount")
    yield* store.upsert(Fee, { id: 1, amount: "1", note: "" })
    for (const id of [2, 3, 4]) yield* create(id, "1")
    yield* run("ALTER DOMAIN amount RENAME TO narrow_amount")
    yield* run("CREATE DOMAIN amount AS numeric(12, 4)")
    yield* run("ALTER TABLE fee ALTER amount TYPE amount")
    yield* create(5, "1.2345")
    expect(yield* query("SELECT amount::text FROM fee WHERE id = 5")).toEqual([{ amount: "1.2345" }])
  })
})
