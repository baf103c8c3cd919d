import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { suite } from "../../support/harness.ts"
import { deploy, deployAll, expectCounts, expectNoWrite, expectRows, named, run, uuid } from "../helpers.ts"

class Shop extends Model.table("shop", named) {
  static readonly relations = {
    shelves: Relation.children(() => Shelf, { foreignKey: "shopId", keyMapping: "name", deleteOrphans: true }),
    racks: Relation.children(() => Shelf, { foreignKey: "shopId", deleteOrphans: true }),
    extras: Relation.children(() => Shelf, { foreignKey: "shopId" })
  }
}

class Shelf extends Model.table("shelf", {
  ...named,
  shopId: Column.uuid,
  slot: Schema.NullOr(Column.integer).pipe(Field.unique)
}) {
  static readonly relations = {
    items: Relation.children(() => Item, { foreignKey: "shelfId", keyMapping: "name", deleteOrphans: true })
  }
}

class Item extends Model.table("item", { ...named, shelfId: Column.uuid, note: Schema.NullOr(Schema.String) }) {
  static readonly relations = { shelf: Relation.belongsTo(() => Shelf, { foreignKey: "shelfId", keyMapping: "name" }) }
}

const stock = deploy(Shop, [
  { name: "north", shelves: { top: { slot: 1, items: { jam: { id: uuid(1), note: "kept" }, tea: {} } }, low: {} } },
  { name: "south", shelves: { far: {} } }
])
const SHELVES = "SELECT p.name, s.name FROM shelf s JOIN shop p ON p.id = shop_id ORDER BY 1, 2"
const JAM = "SELECT i.id::text, note, s.name FROM item i JOIN shelf s ON s.id = shelf_id WHERE i.name = 'jam'"

suite("Deploy orphans", [Shop, Shelf, Item], (test) => {
  test("a child that is left out goes, with all that it owns", function*() {
    yield* stock
    yield* expectCounts(deploy(Shop, [{ name: "north", shelves: { low: {} } }]), { deleted: 3, unchanged: 2 })
    yield* expectRows(SHELVES, [["north", "low"], ["south", "far"]])
    yield* expectRows("SELECT name FROM item", [])
  })

  test("an absent collection or top-level row deletes nothing, and an empty collection deletes all", function*() {
    yield* stock
    yield* expectNoWrite(deploy(Shop, []), 0)
    yield* expectNoWrite(deploy(Shop, [{ name: "north", shelves: undefined, extras: [] }]), 1)
    yield* expectCounts(deploy(Shop, [{ name: "north" }, { name: "south", shelves: {} }]), { deleted: 1, unchanged: 2 })
    yield* expectRows(SHELVES, [["north", "low"], ["north", "top"]])
  })

  test("two collections over one foreign key count as one", function*() {
    yield* stock
    yield* expectNoWrite(deploy(Shop, [{ name: "north", shelves: { top: {} }, racks: [{ name: "low" }] }]), 3)
    yield* expectCounts(deploy(Shop, [{ name: "south", shelves: {}, racks: [] }]), { deleted: 1, unchanged: 1 })
  })

  test("a child that moves to another parent is kept, whichever is listed first", function*() {
    yield* stock
    const moved = { updated: 1, unchanged: 3 }
    const north = (shelves) => ({ name: "north", shelves: { low: {}, ...shelves } })
    yield* expectCounts(deploy(Shop, [north({}), { name: "west", shelves: { top: {} } }]), {
      ...moved,
      inserted: 1,
      unchanged: 2
    })
    yield* expectCounts(deploy(Shop, [north({ top: {} }), { name: "west", shelves: {} }]), moved)
    yield* expectRows(JAM, [[uuid(1), "kept", "top"]])
  })

  test("a child that replaces an orphan may reuse its unique value, whether new or stored", function*() {
    yield* stock
    yield* deploy(Shop, [{ name: "north", shelves: { next: { slot: 1 }, low: {} } }])
    yield* deploy(Shop, [{ name: "north", shelves: { low: { slot: 1 } } }])
    yield* expectRows("SELECT name FROM shelf WHERE slot = 1", [["low"]])
  })

  test("a child moves off an orphan to the parent that takes the orphan's unique value", function*() {
    yield* stock
    const records = [{ name: "north", shelves: { next: { slot: 1, items: { jam: {} } }, low: {} } }]
    yield* expectCounts(deploy(Shop, records), { inserted: 1, updated: 1, deleted: 2, unchanged: 2 })
    yield* expectRows(JAM, [[uuid(1), "kept", "next"]])
  })

  test("a child moves off an orphan even where the foreign key cascades", function*() {
    yield* run(
      "ALTER TABLE item DROP CONSTRAINT item_organization_id_shelf_id_fkey",
      "ALTER TABLE item ADD FOREIGN KEY (organization_id, shelf_id) REFERENCES shelf ON DELETE CASCADE"
    )
    yield* stock
    yield* deploy(Shop, [{ name: "north", shelves: { next: { slot: 1, items: { jam: {} } } } }])
    yield* expectRows(JAM, [[uuid(1), "kept", "next"]])
  })

  test("a child that a later step moves is kept", function*() {
    yield* stock
    const steps = deployAll([Shelf, [{ name: "top", items: { tea: {} } }]], [Item, [{ name: "jam", shelf: "far" }]])
    yield* expectCounts(steps, { updated: 1, unchanged: 2 })
    yield* expectRows(JAM, [[uuid(1), "kept", "far"]])
  })

  test("a child that an earlier step moved is kept", function*() {
    yield* stock
    yield* deployAll([Shelf, [{ name: "far", items: { jam: {} } }]], [Shop, [{ name: "north", shelves: {} }]])
    yield* expectRows(JAM, [[uuid(1), "kept", "far"]])
  })

  test("a child that a later step moves off an orphan is kept", function*() {
    yield* stock
    yield* deployAll([Shop, [{ name: "north", shelves: {} }]], [Shelf, [{ name: "far", items: { jam: {} } }]])
    yield* expectRows(JAM, [[uuid(1), "kept", "far"]])
    yield* expectRows(SHELVES, [["south", "far"]])
  })

  test("a child whose move in a later step names no row stays where it was, and is reported", function*() {
    yield* stock
    const report = yield* deployAll(
      [Shelf, [{ name: "top", items: { tea: {} } }]],
      [Item, [{ name: "jam", shelf: "ghost" }]]
    )
    expect(report.unresolved.map(({ path }) => path)).toEqual(["item[0].shelf"])
    yield* expectRows(JAM, [["abcdef00-0000-4000-8000-000000000001", "kept", "top"]])
  })
})
