import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Relation, Store, Tables, Transaction } from "effect-picard"
import { column, owned } from "../../layers/store/support.ts"
import { Every } from "../../model/types/everyType.ts"
import { postgres } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"
import { dump, item, migrate, run } from "../support.ts"

const text = Schema.NullOr(Column.text)
const lossy = (changes) => changes.filter(({ destructive }) => destructive).map(({ sql }) => sql)
const fill = Effect.fnUntraced(function*(model, ...rows) {
  yield* Tables.create([model])
  yield* (yield* Store).createMany(model, rows)
})

suite("Tables.diff", [], (test) => {
  test("compares defaults and conditions as the server reads them, and only reads", function*() {
    const model = (limit) =>
      item({
        size: Column.integer.pipe(Field.default(-limit)),
        code: Column.varchar(5).pipe(Field.defaultSql("LOWER( 'A' )")),
        data: Column.jsonb(Schema.Json).pipe(Field.default({ b: 1, a: 2 }))
      }, {
        checks: { fits: `SIZE between -9 and ${limit} and code in ('a','b')` },
        indexes: [{ fields: ["code"], where: `item.size!=${limit}` }]
      })
    yield* Tables.create([model(1)])
    expect(yield* Transaction.run(Tables.diff([model(1)]), { readOnly: true })).toEqual([])
    const changes = yield* migrate([model(2)])
    expect(changes.map(({ sql }) => sql).filter((sql) => /SET DEFAULT|CHECK|WHERE/.test(sql))).toHaveLength(3)
  })
})

