import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Store, Where } from "effect-picard"
import { query, suite } from "../../support/harness.ts"
import { column, outcome, owned, uuid } from "./support.ts"

class Draft extends Model.table("draft", {
  ...owned,
  name: Schema.String.pipe(Field.lookup),
  body: Schema.NullOr(Schema.String),
  version: Column.integer.pipe(Field.version)
}) {}

suite("Versions", [Draft], (test) => {
  test("a version starts at 1 and grows with each kind of update, but not with an unchanged deploy", function*() {
    const store = yield* Store
    const deploy = yield* Deploy
    const { id, version } = yield* store.create(Draft, { name: "a", version: 40 })
    expect(version).toBe(1)
    const writes = [
      store.save(Draft, { id, body: "1", version: 1 }),
      store.saveMany(Draft, [{ id, body: "2" }]),
      store.update(Draft, { where: Where.all, set: { body: "3" } }),
      store.upsert(Draft, { name: "a", body: "4", version: 4 }),
      deploy.apply(Draft, [{ name: "a", body: "5" }]),
      deploy.apply(Draft, [{ name: "a", body: "5" }])
    ]
    const versions = yield* Effect.forEach(writes, Effect.andThen(column("SELECT version FROM draft")))
    expect(versions.flat()).toEqual([2, 3, 4, 5, 6, 6])
  })

  test("an old version is a StaleModel, and a missing row is still a ModelNotFound", function*() {
    const store = yield* Store
    const old = yield* store.create(Draft, { name: "a" })
    yield* store.save(Draft, { ...old, body: "new" })
    const writes = [
      store.save(Draft, old),
      store.saveMany(Draft, [{ name: "b" }, old]),
      store.upsert(Draft, old),
      (yield* Deploy).apply(Draft, [old])
    ]
    for (const write of writes) {
      expect(yield* Effect.flip(write)).toMatchObject({ _tag: "StaleModel", table: "draft", key: { id: old.id } })
    }
    expect(yield* outcome(store.save(Draft, { id: uuid(1), version: 1 }))).toBe("ModelNotFound")
    expect(yield* query("SELECT body, version FROM draft")).toEqual([{ body: "new", version: 2 }])
  })

  test("of concurrent writes of one version exactly one wins", function*() {
    const store = yield* Store
    const row = yield* store.create(Draft, { name: "a" })
    const writes = [store.saveMany(Draft, [row]), store.upsert(Draft, row), store.save(Draft, row)]
    const outcomes = yield* Effect.forEach([...writes, ...writes], outcome, { concurrency: 6 })
    expect(outcomes.toSorted()).toEqual([...Array(5).fill("StaleModel"), "ok"])
    expect(yield* column("SELECT version FROM draft")).toEqual([2])
  })
})
