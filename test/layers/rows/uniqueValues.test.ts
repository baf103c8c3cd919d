import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Model, Store, Update, Where } from "effect-picard"
import { base, deploy, expectCounts, expectRows, failure, named, run, times, traced } from "../../deploy/helpers.ts"
import { suite } from "../../support/harness.ts"
import { column, outcome } from "../store/support.ts"
import { Card, List } from "./support.ts"

class Seat extends Model.table("seat", {
  ...named,
  code: Schema.String,
  side: Column.boolean.pipe(Field.default(false)),
  version: Column.integer.pipe(Field.version)
}) {}
class Tab extends Model.table("tab", { ...base, name: Schema.String.pipe(Field.unique) }) {}

const placed = (names) =>
  deploy(List, [{ name: "home", cards: [...names].map((name, position) => ({ name, position })) }])
const order = Effect.map(column("SELECT name FROM card ORDER BY position"), (names) => names.join(""))

suite("Unique values that move between rows", [List, Card, Seat, Tab], (test) => {
  for (const where of ["", " WHERE position >= 0"]) {
    test(`a list is shifted, reversed and rotated${where && ", under a partial index"}`, function*() {
      yield* run(`CREATE UNIQUE INDEX ON card (organization_id, list_id, position)${where}`)
      for (const names of ["abc", "zabc", "cbaz", "bazc", "azc", "cxa"]) {
        yield* placed(names)
        expect(yield* order).toBe(names)
        yield* expectRows("SELECT max(position) FROM card", [[names.length - 1]])
      }
    })
  }

  test("a long shift takes few statements, or needs no spare value", function*() {
    yield* run("CREATE UNIQUE INDEX ON card (list_id, position)")
    const names = times(300, (i) => `${i} `)
    yield* placed(names)
    const { statements } = yield* traced(
      expectCounts(placed(["a", ...names]), { inserted: 1, updated: 300, unchanged: 1 })
    )
    expect(statements.length).toBeLessThan(16)
    yield* run("ALTER TABLE card ADD CHECK (position BETWEEN 0 AND 301)")
    yield* placed(["b", "a", ...names])
    expect(yield* order).toBe(["b", "a", ...names].join(""))
  })

  test("names swap under an index on an expression, and a row's version moves once", function*() {
    yield* run("CREATE UNIQUE INDEX ON seat (lower(code))")
    yield* deploy(Seat, [{ name: "a", code: "x" }, { name: "b", code: "y" }])
    const swapped = [{ name: "a", code: "Y" }, { name: "b", code: "X" }]
    const service = yield* Deploy
    yield* service.apply(Seat, swapped, { plan: yield* service.plan(Seat, swapped) })
    yield* expectRows("SELECT name, code, version FROM seat ORDER BY 1", [["a", "Y", 2], ["b", "X", 2]])
  })

  test("a flag that one row may have moves to another, in either order", function*() {
    yield* run("CREATE UNIQUE INDEX ON seat (organization_id) WHERE side")
    for (const chosen of ["a", "b", "a"]) {
      yield* deploy(Seat, ["a", "b"].map((name) => ({ name, code: name, side: name === chosen })))
      expect(yield* column("SELECT name FROM seat WHERE side")).toEqual([chosen])
    }
  })

  test("rows that swap parents keep their positions", function*() {
    yield* run("CREATE UNIQUE INDEX ON card (list_id, position)")
    yield* deploy(List, ["a", "b"].map((name) => ({ name, cards: [{ name, position: 3 }] })))
    const [a, b] = yield* column("SELECT id FROM card ORDER BY name")
    const lists = yield* column("SELECT id FROM list ORDER BY name")
    yield* (yield* Store).saveMany(Card, [{ id: a, listId: lists[1] }, { id: b, listId: lists[0] }])
    yield* expectRows("SELECT c.name, l.name, position FROM card c JOIN list l ON l.id = list_id ORDER BY 1", [
      ["a", "b", 3],
      ["b", "a", 3]
    ])
  })

  test("saveMany swaps, and update shifts", function*() {
    const store = yield* Store
    const [a, b] = yield* store.createMany(Tab, [{ name: "a" }, { name: "b" }])
    yield* store.saveMany(Tab, [{ id: a.id, name: "b" }, { id: b.id, name: "a" }])
    expect(yield* column("SELECT id FROM tab ORDER BY name")).toEqual([b.id, a.id])
    yield* run("CREATE UNIQUE INDEX ON card (list_id, position)")
    yield* placed("abcdefgh")
    expect(yield* store.update(Card, { where: Where.all, set: { position: Update.increment(1) } })).toBe(8)
    expect(yield* column("SELECT position FROM card ORDER BY name")).toEqual([1, 2, 3, 4, 5, 6, 7, 8])
  })

  test("where no value is spare the error says what to do, and doing that helps", function*() {
    const sides = (a) => deploy(Seat, [{ name: "a", code: "", side: a }, { name: "b", code: "", side: !a }])
    yield* run("CREATE UNIQUE INDEX one_each ON seat (organization_id, side)")
    yield* sides(true)
    expect((yield* failure("QueryError", sides(false))).message).toMatch(/one_each has no spare value.*DEFERRABLE/)
    yield* run("DROP INDEX one_each", "ALTER TABLE seat ADD UNIQUE (organization_id, side) DEFERRABLE")
    yield* expectCounts(sides(false), { updated: 2 })

    yield* run("CREATE UNIQUE INDEX ON card (list_id, position)", "ALTER TABLE card ADD CHECK (position < 2)")
    yield* placed("ab")
    expect((yield* failure("QueryError", placed("ba"))).message).toMatch(/no spare value/)
    expect(yield* order).toBe("ab")
  })

  test("two rows that end on one value are still refused", function*() {
    yield* run("CREATE UNIQUE INDEX ON card (list_id, position)")
    yield* placed("abc")
    const cards = [{ name: "a", position: 1 }, { name: "b", position: 0 }, { name: "c", position: 1 }]
    expect(yield* outcome(deploy(List, [{ name: "home", cards }]))).toBe("UniqueViolation")
    expect(yield* order).toBe("abc")
  })
})
