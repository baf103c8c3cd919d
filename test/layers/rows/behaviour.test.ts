import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Model, Relation, Store, Update, Where } from "effect-picard"
import { base, deploy, expectCounts, expectRows, failure, named, refused, run, times } from "../../deploy/helpers.ts"
import { suite } from "../../support/harness.ts"
import { through } from "../connection/support.ts"
import { column, outcome } from "../store/support.ts"
import { asRole, Card, counted, List, trigger } from "./support.ts"

class Node extends Model.table("node", {
  ...named,
  parentId: Schema.NullOr(Column.uuid),
  path: Schema.NullOr(Schema.String)
}) {
  static readonly relations = { parent: Relation.belongsTo(() => Node, { foreignKey: "parentId", keyMapping: "name" }) }
}

class Ticket extends Model.table("ticket", { ...counted, note: Schema.NullOr(Schema.String) }) {}

const CARDS = "SELECT name, position FROM card ORDER BY name"
const home = (cards) => deploy(List, [{ name: "home", cards }])

suite("Triggers and rules", [List, Card, Node, Ticket], (test) => {
  test("a trigger finds a row's parent, wherever the input lists it", function*() {
    const path = "NEW.path := concat((SELECT path FROM node WHERE id = NEW.parent_id), '/', NEW.name); RETURN NEW;"
    yield* run(...trigger("node", "BEFORE INSERT OR UPDATE", path))
    yield* deploy(Node, [{ name: "leaf", parent: "mid" }, { name: "mid", parent: "root" }, { name: "root" }])
    expect(yield* column("SELECT path FROM node ORDER BY 1")).toEqual(["/root", "/root/mid", "/root/mid/leaf"])
    yield* deploy(Node, [{ name: "leaf", parent: "new" }, { name: "new", parent: "root" }])
    expect(yield* column("SELECT path FROM node WHERE name = 'leaf'")).toEqual(["/root/new/leaf"])
  })

  test("a redirecting trigger that a migration adds is noticed, and one create is one row", function*() {
    const store = yield* Store
    yield* Effect.all([store.create(Ticket, { name: "a" }), store.upsert(Ticket, { name: "b" })])
    yield* run(
      "CREATE TABLE ticket_new () INHERITS (ticket)",
      ...trigger("ticket", "BEFORE INSERT", "INSERT INTO ticket_new VALUES (NEW.*); RETURN NULL;")
    )
    const { id } = yield* store.create(Ticket, { name: "c" })
    yield* expectRows("SELECT id, name FROM ticket_new", [[id, "c"]])
  })

  test("a write that a trigger swallows is an error, and takes the rest of its call with it", function*() {
    const store = yield* Store
    yield* home([{ name: "kept" }, { name: "other" }])
    const [listId] = yield* column("SELECT id FROM list")
    const body =
      "IF coalesce(NEW.name, OLD.name) IN ('kept', 'lost') THEN RETURN NULL; END IF; RETURN coalesce(NEW, OLD);"
    yield* run(...trigger("card", "BEFORE INSERT OR UPDATE OR DELETE", body))
    const ids = yield* column("SELECT id FROM card")
    const calls = [
      store.create(Card, { listId, name: "lost" }),
      store.createMany(Card, [{ listId, name: "fine" }, { listId, name: "lost" }]),
      store.upsert(Card, { listId, name: "lost" }),
      store.saveMany(Card, ids.map((id) => ({ id, position: 5 }))),
      home([{ name: "kept", position: 1 }, { name: "other", position: 1 }]),
      home([])
    ]
    for (const call of calls) {
      expect((yield* failure("QueryError", call)).message).toMatch(/^card: the database .* trigger/)
    }
    yield* expectRows(CARDS, [["kept", 0], ["other", 0]])
  })

  for (const call of ["create", "upsert", "findOrCreate"]) {
    test(`what a trigger wrote is undone with the ${call} that it swallowed`, function*() {
      const store = yield* Store
      yield* store.upsert(Ticket, { name: "a" })
      yield* run(
        "CREATE TABLE log (what text)",
        ...trigger("ticket", "BEFORE INSERT", "INSERT INTO log VALUES (NEW.name); RETURN NULL;")
      )
      for (const name of ["b", "c"]) yield* failure("QueryError", store[call](Ticket, { name }))
      yield* expectRows("SELECT what FROM log", [])
    })
  }

  test("a stored row's upsert fires no insert trigger, and uses up no key", function*() {
    const store = yield* Store
    yield* run(
      "CREATE TABLE log (what text)",
      ...trigger("ticket", "BEFORE INSERT", "INSERT INTO log VALUES (NEW.name); RETURN NEW;")
    )
    for (const name of ["a", "a", "a", "b"]) yield* store.upsert(Ticket, { name, note: name })
    yield* expectRows("SELECT id, name FROM ticket ORDER BY 1", [[1, "a"], [2, "b"]])
    expect(yield* column("SELECT what FROM log")).toEqual(["a", "b"])
  })

  test("a key that a view's table or a trigger does not make is a random one", function*() {
    const Thing = Model.table("thing", named)
    yield* run(
      "CREATE TABLE stored (id uuid PRIMARY KEY, organization_id uuid, name text)",
      "CREATE VIEW thing AS SELECT * FROM stored"
    )
    yield* expectCounts(deploy(Thing, [{ name: "a" }, { name: "b" }]), { inserted: 2 })
    yield* expectRows("SELECT count(DISTINCT id)::int FROM stored", [[2]])
  })
})

