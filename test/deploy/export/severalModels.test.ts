import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Deploy, Field, Model, Store } from "effect-picard"
import { asTenant, suite, tenantB } from "../../support/harness.ts"

const fields = { id: Column.uuid.pipe(Field.primaryKey, Field.generated), name: Schema.String.pipe(Field.lookup) }
const Note = Model.table("note", { ...fields, tenantId: Column.uuid.pipe(Field.tenant) })
const AnyNote = Model.table("note", { ...fields, tenantId: Column.uuid })

suite("an export of a table with several models", [Note], (test) => {
  test("goes by one that keeps it to the tenant", function*() {
    const [store, deploy] = [yield* Store, yield* Deploy]
    yield* store.create(Note, { name: "ours" })
    yield* store.create(Note, { name: "theirs" }).pipe(asTenant(tenantB))
    for (const keepIds of [false, true]) {
      const { steps } = yield* deploy.exportAll([AnyNote, Note], { keepIds })
      expect(steps.flatMap(({ records }) => records.map(({ name }) => name))).toEqual(["ours"])
    }
  })
})
