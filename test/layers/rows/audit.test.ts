import { expect } from "@effect/vitest"
import { Context, DateTime, Effect, Schema } from "effect"
import { Audit, Column, Deploy, Field, Layers, Model, Relation, Store, Update, Where } from "effect-picard"
import { TestClock } from "effect/testing"
import { suite } from "../../support/harness.ts"
import { column, owned, paths } from "../store/support.ts"

const audited = {
  ...owned,
  name: Schema.NonEmptyString.pipe(Field.lookup),
  size: Column.integer.pipe(Field.default(0)),
  createdBy: Schema.String.pipe(Field.createdBy),
  updatedBy: Schema.String.pipe(Field.updatedBy),
  createdAt: Column.timestamptz.pipe(Field.createdAt),
  updatedAt: Column.timestamptz.pipe(Field.updatedAt),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}

class Tree extends Model.table("tree", audited) {
  static readonly relations = { leaves: Relation.children(() => Leaf, { foreignKey: "treeId", deleteOrphans: true }) }
}

class Leaf extends Model.table("leaf", { ...audited, treeId: Column.uuid }) {}

class Slow extends Model.table("slow", audited, { hooks: { beforeInsert: () => TestClock.adjust(1000) } }) {}

/** Runs `effect` as the performer `p<second>`, at that second. */
const at = (second, effect) =>
  Effect.andThen(TestClock.setTime(second * 1000), Effect.provide(effect, Layers.audit(`p${second}`)))

const stamps = (table) =>
  column(`SELECT format('%s@%s %s@%s', created_by, extract(epoch FROM created_at)::int, updated_by,
    extract(epoch FROM updated_at)::int) FROM ${table} ORDER BY name`)

const forged = {
  createdBy: "x",
  updatedBy: "x",
  createdAt: DateTime.makeUnsafe(9e9),
  updatedAt: DateTime.makeUnsafe(9e9)
}

suite("Audit", [Tree, Leaf, Slow], (test) => {
  test("every kind of insert sets all four fields, whatever the caller gives", function*() {
    const store = yield* Store
    for (const name of ["create", "save", "upsert", "findOrCreate"]) {
      yield* at(1, store[name](Tree, { name, ...forged }))
    }
    for (const name of ["createMany", "saveMany", "upsertMany"]) yield* at(1, store[name](Tree, [{ name, ...forged }]))
    expect(yield* stamps("tree")).toEqual(Array(7).fill("p1@1 p1@1"))
  })

  test("every kind of update sets only the last two", function*() {
    const store = yield* Store
    const { id } = yield* at(1, store.create(Tree, { name: "a" }))
    const writes = [
      store.save(Tree, { id, size: 1, ...forged }),
      store.saveMany(Tree, [{ id, size: 2, ...forged }]),
      store.upsert(Tree, { name: "a", size: 3, ...forged }),
      (yield* Deploy).apply(Tree, [{ name: "a", size: 4, ...forged }]),
      store.update(Tree, { where: { id }, set: { size: 5 } }),
      store.update(Tree, { where: { id }, set: { name: Update.sql`'b'` } }),
      store.delete(Tree, { where: { id } }),
      store.restore(Tree, { where: { id } })
    ]
    for (const [i, write] of writes.entries()) {
      yield* at(i + 2, write)
      expect(yield* stamps("tree")).toEqual([`p1@1 p${i + 2}@${i + 2}`])
    }
    expect(yield* paths(store.update(Tree, { where: { id }, set: forged }))).toHaveLength(4)
  })

  test("each level of a graph is stamped, and an unchanged row is not", function*() {
    const deploy = yield* Deploy
    yield* at(1, deploy.apply(Tree, [{ name: "t", leaves: [{ name: "a" }, { name: "b" }, { name: "c" }] }]))
    yield* at(2, deploy.apply(Tree, [{ name: "t", leaves: [{ name: "a" }, { name: "b", size: 1 }, { name: "d" }] }]))
    expect(yield* stamps("tree")).toEqual(["p1@1 p1@1"])
    expect(yield* stamps("leaf")).toEqual(["p1@1 p1@1", "p1@1 p2@2", "p1@1 p2@2", "p2@2 p2@2"])
  })

  test("one operation has one time, though the clock moves", function*() {
    yield* at(1, (yield* Deploy).applyAll([Deploy.step(Slow, [{ name: "a" }]), Deploy.step(Slow, [{ name: "b" }])]))
    expect(yield* stamps("slow")).toEqual(["p1@1 p1@1", "p1@1 p1@1"])
  })

  test("a missing or empty performer is a ValidationError", function*() {
    const store = yield* Store
    yield* at(1, store.create(Tree, { name: "a" }))
    for (const provide of [Effect.updateContext(Context.omit(Audit)), Effect.provide(Layers.audit(""))]) {
      expect(yield* paths(provide(store.createMany(Tree, [{ name: "b" }])))).toEqual(["tree.createdBy"])
      expect(yield* paths(provide(store.update(Tree, { where: Where.all, set: { size: 1 } })))).toEqual([
        "tree.updatedBy"
      ])
    }
    expect(yield* stamps("tree")).toEqual(["p1@1 p1@1"])
  })
})
