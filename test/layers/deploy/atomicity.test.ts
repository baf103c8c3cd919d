import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Layer, Redacted } from "effect"
import { Column, Field, Layers, Model, Relation, Transaction } from "effect-picard"
import {
  deploy,
  deployAll,
  expectCounts,
  expectRows,
  failure,
  named,
  refused,
  run,
  times
} from "../../deploy/helpers.ts"
import { postgres, TestSchema } from "../../support/databases.ts"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { asTenant, stack, suite, tenantA, tenantB } from "../../support/harness.ts"

const doomed = deployAll(
  [Ship, [{ name: "a", class: "x", decks: {} }, { name: "lost" }]],
  [Mission, [{
    name: "m",
    ship: { name: "Ghost" }
  }]]
)

suite("Deploy is all or nothing", [Ship, Deck, Mission], (test) => {
  test("a failing step undoes the inserts, updates and deletes of those before it", function*() {
    yield* deploy(Ship, [{ name: "a", decks: { hold: {} } }])
    yield* failure("ForeignKeyError", doomed)
    yield* expectRows("SELECT name, class FROM ship UNION ALL SELECT name, NULL FROM deck", [
      ["a", null],
      ["hold", null]
    ])
  })

  test("a failure that is caught leaves the enclosing transaction going", function*() {
    yield* run("ALTER TABLE deck ADD CHECK (name <> 'bad')")
    yield* Transaction.run(Effect.gen(function*() {
      yield* deploy(Ship, [{ name: "before" }])
      yield* failure("ForeignKeyError", doomed)
      yield* failure("QueryError", deploy(Ship, [{ name: "lost", decks: { bad: {} } }]))
      yield* deploy(Ship, [{ name: "after" }])
    }))
    yield* expectRows("SELECT name FROM ship ORDER BY name", [["after"], ["before"]])
  })

  test("the problems of all steps are reported together, and no steps do nothing", function*() {
    yield* refused(deployAll([Ship, [{ name: "" }]], [Mission, [{ name: 1 }]]), "ship[0].name", "mission[0].name")
    expect((yield* expectCounts(deployAll(), {})).keys).toEqual([])
  })

  test("sibling fibers in one transaction leave one copy", function*() {
    const one = deploy(Ship, [{ name: "a" }])
    yield* Transaction.run(Effect.all([one, Effect.flip(doomed), one, one], { concurrency: "unbounded" }))
    yield* expectRows("SELECT name, class FROM ship", [["a", null]])
  })
})

const Unit = Model.table("unit", { code: Column.text.pipe(Field.primaryKey) })
class Gauge extends Model.table("gauge", { ...named, unitCode: Column.text }) {
  static readonly relations = { unit: Relation.belongsTo(() => Unit, { foreignKey: "unitCode", keyMapping: "code" }) }
}

const dropUniqueIndexes = run("DROP INDEX ship_organization_id_name_key, deck_organization_id_ship_id_name_key")
const together = (effects) => Effect.all(effects, { concurrency: "unbounded" })
const fleet = times(30, (i) => ({ name: `ship ${i}`, decks: { hold: {} } }))
const TOTALS = "SELECT (SELECT count(*)::int FROM ship), (SELECT count(*)::int FROM deck)"

suite("Concurrent deploys", [Ship, Deck, Unit, Gauge], (test) => {
  test("eight deploys of the same new records leave one copy, with no unique index", function*() {
    yield* dropUniqueIndexes
    const spelt = (i) => asTenant(i % 2 === 0 ? tenantA : tenantA.toUpperCase())
    const reports = yield* together(times(8, (i) => deploy(Ship, fleet).pipe(spelt(i))))
    expect(reports.map(({ inserted }) => inserted).toSorted()).toEqual([0, 0, 0, 0, 0, 0, 0, 60])
    for (const { keys } of reports) expect(keys).toEqual(reports[0].keys)
    yield* expectRows(TOTALS, [[30, 30]])
  })

  test("so do eight pools that share nothing but the server", function*() {
    yield* dropUniqueIndexes
    const { url } = yield* TestSchema
    const pool = () => Layer.fresh(stack(Layers.postgres({ url: Redacted.make(url), maxConnections: 1 })))
    yield* together(times(8, () => deploy(Ship, fleet).pipe(Effect.provide(pool()))))
    yield* expectRows(TOTALS, [[30, 30]])
  })

  test("overlapping edits in opposite orders end as one of them", function*() {
    yield* deploy(Ship, fleet)
    yield* together(times(8, (i) => {
      const records = fleet.map(({ name }) => ({ name, class: `${i}`, decks: { [i]: {} } }))
      return deploy(Ship, i % 2 === 0 ? records : records.toReversed())
    }))
    yield* expectRows(
      "SELECT count(*)::int, bool_and(d.name = class) FROM deck d JOIN ship s ON s.id = ship_id GROUP BY class",
      [[30, true]]
    )
  })

  test("tenants that write one shared table leave one copy", function*() {
    const steps = deployAll([Unit, [{ code: "kg" }]], [Gauge, [{ name: "g", unit: "kg" }]])
    yield* together(times(8, (i) => steps.pipe(asTenant(i % 2 === 0 ? tenantA : tenantB))))
    yield* expectRows("SELECT count(*)::int FROM unit JOIN gauge ON unit_code = code", [[2]])
  })

  test("a tenant does not wait for another, even if both refer to a shared row", function*() {
    yield* deploy(Unit, [{ code: "kg" }])
    const steps = deployAll([Ship, fleet], [Gauge, [{ name: "g", unit: "kg" }]])
    const held = yield* Deferred.make()
    const holder = yield* Effect.forkChild(
      Transaction.run(Effect.all([steps, Deferred.succeed(held, 0), Effect.never]))
    )
    yield* Effect.raceFirst(Deferred.await(held), Fiber.join(holder))
    yield* Transaction.run(Effect.andThen(run("SET LOCAL lock_timeout = '1ms'"), steps)).pipe(asTenant(tenantB))
    const waiting = Transaction.run(Effect.andThen(run("SET LOCAL lock_timeout = '1ms'"), steps))
    yield* failure("QueryError", waiting)
    yield* Fiber.interrupt(holder)
    yield* expectCounts(steps, { inserted: 61 })
  })
}, [postgres])
