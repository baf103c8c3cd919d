import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Field, Model, Relation } from "effect-picard"
import { Deck, Ship } from "../../support/fleet.ts"
import { suite } from "../../support/harness.ts"
import {
  base,
  deploy,
  deployAll,
  expectCounts,
  expectNoWrite,
  expectRows,
  failure,
  named,
  refused
} from "../helpers.ts"

const DECKS = "SELECT s.name, d.name, ship_class FROM deck d JOIN ship s ON s.id = ship_id ORDER BY 1, 2"

suite("Deploy children", [Ship, Deck], (test) => {
  test("children get their parent's key, their own key and mapped values", function*() {
    const records = [{ name: "a", class: "tug", decks: { hold: {}, keel: {} } }, { name: "b", decks: { hold: {} } }]
    const { tables } = yield* deploy(Ship, records)
    expect(tables).toMatchObject({ ship: { inserted: 2 }, deck: { inserted: 3 } })
    yield* expectRows(DECKS, [["a", "hold", "tug"], ["a", "keel", "tug"], ["b", "hold", null]])
    yield* expectNoWrite(deploy(Ship, records), 5)
  })

  test("a mapped value is the parent's as given, else as stored", function*() {
    yield* deploy(Ship, [{ name: "a", class: "tug" }, { name: "b", class: "tug", decks: { hold: {} } }])
    yield* deploy(Ship, [
      { name: "a", decks: { hold: { shipClass: "stale" } } },
      { name: "b", class: null, decks: { hold: {} } }
    ])
    yield* expectRows(DECKS, [["a", "hold", "tug"], ["b", "hold", null]])
  })

  test("a child that contradicts its key, or a collection of the wrong shape, is refused", function*() {
    yield* refused(
      deploy(Ship, [
        { name: "a", decks: { hold: { name: "keel" } } },
        { name: "b", decks: [{ name: "hold" }] },
        { name: "c", decks: null },
        { name: "d", decks: new Map([["hold", {}]]) }
      ]),
      "ship[0].decks.hold.name",
      "ship[1].decks",
      "ship[2].decks",
      "ship[3].decks"
    )
  })

  test("__proto__ and constructor are ordinary keys, in a decoded document too", function*() {
    const json = JSON.parse(`{"name": "a", "decks": {"__proto__": {}, "constructor": {}}}`)
    yield* deploy(Ship, [json])
    yield* expectNoWrite(deploy(Ship, [Schema.decodeUnknownSync(Model.document(Ship))(json)]), 3)
    yield* expectRows(`SELECT name FROM deck ORDER BY name COLLATE "C"`, [["__proto__"], ["constructor"]])
  })

  test("frozen input, with one object in several places, deploys", function*() {
    const decks = Object.freeze({ hold: Object.freeze({}) })
    const config = Object.freeze({ warp: 1, tags: Object.freeze(["b", "a"]) })
    const records = Object.freeze(["a", "b"].map((name) => Object.freeze({ name, accessCode: "x", config, decks })))
    yield* expectCounts(deploy(Ship, records), { inserted: 4 })
    yield* expectNoWrite(deploy(Ship, records), 4)
  })
})

class Entity extends Model.table("entity", { ...named, tier: Schema.String.pipe(Field.default("basic")) }) {
  static readonly relations = {
    attributes: Relation.children(() => Attribute, {
      foreignKey: "entityId",
      valueMapping: { tier: "tier" },
      deleteOrphans: true
    }),
    rules: Relation.children(() => Rule, {
      groupingCriteria: { "attribute.entityId": "id" },
      keyMapping: "attribute.name",
      valueMapping: { "attribute.entity.name": "name" },
      deleteOrphans: true
    }),
    notes: Relation.children(() => Note, {
      groupingCriteria: { subject: "name", tier: "tier" },
      valueMapping: { subject: "name", tier: "tier" },
      deleteOrphans: true
    }),
    remarks: Relation.children(() => Note, { groupingCriteria: { subject: "name" } })
  }
}

class Attribute extends Model.table("attribute", {
  ...named,
  entityId: Column.uuid.pipe(Field.lookup),
  tier: Schema.NullOr(Schema.NonEmptyString)
}) {
  static readonly relations = { entity: Relation.belongsTo(() => Entity, { foreignKey: "entityId", required: true }) }
}

class Rule
  extends Model.table("rule", { ...base, attributeId: Column.uuid.pipe(Field.lookup), allow: Schema.Boolean })
{
  static readonly relations = {
    attribute: Relation.belongsTo(() => Attribute, { foreignKey: "attributeId", required: true })
  }
}

const Note = Model.table("note", {
  ...named,
  subject: Schema.NullOr(Schema.String),
  tier: Schema.NullOr(Schema.String)
})

