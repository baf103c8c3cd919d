// A deploy drops unchanged leaves early. These are the cases in which a leaf only looks unchanged, or is reached twice.
import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Relation } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { suite } from "../../support/harness.ts"
import {
  base,
  deploy,
  expectCounts,
  expectNoWrite,
  expectRows,
  named,
  refused,
  rows,
  run,
  times,
  traced
} from "../helpers.ts"

class Tree extends Model.table("tree", {
  ...named,
  season: Schema.NullOr(Schema.String),
  crownId: Schema.NullOr(Column.uuid),
  homeId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = {
    leaves: Relation.children(() => Leaf, {
      foreignKey: "treeId",
      valueMapping: { season: "season", homeId: "homeId" },
      deleteOrphans: true
    }),
    nests: Relation.children(() => Nest, { foreignKey: "treeId", deleteOrphans: true }),
    crown: Relation.belongsTo(() => Leaf, { foreignKey: "crownId" }),
    perches: Relation.children(() => Perch, { foreignKey: "treeId", deleteOrphans: true }),
    home: Relation.belongsTo(() => Perch, { foreignKey: "homeId" })
  }
}

class Nest extends Model.table("nest", { ...named, treeId: Column.uuid }) {
  static readonly relations = { lining: Relation.children(() => Leaf, { foreignKey: "nestId", deleteOrphans: true }) }
}

class Perch extends Model.table("perch", { ...named, treeId: Column.uuid }) {}

class Leaf extends Model.table("leaf", {
  ...base,
  treeId: Column.uuid.pipe(Field.lookup),
  name: Schema.String.pipe(Field.lookup),
  side: Schema.NullOr(Column.integer).pipe(Field.lookup),
  nestId: Schema.NullOr(Column.uuid),
  homeId: Schema.NullOr(Column.uuid),
  season: Schema.NullOr(Schema.String),
  size: Schema.NullOr(Column.double),
  secret: Schema.NullOr(Schema.String).pipe(Field.encrypted)
}) {}

const oak = (leaves, more = {}) => deploy(Tree, [{ name: "oak", leaves, ...more }])

const dropLookupIndex = Effect.flatMap(
  rows("SELECT indexrelid::regclass::text FROM pg_index WHERE indrelid = 'leaf'::regclass AND indnatts > 3"),
  (indexes) => run(...indexes.map(([name]) => `DROP INDEX ${name}`))
)

suite("Deploy of unchanged leaves", [Tree, Nest, Perch, Leaf], (test) => {
  test("one that is given twice is refused, though both are as stored", function*() {
    yield* oak([{ name: "a" }, { name: "b" }])
    const error = yield* refused(oak([{ name: "a" }, { name: "b" }, { name: "a", side: null }]), "tree[0].leaves[2]")
    expect(error.message).toContain("tree[0].leaves[0]")
  })

  test("one that is also given by its key is matched after that record, or refused", function*() {
    yield* oak([{ name: "a" }])
    const [[id]] = yield* rows("SELECT id::text FROM leaf")
    const twice = deploy(Tree, [{ name: "oak", leaves: [{ name: "a" }] }, { name: "elm", leaves: [{ id, side: 1 }] }])
    yield* expectCounts(twice, { inserted: 2, updated: 1, unchanged: 1 })
    const [[other]] = yield* rows("SELECT id::text FROM leaf WHERE side IS NULL")
    yield* refused(oak([{ name: "a" }, { id: other }]), "tree[0].leaves[0]")
  })

  test("and one that is stored twice", function*() {
    yield* dropLookupIndex
    yield* oak([{ name: "a" }])
    yield* run("INSERT INTO leaf (organization_id, tree_id, name) SELECT organization_id, tree_id, name FROM leaf")
    expect((yield* refused(oak([{ name: "a" }]), "tree[0].leaves[0]")).message).toContain("2 rows")
  })

  test("a change of the parent reaches them through valueMapping", function*() {
    yield* oak([{ name: "a" }], { season: "spring" })
    yield* expectNoWrite(oak([{ name: "a" }]), 2)
    yield* expectCounts(oak([{ name: "a" }], { season: "autumn" }), { updated: 2 })
    yield* expectRows("SELECT season FROM leaf", [["autumn"]])
  })

  test("a parent's reference to a row that the step deletes is not copied", function*() {
    yield* oak([{ name: "a" }], { perches: [{ name: "top" }] })
    yield* run("UPDATE leaf SET home_id = (SELECT id FROM perch)")
    const { unresolved } = yield* oak([{ name: "a" }], { perches: [], home: { name: "top" } })
    expect(unresolved).toHaveLength(1)
    yield* expectRows("SELECT home_id FROM leaf", [[null]])
  })

  test("two spellings of one key are refused, though one is as stored", function*() {
    yield* run("CREATE EXTENSION IF NOT EXISTS citext", "ALTER TABLE leaf ALTER name TYPE citext")
    yield* oak([{ name: "a" }])
    yield* refused(oak([{ name: "a" }, { name: "A" }]), "tree[0].leaves[1]")
  })

  test("a secret that equals its stored ciphertext is a new secret", function*() {
    yield* oak([{ name: "a", secret: "sap" }])
    yield* expectNoWrite(oak([{ name: "a", secret: "sap" }]), 2)
    const [[secret]] = yield* rows("SELECT secret FROM leaf")
    yield* expectCounts(oak([{ name: "a", secret }]), { updated: 1, unchanged: 1 })
  })

  test("each gives its own fields, and the sign of a zero counts", function*() {
    yield* oak([{ name: "a", size: 0 }, { name: "b", size: 2 }, { name: "c", size: 3 }])
    yield* expectCounts(oak([{ name: "a", size: -0 }, { name: "b" }, { name: "c", size: null }]), {
      updated: 2,
      unchanged: 2
    })
    yield* expectRows("SELECT size::text FROM leaf ORDER BY name", [["-0"], ["2"], [null]])
  })

  test("one is kept when another of its owners is deleted", function*() {
    yield* oak([{ name: "a" }], { nests: [{ name: "old" }] })
    const [[constraint]] = yield* rows("SELECT conname::text FROM pg_constraint WHERE confrelid = 'nest'::regclass")
    yield* run(`ALTER TABLE leaf DROP CONSTRAINT ${constraint}`, "UPDATE leaf SET nest_id = (SELECT id FROM nest)")
    yield* expectCounts(oak([{ name: "a" }], { nests: [] }), { deleted: 1, unchanged: 2 })
    yield* expectRows("SELECT name FROM leaf", [["a"]])
  })

  test("one can be referred to", function*() {
    const { keys: [{ id }] } = yield* oak([{ name: "a" }])
    yield* expectCounts(oak([{ name: "a" }], { crown: { treeId: id, name: "a" } }), { updated: 1, unchanged: 1 })
    yield* expectRows("SELECT l.name FROM tree t JOIN leaf l ON l.id = crown_id", [["a"]])
  })

  test("tables keep the order of the input, whichever leaves are unchanged", function*() {
    yield* oak([{ name: "a" }])
    const records = [
      { name: "oak", leaves: [{ name: "a" }], perches: [{ name: "top" }] },
      { name: "elm", leaves: [{ name: "b" }] }
    ]
    const { changes } = yield* Deploy.use((service) => service.plan(Tree, records))
    expect(changes.map(({ table }) => table)).toEqual(["tree", "leaf", "perch"])
  })

  test("a plan sees what its earlier steps would do to them", function*() {
    yield* oak([{ name: "a", size: 1 }])
    const step = (name, size) => Deploy.step(Tree, [{ name, leaves: [{ name: "a", size }] }])
    const steps = [step("oak", 2), step("oak", 1), Deploy.step(Tree, [{ name: "elm" }]), step("elm", 1)]
    const plan = yield* Deploy.use((service) => service.planAll(steps))
    expect(plan.tables.leaf).toEqual({ inserted: 1, updated: 2, deleted: 0, unchanged: 0 })
    const later = yield* Deploy.use((service) => service.planAll(steps.slice(2)))
    expect(later.tables.leaf).toEqual({ inserted: 1, updated: 0, deleted: 0, unchanged: 0 })
  })
})

class Shelf extends Model.table("shelf", {
  aisle: Column.integer.pipe(Field.primaryKey),
  bay: Column.integer.pipe(Field.primaryKey)
}) {
  static readonly relations = {
    boxes: Relation.children(() => Box, { foreignKey: ["aisle", "bay"], deleteOrphans: true })
  }
}

class Box extends Model.table("box", {
  id: base.id,
  aisle: Column.integer.pipe(Field.lookup),
  bay: Column.integer.pipe(Field.lookup),
  name: Schema.String.pipe(Field.lookup)
}) {}

suite("Deploy of unchanged leaves under a composite key", [Shelf, Box], (test) => {
  test("one is kept when the keys of other parents combine to its own", function*() {
    const shelves = [[1, 1], [2, 2], [1, 2]].map(([aisle, bay]) => ({
      aisle,
      bay,
      boxes: aisle === bay ? [] : [{ name: "x" }]
    }))
    yield* deploy(Shelf, shelves)
    yield* expectNoWrite(deploy(Shelf, shelves), 4)
  })
})

suite("Deploy of many leaves", [Tree, Nest, Perch, Leaf], (test) => {
  test("changes are found in each portion that is read", function*() {
    const wood = (edit) =>
      times(30, (tree) => ({
        name: `${tree}`,
        leaves: times(400, (i) => ({ name: `${i >> 1}`, side: i & 1, size: tree })).flatMap(edit)
      }))
    yield* deploy(Tree, wood((leaf) => leaf))
    const edited = wood((leaf, i) =>
      i === 7 ? { ...leaf, size: -1 } : i === 8 ? [] : i === 9 ? [leaf, { name: "new" }] : leaf
    )
    const { statements } = yield* traced(
      expectCounts(deploy(Tree, edited), { inserted: 30, updated: 30, deleted: 30, unchanged: 30 * 399 })
    )
    expect(statements.filter((text) => /^SELECT .* FROM "leaf"/.test(text)).length).toBeGreaterThan(2)
    yield* expectRows(
      `SELECT name, side, count(*)::int FROM leaf WHERE size IS NULL OR size < 0 OR name = '4' GROUP BY 1, 2 ORDER BY 1`,
      [["3", 1, 30], ["4", 1, 30], ["new", null, 30]]
    )
  })
}, [postgres])
