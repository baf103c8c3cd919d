import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Filter, Model, Relation, Store, Tables, Transaction } from "effect-picard"
import { column, outcome, owned } from "../layers/store/support.ts"
import { postgres } from "../support/databases.ts"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { asTenant, query, suite, tenantA, tenantB } from "../support/harness.ts"
import { dump, item, run } from "./support.ts"

const messageOf = (effect) => Effect.map(Effect.flip(effect), ({ message }) => message)

const crew = (options, shipId = Schema.NullOr(Column.uuid)) =>
  Object.assign(Model.table("crew", { ...owned, shipId }), {
    relations: { ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId", ...options }) }
  })

suite("Tables.create", [], (test) => {
  test("makes an index across tenants, which an upsert does not take for its own tenant's row", function*() {
    const Item = item({ size: Column.integer }, { indexes: [{ fields: ["size"], unique: true, acrossTenants: true }] })
    yield* Tables.create([Item])
    expect(yield* Tables.diff([Item])).toEqual([])
    const store = yield* Store
    yield* store.create(Item, { size: 1 }).pipe(asTenant(tenantB))
    expect(yield* outcome(store.upsert(Item, { size: 1 }, { on: ["size"] }))).toBe("UniqueViolation")
    expect(yield* column("SELECT organization_id::text FROM item")).toEqual([tenantB])
  })

  test("makes a model's checks and indexes", function*() {
    const Item = item(
      { size: Column.integer, tags: Schema.NullOr(Column.array(Column.text)) },
      {
        checks: { positive: "size > 0" },
        indexes: [{ fields: ["size"], unique: true, where: "size > 9" }, { fields: ["tags"], using: "gin" }]
      }
    )
    yield* Tables.create([Item])
    const store = yield* Store
    expect(yield* Effect.flip(store.create(Item, { size: 0 }))).toMatchObject({ constraint: "positive" })
    yield* store.create(Item, { size: 10 }).pipe(asTenant(tenantB))
    expect(yield* Effect.forEach([1, 1, 10, 10], (size) => outcome(store.create(Item, { size }))))
      .toEqual(["ok", "ok", "ok", "UniqueViolation"])
    expect((yield* dump).join()).toContain("USING gin (tags)")
  })

  test("gives a foreign key its delete rule, which never clears the tenant", function*() {
    const store = yield* Store
    const left = Effect.fnUntraced(function*(onDelete) {
      const Crew = crew({ onDelete })
      yield* Tables.create([Ship, Crew])
      yield* store.create(Crew, { shipId: (yield* store.create(Ship, { name: "a" })).id })
      yield* run("DELETE FROM ship")
      return yield* Effect.tap(query("SELECT organization_id, ship_id FROM crew"), () => Tables.drop([Crew]))
    })
    expect(yield* left("setNull")).toEqual([{ organization_id: tenantA, ship_id: null }])
    expect(yield* left("setDefault")).toEqual([{ organization_id: tenantA, ship_id: null }])
    expect(yield* left("cascade")).toEqual([])
    expect((yield* Effect.flip(left("restrict"))).reason.cause.constraint).toBe("crew_organization_id_ship_id_fkey")
    expect((yield* dump).join()).toContain("ON DELETE RESTRICT")
  })

  test("installs the extension that a column's type needs", function*() {
    const Item = item({ span: Column.custom("seg", Schema.String, { extension: "seg" }) })
    const installed = column("SELECT extname::text FROM pg_extension WHERE extname = 'seg'")
    const undone = Effect.andThen(Tables.create([Item]), Effect.flatMap(installed, Effect.fail))
    expect([yield* installed, yield* Effect.flip(Transaction.run(undone))]).toEqual([[], ["seg"]])
  })

  test("refuses an option that is misspelt or no boolean, and anything but a list of models", function*() {
    for (const call of [Tables.create, Tables.sql, Tables.diff, Tables.check]) {
      expect(yield* messageOf(call([Ship], { polices: true }))).toContain(`Did you mean "policies"?`)
      expect(yield* messageOf(call([Ship], { policies: "true" }))).toMatch(/^options.policies: expected true or false/)
    }
    for (const call of [Tables.create, Tables.drop, Tables.tenants]) {
      expect(yield* messageOf(call(Ship))).toMatch(/^models: expected an array/)
    }
  })

  test("refuses two different types of one name", function*() {
    const model = (name, labels) => Model.table(name, { ...owned, mood: Column.enum("mood", labels) })
    yield* Tables.create([model("a", ["x"]), model("b", ["x"])])
    for (const call of [Tables.sql, Tables.check]) {
      expect(yield* messageOf(call([model("a", ["x", "y"]), model("b", ["x"])]))).toMatch(/^b: the type mood is/)
    }
  })

  test("names the model to add when a foreign key has no target", function*() {
    const message = "deck: its foreign key (shipId) refers to ship, which is neither among the models given nor in " +
      "the database. Add the model of ship to the list."
    expect([yield* messageOf(Tables.create([Deck])), yield* messageOf(Tables.diff([Deck]))]).toEqual([message, message])
  })

  test("links to a table made by hand by the key that it has", function*() {
    yield* run("CREATE TABLE ship (id uuid PRIMARY KEY, organization_id uuid)")
    yield* Tables.create([Deck])
    expect(yield* dump).toContain("deck deck_ship_id_fkey FOREIGN KEY (ship_id) REFERENCES ship(id)")
  })

  test("makes temporary tables that last for one transaction, and hide no other", function*() {
    const temporary = (models) => Tables.create(models, { temporary: true })
    yield* Tables.create([Ship])
    expect(yield* messageOf(temporary([Deck]))).toContain("inside Transaction.run")
    expect(yield* messageOf(Transaction.run(temporary([Ship])))).toContain("a table of this name exists")
    const ship = yield* (yield* Store).create(Ship, { name: "a" })
    const count = Transaction.run(Effect.gen(function*() {
      yield* temporary([Deck])
      yield* (yield* Store).create(Deck, { shipId: ship.id, name: "d" })
      return yield* (yield* Filter).count(Deck)
    }))
    expect([yield* count, yield* count]).toEqual([1, 1])
    expect(yield* column("SELECT to_regclass('deck')::text")).toEqual([null])
  })

  test("drop takes along the types that nothing else uses", function*() {
    const [inner, shared] = ["inner", "shared"].map((name) => Column.enum(name, ["a"]))
    const Item = item({ spots: Column.array(Column.composite("spot", { inner })), shared })
    yield* Tables.create([Item, Model.table("other", { ...owned, shared })])
    yield* Tables.drop([Item])
    expect(
      yield* column(
        "SELECT name FROM unnest('{spot,\"\\\"inner\\\"\",shared}'::text[]) name WHERE to_regtype(name) IS NOT NULL"
      )
    )
      .toEqual(["shared"])
  })
}, [postgres])

it.effect.each([
  [item({}, { indexes: [{ fields: ["ib"] }] }), `item.indexes[0]: item has no field "ib". Did you mean "id"?`],
  [item({}, { indexes: [["id"]] }), "item.indexes[0]: expected { fields"],
  [item({}, { indexes: [{ fields: ["id"], using: "gin", unique: true }] }), "only a B-tree can be unique"],
  [item({}, { checks: ["id > 0"] }), "item.checks: expected conditions by name"],
  [crew({ onDelete: "set null" }), `Did you mean "setNull"?`],
  [crew({ onDelete: "setNull" }, Column.uuid), "would put null in shipId"]
])(
  "a wrong option is refused with its place (%#)",
  ([model, message]) => Effect.map(messageOf(Tables.sql([model])), (actual) => expect(actual).toContain(message))
)

it.effect("distributed tables are distributed before any foreign key is added", () =>
  Effect.map(
    Tables.sql([Ship, Mission, Model.table("port", { id: Column.text.pipe(Field.primaryKey) })], { distributed: true }),
    (statements) =>
      expect(statements.filter((sql) => /^SELECT|FOREIGN KEY/.test(sql)).slice(0, 4)).toEqual([
        `SELECT create_reference_table('"port"')::text`,
        `SELECT create_distributed_table('"ship"', 'organization_id')::text`,
        `SELECT create_distributed_table('"mission"', 'organization_id', colocate_with => '"ship"')::text`,
        expect.stringMatching(/FOREIGN KEY .* DEFERRABLE INITIALLY DEFERRED$/)
      ])
  ))
