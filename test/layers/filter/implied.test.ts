// The tenant and a child's foreign key are not sent with each row, as the statement's conditions fix them.
import { expect } from "@effect/vitest"
import { Filter } from "effect-picard"
import { deploy, rows } from "../../deploy/helpers.ts"
import { Deck, Ship } from "../../support/fleet.ts"
import { asTenant, suite, tenantA, tenantB } from "../../support/harness.ts"

suite("Fields that a select implies", [Ship, Deck], (test) => {
  test("are as stored, whatever else is selected", function*() {
    yield* deploy(Ship, ["Ark", "Bee"].map((name) => ({ name, decks: { hold: {} } })))
    const ids = (yield* rows("SELECT id::text FROM ship ORDER BY name")).flat()
    const expected = ids.map((shipId) => ({ shipId, organizationId: tenantA }))
    const include = { decks: { select: ["shipId", "organizationId"] } }
    for (const select of [["id"], ["name"], []]) {
      const ships = yield* (yield* Filter).many(Ship, { select, include, orderBy: { name: "asc" } })
      expect(ships.map(({ decks }) => decks.hold)).toEqual(expected)
    }
  })

  test("are spelt as the database spells them", function*() {
    yield* deploy(Ship, [{ name: "Ark" }]).pipe(asTenant(tenantB))
    const found = (yield* Filter).many(Ship, { select: ["organizationId"] }).pipe(asTenant(tenantB.toUpperCase()))
    expect(yield* found).toEqual([{ organizationId: tenantB }])
  })
})
