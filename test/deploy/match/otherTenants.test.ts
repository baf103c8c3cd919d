import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { asTenant, suite, tenantB } from "../../support/harness.ts"
import { deploy, expectCounts, expectRows, named, refused } from "../helpers.ts"

const id = Column.integer.pipe(Field.primaryKey)

class Order extends Model.table("order", named) {
  static readonly relations = { notes: Relation.children(() => Note, { foreignKey: "orderId", deleteOrphans: true }) }
}

class Note extends Model.table("note", { id, orderId: Column.uuid, body: Schema.NullOr(Schema.String) }) {
  static readonly relations = { marks: Relation.children(() => Mark, { foreignKey: "noteId" }) }
}

class Mark extends Model.table("mark", { id, noteId: Column.integer }) {}

const first = deploy(Order, [{ name: "one", notes: [{ id: 1, body: "ours", marks: [{ id: 1 }] }] }])
const OWNERS = `SELECT name, n.id, m.id FROM "order" o JOIN note n ON order_id = o.id JOIN mark m ON note_id = n.id`

suite("Deploy of children with no tenant field", [Order, Note, Mark], (test) => {
  test("takes none from another tenant's parent, at any depth", function*() {
    yield* first
    const theirs = (notes) => deploy(Order, [{ name: "two", notes }]).pipe(asTenant(tenantB))
    yield* refused(theirs([{ id: 1 }]), "order[0].notes[0]")
    yield* refused(theirs([{ id: 2, marks: [{ id: 1 }] }]), "order[0].notes[0].marks[0]")
    yield* expectRows(OWNERS, [["one", 1, 1]])
  })

  test("moves them within the tenant", function*() {
    yield* first
    const moved = deploy(Order, [{ name: "two", notes: [{ id: 1 }, { id: 2, marks: [{ id: 1 }] }] }])
    yield* expectCounts(moved, { inserted: 2, updated: 2 })
    yield* expectRows(OWNERS, [["two", 2, 1]])
  })
})
