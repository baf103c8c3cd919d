import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Deploy, Filter, Store, Transaction, Where } from "effect-picard"
import { TestClock } from "effect/testing"
import { postgres } from "../../support/databases.ts"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { query, suite } from "../../support/harness.ts"
import { column, Folder, Note, outcome, Pin, untilBlocking } from "./support.ts"

suite("Deleting", [Ship, Deck, Mission], (test) => {
  const fleet = Deploy.use((deploy) =>
    deploy.apply(Ship, [{ name: "a", decks: { a1: {}, a2: {} } }, { name: "b", decks: { b1: {} } }, { name: "c" }])
  )

  test("delete counts the matches and not their children, which go first", function*() {
    yield* fleet
    expect(yield* (yield* Store).delete(Ship, { where: { name: Where.in(["a", "c"]) } })).toBe(2)
    expect(yield* column("SELECT name FROM ship UNION ALL SELECT name FROM deck ORDER BY 1")).toEqual(["b", "b1"])
  })

  test("with no match delete fails, and deleteMany returns 0", function*() {
    const store = yield* Store
    for (const model of [Ship, Deck]) {
      expect(yield* outcome(store.delete(model, { where: { name: "z" } }))).toBe("ModelNotFound")
      expect(yield* store.deleteMany(model, { where: { name: "z" } })).toBe(0)
    }
    expect(yield* outcome(store.restore(Ship, { where: Where.all }))).toBe("ValidationError")
  })

  test("a condition may go through relations, even to the children that go", function*() {
    const store = yield* Store
    yield* fleet
    expect(yield* store.delete(Deck, { where: { ship: { name: "b" } } })).toBe(1)
    expect(yield* store.delete(Ship, { where: { decks: Where.some({ name: "a1" }) } })).toBe(1)
    expect(yield* column("SELECT name FROM ship UNION ALL SELECT name FROM deck ORDER BY 1")).toEqual(["b", "c"])
  })

  test("a row that something else refers to stays, with its children", function*() {
    const store = yield* Store
    yield* store.create(Mission, { name: "m", shipId: (yield* fleet).keys[0].id })
    expect(yield* Effect.flip(store.delete(Ship, { where: Where.all })))
      .toMatchObject({ _tag: "ForeignKeyError", table: "mission" })
    expect(yield* column("SELECT name FROM deck ORDER BY 1")).toEqual(["a1", "a2", "b1"])
  })
})

const live = column(`SELECT name FROM folder WHERE deleted_at IS NULL
  UNION ALL SELECT name FROM note WHERE deleted_at IS NULL UNION ALL SELECT name FROM pin ORDER BY 1`)
const stored = column(
  "SELECT name FROM folder UNION ALL SELECT name FROM note UNION ALL SELECT name FROM pin ORDER BY 1"
)

