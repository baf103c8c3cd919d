import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Relation, Store, Tables } from "effect-picard"
import { deploy, expectCounts, expectRows, refused, times } from "../deploy/helpers.ts"
import { asTenant, suite, tenantB } from "../support/harness.ts"

let count = 0
const id = Schema.String.pipe(Field.primaryKey, Field.defaultWith(() => `c${++count}`))
const projectId = Column.uuid.pipe(Field.tenant)
const name = Schema.String.pipe(Field.lookup)

class Prompt extends Model.table("prompt", {
  id,
  projectId,
  name,
  body: Schema.NullOr(Schema.String),
  salt: Schema.String.pipe(Field.defaultWith(() => `s${++count}`))
}) {
  static readonly relations = {
    labels: Relation.children(() => Label, { foreignKey: "promptId", deleteOrphans: true })
  }
}

class Label extends Model.table("label", { id, projectId, promptId: Schema.String.pipe(Field.lookup), name }) {}

suite("Field.defaultWith", [Prompt, Label], (test) => {
  test("each new row gets a value of its own on every path, and a stored row keeps its one", function*() {
    const store = yield* Store
    const first = yield* store.create(Prompt, { name: "a" })
    yield* store.save(Prompt, { name: "b" })
    yield* store.createMany(Prompt, [{ name: "c" }, { name: "d", id: "given" }])
    yield* store.createMany(Prompt, times(20, (i) => ({ name: `${i}` })))
    yield* store.upsert(Prompt, { name: "e" })
    yield* store.findOrCreate(Prompt, { name: "f" })
    yield* store.upsertMany(Prompt, [{ name: "a" }, { name: "g" }])
    yield* deploy(Prompt, [{ name: "a" }, { name: "h", labels: [{ name: "x" }, { name: "y" }] }])
    expect(yield* store.upsert(Prompt, { name: "a", body: "new" })).toEqual({ ...first, body: "new" })
    expect(yield* store.save(Prompt, { id: first.id, body: null })).toEqual(first)
    yield* expectRows(
      "SELECT count(DISTINCT id)::int, count(DISTINCT salt)::int, count(*) FILTER (WHERE id = 'given')::int FROM prompt",
      [[28, 28, 1]]
    )
    yield* expectRows("SELECT p.name FROM label JOIN prompt p ON p.id = prompt_id", [["h"], ["h"]])
    expect(yield* Tables.diff([Prompt, Label])).toEqual([])
  })

  test("such a key is left out of an export, which then updates another tenant's rows by their lookups", function*() {
    const deployer = yield* Deploy
    yield* deploy(Prompt, [{ name: "hello", body: "new", salt: "s" }])
    yield* asTenant(tenantB)(deploy(Prompt, [{ name: "hello", body: "old" }]))
    const records = yield* deployer.export(Prompt)
    expect(records).toEqual([{ name: "hello", body: "new", salt: "s", labels: [] }])
    yield* expectCounts(asTenant(tenantB)(deploy(Prompt, records)), { updated: 1 })
  })

  test("a plan with new rows can be applied", function*() {
    const deployer = yield* Deploy
    const records = [{ name: "a", labels: [{ name: "x" }] }]
    const plan = yield* deployer.plan(Prompt, records)
    yield* expectCounts(deployer.apply(Prompt, records, { plan }), { inserted: 2 })
  })

  test("a value that does not fit is refused", function*() {
    const Odd = Model.table("prompt", { id: Schema.NonEmptyString.pipe(Field.primaryKey, Field.defaultWith(() => "")) })
    const store = yield* Store
    yield* Effect.forEach([store.create(Odd, {}), deploy(Odd, [{}])], (call) => refused(call, "prompt.id.defaultWith"))
  })
})
