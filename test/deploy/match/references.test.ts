import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Model, Relation } from "effect-picard"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { asTenant, suite, tenantB } from "../../support/harness.ts"
import {
  deploy,
  deployAll,
  expectCounts,
  expectNoWrite,
  expectRows,
  failure,
  named,
  refused,
  uuid
} from "../helpers.ts"

class Crate extends Model.table("crate", {
  ...named,
  deckId: Schema.NullOr(Column.uuid),
  ownerId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = {
    deck: Relation.belongsTo(() => Deck, { foreignKey: "deckId" }),
    owner: Relation.belongsTo(() => Ship, { foreignKey: "ownerId", keyMapping: "name" })
  }
}

const ships = deploy(Ship, [
  { id: uuid(1), name: "Aurora", decks: { hold: { id: uuid(11) } } },
  { id: uuid(2), name: "Drifter", decks: { hold: { id: uuid(12) } } }
])
const MISSIONS = "SELECT ship_id::text, escort_id::text FROM mission ORDER BY name"

suite("Deploy references", [Ship, Deck, Mission, Crate], (test) => {
  test("a reference is a raw key, an id or a lookup, and all three mean the same", function*() {
    yield* ships
    const forms = [{ shipId: uuid(1) }, { ship: { id: uuid(1) } }, { ship: { name: "Aurora" } }]
    yield* deploy(Mission, forms.map((form, i) => ({ name: `${i}`, ...form })))
    yield* expectRows(MISSIONS, forms.map(() => [uuid(1), null]))
    yield* expectNoWrite(deploy(Mission, forms.map((form, i) => ({ name: `${(i + 1) % 3}`, ...form }))), 3)
  })

  test("a lookup nests references, and with keyMapping may be a bare value", function*() {
    yield* ships
    yield* deploy(Crate, [{ name: "ore", owner: "Aurora", deck: { name: "hold", ship: { name: "Drifter" } } }])
    yield* expectRows("SELECT owner_id::text, deck_id::text FROM crate", [[uuid(1), uuid(12)]])
  })

  test("a reference never changes its row", function*() {
    yield* ships
    const ship = { id: uuid(1), name: "Renamed", class: "x", decks: {} }
    yield* expectCounts(deploy(Mission, [{ name: "m", ship }]), { inserted: 1 })
    yield* expectRows("SELECT name, class FROM ship ORDER BY name", [["Aurora", null], ["Drifter", null]])
  })

  test("null clears an optional reference, and is refused for a required one", function*() {
    yield* ships
    yield* deploy(Mission, [{ name: "m", shipId: uuid(1), escortId: uuid(2) }])
    yield* expectCounts(deploy(Mission, [{ name: "m", escort: null }]), { updated: 1 })
    yield* refused(deploy(Mission, [{ name: "m", ship: null }]), "mission[0].ship")
    yield* expectRows(MISSIONS, [[uuid(1), null]])
  })

  test("a raw key and a reference must agree, and a reference must say something", function*() {
    yield* ships
    yield* refused(deploy(Mission, [{ name: "m", shipId: uuid(2), ship: { name: "Aurora" } }]), "mission[0].shipId")
    yield* refused(deploy(Mission, [{ name: "m", ship: {} }]), "mission[0].ship")
    yield* refused(deploy(Mission, [{ name: "m", ship: "Aurora" }]), "mission[0].ship")
    yield* expectCounts(deploy(Mission, [{ name: "m", shipId: uuid(1), ship: { name: "Aurora" } }]), { inserted: 1 })
  })

  test("a reference sees earlier steps and not later ones", function*() {
    const steps = [[Ship, [{ name: "New" }]], [Mission, [{ name: "m", ship: { name: "New" } }]]]
    yield* failure("ForeignKeyError", deployAll(steps[1], steps[0]))
    const { keys } = yield* deployAll(...steps)
    yield* expectRows(MISSIONS, [[keys[0][0].id, null]])
  })

  test("a required reference that names no row fails, and carries the others", function*() {
    yield* ships
    const error = yield* failure(
      "ForeignKeyError",
      deploy(Mission, [
        { name: "a", ship: { name: "Aurora" } },
        { name: "b", ship: { name: "Aurara" } },
        { name: "c", ship: { id: uuid(9) } },
        { name: "d", shipId: uuid(9) }
      ])
    )
    expect(error).toMatchObject({
      table: "mission",
      key: { name: "Aurara" },
      keyColumn: "ship_id",
      fieldName: "ship",
      path: "mission[1].ship",
      others: [{ path: "mission[2].ship", key: { id: uuid(9) } }, { path: "mission[3].shipId" }]
    })
    yield* expectRows(MISSIONS, [])
  })

  test("a record that is found by an unresolved reference fails", function*() {
    const error = yield* failure("ForeignKeyError", deploy(Deck, [{ name: "hold", ship: { name: "Ghost" } }]))
    expect(error).toMatchObject({ path: "deck[0].ship", key: { name: "Ghost" } })
  })

  test("an optional reference that names no row leaves its column alone, and is reported", function*() {
    yield* ships
    yield* deploy(Mission, [{ name: "a", shipId: uuid(1), escortId: uuid(2) }])
    const records = ["a", "b"].map((name) => ({ name, shipId: uuid(1), escort: { name: "Ghost" } }))
    const { unresolved } = yield* expectCounts(deploy(Mission, records), { inserted: 1, unchanged: 1 })
    expect(unresolved.map(({ path }) => path)).toEqual(["mission[0].escort", "mission[1].escort"])
    yield* expectRows(MISSIONS, [[uuid(1), uuid(2)], [uuid(1), null]])
    const nested = yield* deploy(Crate, [{ name: "ore", deck: { name: "hold", ship: { name: "Ghost" } } }])
    expect(nested.unresolved).toMatchObject([{ path: "crate[0].deck", key: { name: "hold", "ship.name": "Ghost" } }])
  })

  test("another tenant's row cannot be named in any form", function*() {
    yield* ships.pipe(asTenant(tenantB))
    for (const form of [{ shipId: uuid(1) }, { ship: { id: uuid(1) } }, { ship: { name: "Aurora" } }]) {
      expect((yield* failure("ForeignKeyError", deploy(Mission, [{ name: "m", ...form }]))).fieldName).toBe("ship")
    }
    yield* failure("ForeignKeyError", deploy(Crate, [{ name: "ore", ownerId: uuid(1) }]))
  })

  test("an orphan that another row still refers to fails the deploy", function*() {
    yield* ships
    yield* deploy(Crate, [{ name: "ore", deckId: uuid(11) }])
    yield* failure("ForeignKeyError", deploy(Ship, [{ name: "Aurora", decks: {} }]))
    yield* expectRows("SELECT count(*)::int FROM deck", [[2]])
  })
})
