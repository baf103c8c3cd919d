import { expect } from "@effect/vitest"
import { DateTime, Effect, Redacted, Schema } from "effect"
import { Column, Field, Layers, Model, Relation } from "effect-picard"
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