suite("Soft deletion", [Folder, Note, Pin], (test) => {
  const tree = Deploy.use((deploy) =>
    deploy.apply(Folder, [
      { name: "a", folders: [{ name: "b", notes: [{ name: "n1", pins: [{ name: "p" }] }, { name: "n2" }] }] },
      { name: "z" }
    ])
  )

  test("it hides a row and all that it owns, and deletes for good what cannot be hidden", function*() {
    const filter = yield* Filter
    yield* tree
    yield* TestClock.setTime(5000)
    expect(yield* (yield* Store).delete(Folder, { where: { name: "a" } })).toBe(1)
    expect(yield* live).toEqual(["z"])
    expect(yield* stored).toEqual(["a", "b", "n1", "n2", "z"])
    expect(yield* column("SELECT DISTINCT extract(epoch FROM deleted_at)::int FROM note")).toEqual([5])
    expect(yield* filter.count(Folder)).toBe(1)
    expect(yield* filter.count(Folder, { deleted: "only" })).toBe(2)
    expect(yield* filter.count(Folder, { deleted: "include" })).toBe(3)
  })

  test("a hidden row cannot be saved, updated, deleted again or referred to", function*() {
    const store = yield* Store
    const { id } = yield* store.create(Folder, { name: "a" })
    yield* store.delete(Folder, { where: { id } })
    expect(yield* outcome(store.save(Folder, { id, name: "b", deletedAt: null }))).toBe("ModelNotFound")
    expect(yield* outcome(store.saveMany(Folder, [{ id, name: "b" }]))).toBe("ModelNotFound")
    expect(yield* store.update(Folder, { where: { id }, set: { name: "b" } })).toBe(0)
    expect(yield* outcome(store.delete(Folder, { where: { id } }))).toBe("ModelNotFound")
    expect(yield* outcome(store.create(Note, { folderId: id, name: "n" }))).toBe("ForeignKeyError")
    expect(yield* outcome(store.createMany(Note, [{ folderId: id, name: "n" }]))).toBe("ForeignKeyError")
    expect([yield* live, yield* stored]).toEqual([[], ["a"]])
  })

  test("restore brings back what went with the row, and not what went before", function*() {
    const store = yield* Store
    yield* tree
    yield* store.delete(Note, { where: { name: "n2" } })
    yield* TestClock.adjust(1)
    yield* store.delete(Folder, { where: { name: "a" } })
    expect(yield* store.restore(Folder, { where: { name: Where.in(["a", "z"]) } })).toBe(1)
    expect(yield* live).toEqual(["a", "b", "n1", "z"])
    expect(yield* store.restore(Note, { where: Where.all })).toBe(1)
    expect(yield* live).toEqual(["a", "b", "n1", "n2", "z"])
  })

  test("a foreign key that only the parent's collection declares is checked too", function*() {
    const store = yield* Store
    yield* tree
    const [noteId] = yield* column("SELECT note_id FROM pin")
    yield* store.delete(Note, { where: Where.all })
    expect(yield* outcome(store.create(Pin, { noteId, name: "late" }))).toBe("ForeignKeyError")
    expect(yield* outcome(store.createMany(Pin, [{ noteId, name: "late" }]))).toBe("ForeignKeyError")
  })

  test("a child is not brought back into a parent that stays hidden", function*() {
    const store = yield* Store
    yield* tree
    const [folderId] = yield* column("SELECT folder_id FROM note")
    yield* store.delete(Folder, { where: { name: "a" } })
    expect(yield* outcome(store.restore(Note, { where: Where.all }))).toBe("ForeignKeyError")
    expect(yield* outcome(store.restore(Folder, { where: { name: "b" } }))).toBe("ForeignKeyError")
    expect(yield* outcome(store.upsert(Note, { folderId, name: "n1" }))).toBe("ForeignKeyError")
    expect(yield* live).toEqual(["z"])
    expect(yield* store.restore(Folder, { where: Where.all })).toBe(2)
  })

  test("purge deletes live and hidden rows for good, to any depth", function*() {
    const store = yield* Store
    yield* tree
    yield* store.delete(Note, { where: { name: "n2" } })
    yield* store.delete(Folder, { where: { name: "z" } })
    expect(yield* store.purge(Folder, { where: { parentId: null } })).toBe(2)
    expect(yield* stored).toEqual([])
  })

  test("a hidden row's lookups can be used again, and then it cannot be restored", function*() {
    const store = yield* Store
    const { id } = yield* store.create(Folder, { name: "a" })
    yield* store.delete(Folder, { where: { id } })
    const second = yield* store.create(Folder, { name: "a" })
    expect((yield* store.upsert(Folder, { name: "a" })).id).toBe(second.id)
    expect(yield* outcome(store.restore(Folder, { where: { id } }))).toBe("UniqueViolation")
  })

  test("upsert and findOrCreate revive a hidden row", function*() {
    const store = yield* Store
    const [a, b] = yield* store.createMany(Folder, [{ name: "a" }, { name: "b" }])
    yield* store.delete(Folder, { where: Where.all })
    expect(yield* store.upsert(Folder, { name: "a" })).toEqual(a)
    expect(yield* store.findOrCreate(Folder, { name: "b" })).toEqual({ row: b, created: true, revived: true })
    expect(yield* live).toEqual(["a", "b"])
  })

  test("rows that own each other in a circle are hidden, restored and purged", function*() {
    const store = yield* Store
    const { keys: [a] } = yield* tree
    yield* query("UPDATE folder SET parent_id = (SELECT id FROM folder WHERE name = 'b') WHERE name = 'a'")
    yield* store.delete(Folder, { where: a })
    expect(yield* live).toEqual(["z"])
    yield* store.restore(Folder, { where: a })
    expect(yield* live).toEqual(["a", "b", "n1", "n2", "z"])
    yield* store.purge(Folder, { where: a })
    expect(yield* stored).toEqual(["z"])
  })
})

suite("A parent that is being hidden", [Folder, Note, Pin], (test) => {
  const writes = {
    create: (store, note) => store.create(Note, note),
    createMany: (store, note) => store.createMany(Note, [note])
  }
  for (const [name, write] of Object.entries(writes)) {
    test.live(`gets no new child from ${name}`, function*() {
      const store = yield* Store
      const { id } = yield* store.create(Folder, { name: "a" })
      const deleting = yield* Transaction.begin()
      yield* deleting.run(store.delete(Folder, { where: { id } }))
      const late = yield* Effect.forkChild(outcome(write(store, { folderId: id, name: "n" })))
      yield* deleting.run(untilBlocking)
      yield* deleting.commit
      expect(yield* Fiber.join(late)).toBe("ForeignKeyError")
      expect(yield* live).toEqual([])
    })
  }
}, [postgres])