suite("A migration beside a warm process", [Ticket], (test) => {
  test("changes of a default, a length and a type are noticed", function*() {
    const batch = (prefix, note) => deploy(Ticket, [{ name: `${prefix}1` }, { name: `${prefix}2`, note }])
    yield* run("ALTER TABLE ticket ALTER note TYPE varchar(2), ALTER note SET DEFAULT 'a'")
    yield* batch("a", "x")
    yield* run("ALTER TABLE ticket ALTER note SET DEFAULT 'b'")
    yield* batch("b", "x")
    yield* run("ALTER TABLE ticket ALTER note TYPE varchar(4)")
    yield* (yield* Store).createMany(Ticket, times(9, (i) => ({ name: `c${i}`, note: "long" })))
    yield* run("DELETE FROM ticket WHERE note = 'long'", "ALTER TABLE ticket ALTER note TYPE varchar(1)")
    yield* refused(batch("d", "x "), "ticket[1].note")
    expect(yield* column("SELECT name || note FROM ticket ORDER BY 1")).toEqual(["a1a", "a2x", "b1b", "b2x"])
  })
})

suite("Sequences", [Ticket], (test) => {
  test("a given key moves its sequence on, and never back", function*() {
    const store = yield* Store
    const next = (name) => Effect.map(store.create(Ticket, { name }), ({ id }) => id)
    yield* deploy(Ticket, [{ id: 1, name: "a" }, { id: 2, name: "b" }])
    expect(yield* next("c")).toBe(3)
    yield* store.create(Ticket, { id: 50_000, name: "d" })
    yield* store.upsert(Ticket, { id: 10, name: "e" })
    expect(yield* next("f")).toBe(50_001)
    const mixed = yield* store.createMany(Ticket, [{ name: "g" }, { id: 50_003, name: "h" }, { name: "i" }])
    expect(mixed.map(({ id }) => id)).toEqual([50_002, 50_003, 50_004])
  })
})

suite("Restrictive policies", [List, Card], (test) => {
  test.live("a row that may be read but not changed fails the write, with nothing written", function*() {
    yield* home([{ name: "a" }, { name: "b" }, { name: "c" }])
    const ids = yield* column("SELECT id FROM card ORDER BY name")
    const [listId] = yield* column("SELECT id FROM list")
    yield* run(
      "DROP INDEX card_organization_id_list_id_name_key",
      "ALTER TABLE card ENABLE ROW LEVEL SECURITY",
      "CREATE POLICY open ON card USING (true)",
      ...["UPDATE", "DELETE"].map((event) =>
        `CREATE POLICY no_${event} ON card AS RESTRICTIVE FOR ${event} USING (name = 'c')`
      )
    )
    yield* asRole()(Effect.gen(function*() {
      const store = yield* Store
      const calls = [
        home([{ name: "a", position: 1 }, { name: "c", position: 1 }]),
        home([{ name: "a" }, { name: "c", position: 1 }]),
        store.save(Card, { id: ids[0], position: 1 }),
        store.saveMany(Card, ids.map((id) => ({ id, position: 1 }))),
        store.upsert(Card, { listId, name: "a", position: 1 })
      ]
      expect(yield* Effect.forEach(calls, outcome)).toEqual(calls.map(() => "PermissionDenied"))
      expect(yield* outcome(store.delete(List, { where: Where.all }))).toBe("ForeignKeyError")
      yield* expectCounts(home([{ name: "a" }, { name: "b" }, { name: "c" }]), { unchanged: 4 })
      expect(yield* store.update(Card, { where: Where.all, set: { position: Update.increment(2) } })).toBe(1)
    }))
    yield* expectRows(CARDS, [["a", 0], ["b", 0], ["c", 2]])
  })
}, through())

class Person
  extends Model.table("person", { ...base, name: Schema.String, externalId: Schema.NullOr(Schema.String) })
{}

suite("A missing value as a key", [Person], (test) => {
  test("is refused, where a null that is given means the row with none", function*() {
    const store = yield* Store
    const on = { on: ["externalId"] }
    yield* store.create(Person, { name: "Alice" })
    yield* refused(store.upsert(Person, { name: "Bob" }, on), "person.externalId")
    yield* refused(store.upsertMany(Person, [{ name: "Bob", externalId: undefined }], on), "person[0].externalId")
    yield* refused(store.findOrCreate(Person, { name: "Bob" }, on), "person.externalId")
    expect(yield* column("SELECT name FROM person")).toEqual(["Alice"])
    yield* store.upsert(Person, { name: "Alicia", externalId: null }, on)
    expect(yield* column("SELECT name FROM person")).toEqual(["Alicia"])
  })
})
