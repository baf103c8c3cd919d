import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Relation, Store } from "effect-picard"
import { expectRows, run } from "../../deploy/helpers.ts"
import { suite, tenantA, tenantB } from "../../support/harness.ts"

const id = Column.integer.pipe(Field.primaryKey)
const tenant = Column.uuid.pipe(Field.tenant)

class Page extends Model.table("page", { id, tenant }) {}
class Seat extends Model.table("seat", { hall: Schema.String.pipe(Field.primaryKey), id, tenant }) {}

const fields = { id, tenant, kind: Schema.String, targetId: Column.integer }

class Other extends Model.table("other", { id, tenant }) {}
class Polymorphic extends Model.table("note", fields) {
  static readonly relations = {
    page: Relation.belongsTo(() => Page, { foreignKey: "targetId", polymorphic: { field: "kind", value: "a" } }),
    other: Relation.belongsTo(() => Other, { foreignKey: "targetId", polymorphic: { field: "kind", value: "b" } })
  }
}
class Composite extends Model.table("note", fields) {
  static readonly relations = { seat: Relation.belongsTo(() => Seat, { foreignKey: ["kind", "targetId"] }) }
}

/** The tenant has (a, 1), (b, 2), and (a, 3) with (b, 3). Another has (a, 2) and (b, 1). */
const tables = run(
  `CREATE TABLE seat AS SELECT hall, id, tenant::uuid FROM (VALUES ('a', 1, '${tenantA}'), ('b', 2, '${tenantA}'),
    ('a', 3, '${tenantA}'), ('b', 3, '${tenantA}'), ('a', 2, '${tenantB}'), ('b', 1, '${tenantB}')) x (hall, id, tenant)`,
  "CREATE TABLE page AS SELECT id, tenant FROM seat WHERE hall = 'a'",
  "CREATE TABLE other AS SELECT id, tenant FROM seat WHERE hall = 'b'",
  "CREATE TABLE note (id integer PRIMARY KEY, tenant uuid NOT NULL, kind text NOT NULL, target_id integer NOT NULL)",
  `INSERT INTO note VALUES (1, '${tenantA}', 'a', 1)`
)

suite("An upsert that updates a part of a foreign key", [], (test) => {
  for (const [kind, model] of [["polymorphic", Polymorphic], ["composite", Composite]]) {
    test(`checks the ${kind} key that the row will have`, function*() {
      yield* tables
      const store = yield* Store
      for (const field of ["kind", "targetId"]) {
        const upsert = store.upsert(model, { id: 1, kind: "b", targetId: 2 }, { update: [field] })
        expect((yield* Effect.flip(upsert))._tag).toBe("ForeignKeyError")
      }
      yield* store.upsert(model, { id: 1, kind: "b", targetId: 3 }, { update: ["targetId"] })
      yield* expectRows("SELECT kind, target_id FROM note", [["a", 3]])
    })
  }
})
