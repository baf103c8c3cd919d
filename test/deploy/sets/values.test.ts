import { expect } from "@effect/vitest"
import { DateTime, Effect, Redacted, Schema } from "effect"
import { Column, Field, Layers, Model, Relation } from "effect-picard"
import { readFileSync } from "node:fs"
import { query } from "../../support/harness.ts"
import { named } from "../helpers.ts"
import { setSuite, shipAll } from "./support.ts"

const Quota = Model.table("quota", { ...named, most: Schema.NullOr(Column.double) })

setSuite("a set with floats", [Quota], (test) => {
  test("takes no change among null, NaN and the infinities for a repeat", function*() {
    for (const most of [null, Infinity, -Infinity, NaN, null]) {
      yield* shipAll([[Quota, [{ name: "seats", most }]]])
      expect(yield* query("SELECT most::text FROM quota")).toEqual([{ most: most === null ? null : String(most) }])
    }
  })
})

const Holiday = Model.table("holiday", { at: Column.timestamptz.pipe(Field.primaryKey), label: Schema.String })

setSuite("a set whose rows have a time as their key", [Holiday], (test) => {
  test("finds them again, to update and to drop them", function*() {
    const at = DateTime.makeUnsafe("2024-01-01T00:00:00Z")
    for (const label of ["first", "second", "second"]) {
      expect((yield* shipAll([[Holiday, [{ at, label }]]])).keys).toEqual([[{ at }]])
      expect(yield* query("SELECT label FROM holiday")).toEqual([{ label }])
    }
    yield* shipAll([[Holiday, []]])
    expect(yield* query("SELECT label FROM holiday")).toEqual([])
  })
})

const serial = Column.integer.pipe(Field.primaryKey, Field.generated)

class Floor extends Model.table("floor", { id: serial, number: Column.integer.pipe(Field.lookup) }) {}

class Room
  extends Model.table("room", { id: serial, name: Schema.String.pipe(Field.lookup), floorId: Column.integer })
{
  static readonly relations = { floor: Relation.belongsTo(() => Floor, { foreignKey: "floorId" }) }
}

setSuite("a set with numbers as keys and as lookups", [Floor, Room], (test) => {
  test("does not take a reference by key for one by lookup", function*() {
    const floors = [Floor, [{ number: 2 }, { number: 1 }]]
    yield* shipAll([floors])
    yield* shipAll([floors, [Room, [{ name: "a", floor: { id: 1 } }, { name: "b", floor: { number: 1 } }]]])
    expect(yield* query("SELECT name, number FROM room JOIN floor ON floor.id = floor_id ORDER BY name"))
      .toEqual([{ name: "a", number: 2 }, { name: "b", number: 1 }])
  })
})

class Kind extends Model.table("kind", { id: serial, name: Schema.String.pipe(Field.lookup) }) {
  static readonly relations = { items: Relation.children(() => Item, { foreignKey: "kindId" }) }
}

class Item extends Model.table("item", { ...named, kindId: Column.integer }) {}

setSuite("a set of shared rows", [Kind, Item], (test) => {
  test("is refused a tenant's rows that they nest, as all tenants would share its record", function*() {
    const error = yield* Effect.flip(shipAll([[Kind, [{ name: "tool", items: [{ name: "saw" }] }]]]))
    expect(error).toMatchObject({ _tag: "ValidationError", message: expect.stringContaining("unlike those of item") })
    expect(yield* query("SELECT name FROM kind")).toEqual([])
  })
})

class Account extends Model.table("account", named) {
  static readonly relations = {
    logins: Relation.children(() => Login, { foreignKey: "accountId", deleteOrphans: true })
  }
}

class Login extends Model.table("login", {
  ...named,
  accountId: Column.uuid.pipe(Field.lookup),
  pin: Schema.NullOr(Schema.String).pipe(Field.encrypted)
}) {}

setSuite("a set whose first child has no secret", [Account, Login], (test) => {
  test("keys its digest for the secrets of the others", function*() {
    const digestUnder = Effect.fnUntraced(function*(key) {
      const logins = [{ name: "guest", pin: null }, { name: "admin", pin: "1234" }]
      yield* Effect.provide(shipAll([[Account, [{ name: "a", logins }]]]), Layers.crypto(Redacted.make(key)))
      const [{ body }] = yield* query("SELECT body FROM picard_sets WHERE table_name = ''")
      for (const table of ["picard_sets", "login", "account"]) yield* query(`DELETE FROM ${table}`)
      return JSON.parse(body).settled.digest
    })
    expect(yield* digestUnder("a".repeat(32))).not.toEqual(yield* digestUnder("b".repeat(32)))
  })
})

const offer = (price, from) => Model.table("offer", { ...named, price, from })

setSuite("a set whose columns get other types", [offer(Column.numeric, Column.date)], (test) => {
  test("does not take their new texts for edits", function*() {
    const rows = ["changed", "dropped", "edited"].map((name) => ({ name, price: "100", from: "2024-01-01" }))
    yield* shipAll([[offer(Column.numeric, Column.date), rows]])
    yield* query(`ALTER TABLE offer ALTER price TYPE numeric(10, 2), ALTER "from" TYPE timestamp`)
    yield* query("UPDATE offer SET price = 1 WHERE name = 'edited'")
    const next = [{ name: "changed", price: "12.25", from: "2024-02-02T00:00:00" }]
    expect(yield* shipAll([[offer(Column.decimal(10, 2), Column.timestamp), next]])).toMatchObject({
      conflicts: [{ reason: "droppedButEdited", key: { name: "edited" }, fields: [{ field: "price" }] }]
    })
    expect(yield* query("SELECT name, price::text FROM offer ORDER BY 1"))
      .toEqual([{ name: "changed", price: "12.25" }, { name: "edited", price: "1.00" }])
  })
})

const Event = Model.table("event", { ...Holiday.fields, seen: Column.date.pipe(Field.defaultSql("current_date")) })

setSuite("the first format of a set's record", [Event], (test) => {
  test("opens with a key as it is read, and a value that was found", function*() {
    const at = DateTime.makeUnsafe("2024-01-01T00:00:00Z")
    yield* query("INSERT INTO event VALUES ('2024-01-01Z', 'first', '2020-01-01')")
    const lines = readFileSync(new URL("../../fixtures/formats/0.2/set-adopted.json", import.meta.url), "utf8")
    yield* query(
      "INSERT INTO picard_shared_sets SELECT * FROM json_populate_recordset(NULL::picard_shared_sets, $1::text::json)",
      [lines]
    )
    expect(yield* shipAll([[Event, [{ at, label: "second", seen: "2021-01-01" }]]]))
      .toMatchObject({ adopted: [], conflicts: [{ fields: [{ field: "seen" }] }] })
    expect(yield* query("SELECT label, seen::text FROM event")).toEqual([{ label: "second", seen: "2020-01-01" }])
  })
})
