import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Field, Model, Store } from "effect-picard"
import { run } from "../../deploy/helpers.ts"
import { performer, query, suite } from "../../support/harness.ts"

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

const Visit = Model.table("visit", {
  id: Column.integer.pipe(Field.primaryKey),
  madeBy: Column.uuid.pipe(Field.createdBy),
  changedBy: Column.uuid.pipe(Field.updatedBy)
})

suite("single writes that name no type", [Visit], (test) => {
  test("notice that their audit fields no longer have the same one", function*() {
    const store = yield* Store
    yield* store.upsert(Visit, { id: 1 })
    yield* run("ALTER TABLE visit ALTER changed_by TYPE text")
    yield* store.create(Visit, { id: 2 })
    expect(yield* query("SELECT changed_by FROM visit WHERE id = 2")).toEqual([{ changed_by: performer }])
  })
})
