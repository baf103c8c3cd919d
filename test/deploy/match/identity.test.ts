import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Field, Model } from "effect-picard"
import { Deck, Ship } from "../../support/fleet.ts"
import { asTenant, suite, tenantA, tenantB } from "../../support/harness.ts"
import {
  base,
  deploy,
  deployAll,
  expectCounts,
  expectNoWrite,
  expectRows,
  named,
  refused,
  run,
  uuid
} from "../helpers.ts"

const Pair = Model.table("pair", {
  ...base,
  a: Schema.String.pipe(Field.lookup),
  b: Schema.NullOr(Schema.String).pipe(Field.lookup),
  note: Schema.NullOr(Schema.String)
})
const Log = Model.table("log", { ...base, line: Schema.String })
const Price = Model.table("price", { ...base, amount: Column.numeric.pipe(Field.lookup) })
const Loose = Model.table("loose", named)

suite("Deploy identity", [Ship, Deck], (test) => {
  test("a record with a key is inserted with it, and then matched by it", function*() {
    yield* expectCounts(deploy(Ship, [{ id: uuid(1), name: "Aurora" }]), { inserted: 1 })
    yield* expectCounts(deploy(Ship, [{ id: uuid(1).toUpperCase(), name: "Borealis" }]), { updated: 1 })
    yield* expectRows("SELECT id::text, name FROM ship", [[uuid(1), "Borealis"]])
  })

  test("each record of a list is matched in its own way, and keys are reported in input order", function*() {
    yield* deploy(Ship, [{ id: uuid(1), name: "a" }, { id: uuid(2), name: "b" }, { id: uuid(3), name: "c" }])
    const records = [{ name: "c" }, { id: uuid(4), name: "d" }, { id: uuid(2), class: "x" }, { name: "a", class: "y" }]
    const { keys } = yield* expectCounts(deploy(Ship, records), { inserted: 1, updated: 2, unchanged: 1 })
    expect(keys).toEqual([3, 4, 2, 1].map((n) => ({ id: uuid(n) })))
    yield* expectRows("SELECT class FROM ship ORDER BY name", [["y"], ["x"], [null], [null]])
  })

  test("a name that one record gives up is free for another, whichever comes first", function*() {
    yield* deploy(Ship, [{ id: uuid(1), name: "Aurora" }])
    const records = [{ name: "Aurora", class: "new" }, { id: uuid(1), name: "Old Aurora" }]
    yield* expectCounts(deploy(Ship, records), { inserted: 1, updated: 1 })
    yield* expectRows("SELECT name, class FROM ship ORDER BY name", [["Aurora", "new"], ["Old Aurora", null]])
  })

  test("two records with one identity are refused, with both paths", function*() {
    const byName = yield* refused(deploy(Ship, [{ name: "a" }, { name: "b" }, { name: "a" }]), "ship[2]")
    expect(byName.message).toContain("ship[0]")
    const twins = [{ id: uuid(1), name: "a" }, { id: uuid(1).toUpperCase(), name: "b" }]
    expect((yield* refused(deploy(Ship, twins), "ship[1]")).message).toContain("ship[0]")
    yield* expectRows("SELECT name FROM ship", [])
  })

  test("a key and a lookup that mean one row are refused", function*() {
    yield* deploy(Ship, [{ id: uuid(1), name: "a" }])
    const error = yield* refused(deploy(Ship, [{ id: uuid(1), class: "x" }, { name: "a", class: "y" }]), "ship[1]")
    expect(error.message).toContain("ship[0]")
  })

  test("a later step may name the same row again", function*() {
    const steps = deployAll([Ship, [{ name: "a", class: "x" }]], [Ship, [{ name: "a", class: "y" }]])
    const { keys } = yield* expectCounts(steps, { inserted: 1, updated: 1 })
    expect(keys[0]).toEqual(keys[1])
    yield* expectRows("SELECT class FROM ship", [["y"]])
  })

  test("another tenant's row is matched by neither name nor key", function*() {
    yield* deploy(Ship, [{ id: uuid(1), name: "a", class: "theirs", decks: { hold: {} } }]).pipe(asTenant(tenantB))
    yield* expectCounts(deploy(Ship, [{ name: "a", decks: {} }, { id: uuid(1), name: "b", decks: {} }]), {
      inserted: 2
    })
    yield* expectRows("SELECT organization_id::text, name, class FROM ship ORDER BY 1, 2", [
      [tenantA, "a", null],
      [tenantA, "b", null],
      [tenantB, "a", "theirs"]
    ])
    yield* expectRows("SELECT name FROM deck", [["hold"]])
  })
})

suite("Deploy lookups", [Pair, Log, Price], (test) => {
  test("null matches null and an absent value, but not the empty string or the word", function*() {
    yield* deploy(Pair, [{ a: "x", b: null }, { a: "x", b: "" }, { a: "x", b: "null" }, { a: "x", b: "NULL" }])
    yield* expectCounts(deploy(Pair, [{ a: "x", note: "hit" }]), { updated: 1 })
    yield* expectRows("SELECT b FROM pair WHERE note = 'hit'", [[null]])
    yield* expectNoWrite(deploy(Pair, [{ a: "x", b: "NULL" }, { a: "x", b: "" }, { a: "x", b: null }]), 3)
    yield* refused(deploy(Pair, [{ a: "x" }, { a: "x", b: null }]), "pair[1]")
  })

  test("the parts of a lookup are never joined or crossed", function*() {
    yield* deploy(Pair, [{ a: "a|b", b: "c" }, { a: "p", b: "q" }])
    const records = [{ a: "a", b: "b|c" }, { a: "a|b", b: "q" }, { a: "p", b: "c" }]
    yield* expectCounts(deploy(Pair, records), { inserted: 3 })
    yield* expectNoWrite(deploy(Pair, records), 3)
  })

  test("a lookup that is given in part is refused", function*() {
    yield* refused(deploy(Pair, [{ b: "x" }]), "pair[0].a")
  })

  test("a record with neither key nor lookup is always inserted", function*() {
    yield* deploy(Log, [{ line: "x" }, { line: "x" }])
    yield* expectCounts(deploy(Log, [{ line: "x" }]), { inserted: 1 })
    yield* expectRows("SELECT count(DISTINCT id)::int FROM log", [[3]])
  })

  test("1.0 and 1.00 are one key", function*() {
    yield* deploy(Price, [{ amount: "1.0" }])
    yield* expectNoWrite(deploy(Price, [{ amount: "1.00" }]), 1)
    yield* refused(deploy(Price, [{ amount: "2" }, { amount: "2.000" }]), "price[1]")
  })

  test("a lookup that matches several rows is refused, and a key still finds each", function*() {
    yield* run(
      "CREATE TABLE loose (id uuid PRIMARY KEY, organization_id uuid, name text)",
      `INSERT INTO loose VALUES ('${uuid(1)}', '${tenantA}', 'a'), ('${uuid(2)}', '${tenantA}', 'a')`
    )
    expect((yield* refused(deploy(Loose, [{ name: "b" }, { name: "a" }]), "loose[1]")).message).toContain("2 rows")
    yield* expectCounts(deploy(Loose, [{ id: uuid(2), name: "b" }]), { updated: 1 })
  })
})
