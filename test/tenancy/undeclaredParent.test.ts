import { Effect } from "effect"
import { Column, Field, Model, Relation, Store } from "effect-picard"
import { deploy, expectRows, failure, run, uuid } from "../deploy/helpers.ts"
import { suite, tenantA, tenantB } from "../support/harness.ts"

const keys = [
  { type: "int", schema: Column.integer, foreignKey: "shelfId", key: (n) => n },
  { type: "uuid", schema: Column.uuid, foreignKey: "placeId", key: uuid }
]

for (const { foreignKey, key, schema, type } of keys) {
  const fields = { id: schema.pipe(Field.primaryKey), teamId: Column.uuid.pipe(Field.tenant) }
  const books = (target) => ({ books: Relation.children(target, { foreignKey, deleteOrphans: true }) })
  const book = () =>
    Model.table("book", { ...fields, [foreignKey]: schema.pipe(Field.column(`${foreignKey.slice(0, -2)}_id`)) })
  const tables = run(
    ...["shelf", "other"].map((name) => `CREATE TABLE ${name} (id ${type} PRIMARY KEY, team_id uuid)`),
    `CREATE TABLE book (id ${type} PRIMARY KEY, team_id uuid, ${foreignKey.slice(0, -2)}_id ${type})`,
    `INSERT INTO shelf VALUES ('${key(1)}', '${tenantA}'), ('${key(2)}', '${tenantB}')`
  )
  const under = (id, shelf) => ({ id: key(id), [foreignKey]: key(shelf) })

  suite(`A parent with ${type} keys that only its own model declares`, [], (test) => {
    test("is checked though the process has never used that model", function*() {
      class Shelf extends Model.table("shelf", fields) {
        static readonly relations = books(() => Book)
      }
      class Book extends book() {}
      const store = yield* Store
      yield* tables
      yield* failure("ForeignKeyError", store.create(Book, under(1, 2)))
      yield* failure("ForeignKeyError", deploy(Book, [under(1, 2)]))
      yield* store.create(Book, under(1, 1))
      yield* deploy(Shelf, [{ id: key(3), books: [{ id: key(2) }] }])
      yield* expectRows("SELECT count(*)::int FROM book", [[2]])
    })

    test("is not mistaken for another model when its relations are declared late, or on a view", function*() {
      const store = yield* Store
      yield* tables
      for (const [n, between] of [() => {}, () => Model.table("other", fields)].entries()) {
        class Plain extends Model.table("shelf", fields) {}
        class Book extends book() {}
        between()
        class Shelf extends Plain {
          static readonly relations = books(() => Book)
        }
        void class extends Model.table("other", fields, { readOnly: true }) {
          static readonly relations = books(() => Book)
        }
        yield* Effect.all([store.create(Book, under(10 + n, 1)), deploy(Book, [under(20 + n, 1)])])
        yield* deploy(Shelf, [{ id: key(30 + n), books: [{ id: key(30 + n) }] }])
        yield* failure("ForeignKeyError", store.create(Book, under(40, 2)))
      }
      yield* expectRows("SELECT count(*)::int FROM book", [[6]])
    })
  })
}