suite("Tables.diff", [], (test) => {
  test("finds none after create, whatever the column types", function*() {
    yield* Tables.create([Every])
    expect([yield* Tables.diff([Every]), yield* Tables.check([Every])]).toEqual([[], []])
  })

  test("does not guess a rename, but marks the drop and notes it", function*() {
    yield* Tables.create([item({ name: text })])
    expect(yield* Tables.diff([item({ title: text })])).toEqual([
      { sql: `ALTER TABLE "item" ADD COLUMN "title" text`, destructive: false },
      {
        sql: `ALTER TABLE "item" DROP COLUMN "name"`,
        destructive: true,
        hazards: [expect.objectContaining({ kind: "breaksRunningCode" })],
        note: expect.stringContaining(`RENAME COLUMN "name" TO "title"`)
      }
    ])
  })

  test("marks a change of type unless it widens, and never cuts a value", function*() {
    const model = (a, b, c) => item({ a, b, c })
    yield* fill(model(Column.integer, Column.varchar(5), Column.decimal(4, 2)), { a: 1, b: "abcde", c: "1.25" })
    expect(lossy(yield* migrate([model(Column.bigint, Column.varchar(9), Column.decimal(6, 3))]))).toEqual([])
    const narrow = model(Column.smallint, Column.varchar(2), Column.decimal(6, 1))
    expect(lossy(yield* Tables.diff([narrow]))).toHaveLength(3)
    expect((yield* Effect.flip(migrate([narrow]))).reason.cause.code).toBe("22001")
    expect(yield* query("SELECT a::text, b, c::text FROM item")).toEqual([{ a: "1", b: "abcde", c: "1.250" }])
  })

  test("leaves alone other tables and what was added by hand, and drops what a model no longer asks for", function*() {
    yield* Tables.create([item({ a: text.pipe(Field.unique), b: text }, { checks: { own: "a <> ''" } })])
    yield* run(
      "CREATE TABLE other (id int PRIMARY KEY, name text UNIQUE)",
      "CREATE INDEX ON item (organization_id, b)",
      "CREATE UNIQUE INDEX ON item (lower(b))",
      "ALTER TABLE item ADD CHECK (b <> ''), ADD FOREIGN KEY (b) REFERENCES other (name)"
    )
    const changes = yield* migrate([item({ a: text, b: text }, { indexes: [{ fields: ["b"] }] })])
    expect(changes.map(({ sql }) => sql)).toEqual([
      `DROP INDEX "item_organization_id_a_key"`,
      `ALTER TABLE "item" DROP CONSTRAINT "own"`
    ])
  })

  test("keeps an index made by hand on a column that is computed anew", function*() {
    const model = (sql) => item({ a: Column.integer, b: Column.integer.pipe(Field.computed(sql)) })
    yield* fill(model("a * 2"), { a: 5 })
    yield* run("CREATE INDEX mine ON item (b)")
    expect(lossy(yield* migrate([model("a * 3")]))).toEqual([])
    expect(yield* column("SELECT b FROM item WHERE to_regclass('mine') IS NOT NULL")).toEqual([15])
  })

  test("adds labels in place, and makes an enum anew to remove one or to use a new one", function*() {
    const model = (labels, first) => item({ mood: Column.enum("mood", labels).pipe(Field.default(first)) })
    yield* fill(model(["b", "d"], "b"), { mood: "d" })
    expect(yield* migrate([model(["a", "b", "c", "d", "e"], "b")])).toHaveLength(3)
    expect(lossy(yield* migrate([model(["a", "b", "c", "d", "e", "f"], "f")]))).toEqual([])
    expect(lossy(yield* migrate([model(["d", "f"], "f")]))).toHaveLength(1)
    expect(yield* column("SELECT mood::text || enum_range(mood)::text FROM item")).toEqual(["d{d,f}"])
  })

  test("keeps the values of a composite's attributes when they move", function*() {
    const model = (fields) => item({ spot: Schema.NullOr(Column.composite("spot", fields)) })
    yield* fill(model({ x: Column.integer, y: Column.integer }), { spot: { x: 1, y: 2 } }, { spot: null })
    expect(lossy(yield* migrate([model({ y: Column.integer, z: text, x: Column.integer })]))).toEqual([])
    expect(yield* column("SELECT spot::text FROM item ORDER BY 1")).toEqual(["(2,,1)", null])
  })

  test("keeps them in an array of composites too", function*() {
    const model = (fields) =>
      item({ spots: Schema.NullOr(Column.array(Schema.NullOr(Column.composite("spot", fields)))) })
    const [x, y] = [Column.integer, Column.integer]
    yield* fill(model({ x, y }), { spots: [{ x: 1, y: 2 }, null] }, { spots: [] }, { spots: null })
    expect(lossy(yield* migrate([model({ y, x })]))).toEqual([])
    expect(yield* column("SELECT spots::text FROM item ORDER BY cardinality(spots)"))
      .toEqual(["{}", `{"(2,1)",NULL}`, null])
  })

  test("widens the sequence of a serial with its column", function*() {
    yield* run("CREATE TABLE item (id serial PRIMARY KEY)", "SELECT setval('item_id_seq', 2147483647)")
    yield* migrate([Model.table("item", { id: Column.bigint.pipe(Field.primaryKey, Field.generated) })])
    expect(yield* column("INSERT INTO item DEFAULT VALUES RETURNING id::text")).toEqual(["2147483648"])
  })

  test("keeps the name and rules of a foreign key made by hand when its columns change", function*() {
    const rules = "ON UPDATE CASCADE ON DELETE CASCADE DEFERRABLE"
    yield* run(
      "CREATE TABLE parent (id int PRIMARY KEY)",
      `CREATE TABLE child (id bigint PRIMARY KEY, parent_id int NOT NULL CONSTRAINT mine REFERENCES parent ${rules})`
    )
    const id = Column.bigint.pipe(Field.primaryKey)
    const [Parent, Child] = [Model.table("parent", { id }), Model.table("child", { id, parentId: Column.bigint })]
    Child.relations = { parent: Relation.belongsTo(() => Parent, { foreignKey: "parentId" }) }
    yield* migrate([Parent, Child])
    expect(yield* dump).toContain(`child mine FOREIGN KEY (parent_id) REFERENCES parent(id) ${rules}`)
  })

  test("starts a new identity after the stored keys", function*() {
    const model = (id) => Model.table("item", { id: id.pipe(Field.primaryKey) })
    yield* fill(model(Column.integer), { id: 41 })
    yield* migrate([model(Column.integer.pipe(Field.generated))])
    yield* migrate([model(Column.bigint.pipe(Field.generated))])
    expect(yield* column("INSERT INTO item DEFAULT VALUES RETURNING id::int")).toEqual([42])
  })

  test("puts a new tenant column in the keys and links", function*() {
    const models = (fields) => {
      const Parent = Model.table("parent", { ...fields, name: Column.text.pipe(Field.lookup) })
      const Child = Model.table("child", { ...fields, parentId: Column.uuid })
      Child.relations = { parent: Relation.belongsTo(() => Parent, { foreignKey: "parentId" }) }
      return [Parent, Child]
    }
    yield* Tables.create(models({ id: owned.id }))
    yield* migrate(models(owned))
    const migrated = yield* dump
    yield* Tables.drop(models(owned))
    yield* Tables.create(models(owned))
    expect(migrated).toEqual(yield* dump)
  })

  test("does not reuse the name of an index that a renamed table took along", function*() {
    const Item = item({ name: Column.text.pipe(Field.lookup) })
    yield* Tables.create([Item])
    yield* run("ALTER TABLE item RENAME TO former")
    expect((yield* migrate([Item])).map(({ sql }) => sql).join()).toContain(`"item_organization_id_name_key1"`)
  })
}, [postgres])