const RULES = `SELECT e.name, a.name, allow FROM rule
  JOIN attribute a ON a.id = attribute_id JOIN entity e ON e.id = entity_id ORDER BY 1, 2`
const ruled = (name, ...names) => ({
  name,
  rules: Object.fromEntries(names.map((one) => [one, { allow: true }])),
  attributes: names.map((name) => ({ name }))
})

suite("Deploy mappings and groupingCriteria", [Entity, Attribute, Rule, Note], (test) => {
  test("valueMapping reaches the children of an array, with a default that the parent has yet to get", function*() {
    const records = [
      { name: "a", attributes: [{ name: "x" }] },
      { name: "b", tier: "gold", attributes: [{ name: "y" }] }
    ]
    yield* deploy(Entity, records)
    yield* expectRows("SELECT tier FROM attribute ORDER BY name", [["basic"], ["gold"]])
    yield* expectNoWrite(deploy(Entity, records), 4)
  })

  test("a mapped value must fit the child's schema", function*() {
    yield* refused(
      deploy(Entity, [{ name: "a", tier: "", attributes: [{ name: "x" }] }]),
      "entity[0].attributes[0].tier"
    )
  })

  test("both mappings write into a reference, which may name a record of the same step", function*() {
    const records = [ruled("a", "x", "y"), ruled("b", "x")]
    yield* deploy(Entity, records)
    yield* expectRows(RULES, [["a", "x", true], ["a", "y", true], ["b", "x", true]])
    yield* expectNoWrite(deploy(Entity, records), 8)
    const error = yield* failure("ForeignKeyError", deploy(Entity, [{ name: "b", rules: { y: { allow: true } } }]))
    expect(error.path).toBe("entity[0].rules.y.attribute")
  })

  test("orphans are found along a path, and go before the rows that they refer to", function*() {
    yield* deploy(Entity, [ruled("a", "x", "y"), ruled("b", "y")])
    yield* expectCounts(deploy(Entity, [ruled("a", "x")]), { deleted: 2, unchanged: 3 })
    yield* expectRows(RULES, [["a", "x", true], ["b", "y", true]])
  })

  test("an orphan matches every criterion", function*() {
    yield* deployAll(
      [Entity, [{ name: "a", notes: [{ name: "kept" }, { name: "dropped" }] }]],
      [Note, [
        { name: "other tier", subject: "a", tier: "gold" },
        { name: "other subject", subject: "b", tier: "basic" }
      ]]
    )
    yield* expectCounts(deploy(Entity, [{ name: "a", notes: [{ name: "kept" }] }]), { deleted: 1, unchanged: 2 })
    yield* expectRows("SELECT name FROM note ORDER BY name", [["kept"], ["other subject"], ["other tier"]])
  })

  test("a new parent's grouped collection deletes what a repeat would", function*() {
    yield* deploy(Note, [{ name: "stray", subject: "a", tier: "basic" }])
    const records = [{ name: "a", notes: [] }]
    yield* deploy(Entity, records)
    yield* expectNoWrite(deploy(Entity, records), 1)
  })

  test("grouped children get no key from their parent", function*() {
    yield* deploy(Entity, [{ name: "a", remarks: [{ name: "bare" }, { name: "own", subject: "a" }] }])
    yield* expectRows("SELECT subject FROM note ORDER BY name", [[null], ["a"]])
  })
})

const secret = Schema.NullOr(Schema.String.check(Schema.isMaxLength(8))).pipe(Field.encrypted)
const Copy = Model.table("copy", { ...named, vaultId: Column.uuid, secret })
class Vault extends Model.table("vault", { ...named, secret }) {
  static readonly relations = {
    copies: Relation.children(() => Copy, { foreignKey: "vaultId", valueMapping: { secret: "secret" } })
  }
}

suite("Deploy of encrypted fields", [Vault, Copy], (test) => {
  test("a stored secret is mapped as plain text, and encrypted once", function*() {
    yield* deploy(Vault, [{ name: "v", secret: "sesame" }])
    yield* deploy(Vault, [{ name: "v", copies: [{ name: "c" }] }])
    yield* expectNoWrite(deploy(Copy, [{ name: "c", secret: "sesame" }]), 1)
    yield* expectRows("SELECT length(decode(secret, 'base64')) FROM copy", [[12 + "sesame".length + 16]])
  })

  test("a secret that is refused is not shown", function*() {
    const error = yield* refused(deploy(Vault, [{ name: "v", secret: "open sesame" }]), "vault[0].secret")
    expect(error.message + JSON.stringify(error)).not.toContain("sesame")
  })
})
