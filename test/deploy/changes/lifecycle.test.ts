import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Layers, Model, Relation } from "effect-picard"
import { TestClock } from "effect/testing"
import { performer, suite } from "../../support/harness.ts"
import {
  deploy,
  deployAll,
  expectCounts,
  expectNoWrite,
  expectRows,
  failure,
  named,
  rows,
  run,
  uuid
} from "../helpers.ts"

const tracked = {
  ...named,
  note: Schema.NullOr(Schema.String),
  createdById: Column.uuid.pipe(Field.createdBy),
  updatedById: Column.uuid.pipe(Field.updatedBy),
  createdAt: Column.timestamptz.pipe(Field.createdAt),
  updatedAt: Column.timestamptz.pipe(Field.updatedAt),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt),
  version: Column.integer.pipe(Field.version)
}
const owns = (target, foreignKey) => Relation.children(target, { foreignKey, keyMapping: "name", deleteOrphans: true })

class Book extends Model.table("book", tracked) {
  static readonly relations = { chapters: owns(() => Chapter, "bookId") }
}
class Chapter extends Model.table("chapter", { ...tracked, bookId: Column.uuid.pipe(Field.lookup) }) {
  static readonly relations = { pages: owns(() => Page, "chapterId"), marks: owns(() => Mark, "chapterId") }
}
class Page extends Model.table("page", { ...tracked, chapterId: Column.uuid }) {
  static readonly relations = {
    chapter: Relation.belongsTo(() => Chapter, { foreignKey: "chapterId", required: true })
  }
}
const Mark = Model.table("mark", { ...named, chapterId: Column.uuid })

const book = (one = {}, page = {}) => [{ name: "b", chapters: { one: { pages: { p: page }, ...one } } }]
const everyLevel = (columns) =>
  `SELECT ${columns} FROM (${
    ["book", "chapter", "page"].map((table, level) => `SELECT ${level} AS level, ${columns} FROM ${table}`)
      .join(" UNION ALL ")
  }) levels ORDER BY level`
const seconds = (column) => `extract(epoch FROM ${column})::int`
const STAMPS = `SELECT created_by_id::text, updated_by_id::text, ${seconds("created_at")}, ${seconds("updated_at")}
  FROM (${everyLevel("created_by_id, updated_by_id, created_at, updated_at")}) stamps`
const HIDDEN = `SELECT ${seconds("deleted_at")} FROM (${everyLevel("deleted_at")}) times`
const models = [Book, Chapter, Page, Mark]

suite("Deploy audit", models, (test) => {
  test("an insert sets all four fields at every level, whatever the caller gives", function*() {
    yield* TestClock.setTime(5000)
    const forged = { createdById: uuid(9), updatedById: uuid(9) }
    yield* deploy(Book, book(forged, forged))
    yield* expectRows(STAMPS, [0, 1, 2].map(() => [performer, performer, 5, 5]))
    yield* expectNoWrite(deploy(Book, book(forged, forged)), 3)
  })

  test("an update sets two fields, on the rows that change only", function*() {
    yield* deploy(Book, book())
    yield* TestClock.setTime(9000)
    yield* deploy(Book, book({}, { note: "x" })).pipe(Effect.provide(Layers.audit(uuid(2))))
    const untouched = [performer, performer, 0, 0]
    yield* expectRows(STAMPS, [untouched, untouched, [performer, uuid(2), 0, 9]])
    yield* deploy(Book, [{ ...book({ note: "x" })[0], note: "x" }]).pipe(Effect.provide(Layers.audit(uuid(2))))
    yield* expectRows(STAMPS, [0, 1, 2].map(() => [performer, uuid(2), 0, 9]))
  })

  test.live("all steps have one time", function*() {
    yield* deployAll([Book, book()], [Book, [{ name: "c" }]], [Page, [{ name: "p", note: "x" }]])
    yield* expectRows(`SELECT count(DISTINCT updated_at)::int FROM (${everyLevel("updated_at")}) times`, [[1]])
  })
})

suite("Deploy with soft delete", models, (test) => {
  const dropChapters = deploy(Book, [{ name: "b", chapters: {} }])

  test("orphans are hidden once, and what they own is hidden or deleted", function*() {
    yield* deploy(Book, book({ marks: { m: {} } }))
    yield* TestClock.setTime(7000)
    yield* expectCounts(dropChapters, { deleted: 3, unchanged: 1 })
    yield* expectRows(HIDDEN, [[null], [7], [7]])
    yield* expectRows("SELECT name FROM mark", [])
    yield* expectNoWrite(dropChapters, 1)
  })

  test("a deploy of the same key revives the row, with its stored values", function*() {
    yield* deploy(Book, book({ id: uuid(1), note: "kept" }))
    yield* dropChapters
    yield* expectCounts(deploy(Book, book()), { updated: 2, unchanged: 1 })
    yield* expectRows(HIDDEN, [[null], [null], [null]])
    yield* expectRows("SELECT id::text, note FROM chapter", [[uuid(1), "kept"]])
  })

  test("a live row is preferred to a hidden one, and the last hidden to an earlier", function*() {
    yield* deploy(Book, [{ id: uuid(1), name: "b" }])
    yield* run("UPDATE book SET deleted_at = '2021-01-01Z'")
    yield* deploy(Book, [{ id: uuid(2), name: "b" }])
    expect((yield* expectNoWrite(deploy(Book, [{ name: "b" }]), 1)).keys).toEqual([{ id: uuid(2) }])
    yield* run("UPDATE book SET deleted_at = '2020-01-01Z' WHERE deleted_at IS NULL")
    expect((yield* deploy(Book, [{ name: "b" }])).keys).toEqual([{ id: uuid(1) }])
  })

  test("a hidden row cannot be referred to", function*() {
    yield* deploy(Book, book({ id: uuid(1) }))
    yield* dropChapters
    yield* failure("ForeignKeyError", deploy(Page, [{ name: "q", chapter: { id: uuid(1) } }]))
    yield* failure("ForeignKeyError", deploy(Page, [{ name: "q", chapterId: uuid(1) }]))
  })

  test("a row is not revived under a hidden parent that it names", function*() {
    yield* deploy(Book, book({ id: uuid(1) }))
    yield* dropChapters
    yield* failure("ForeignKeyError", deploy(Page, [{ name: "p", chapterId: uuid(1) }]))
  })
})

suite("Deploy with versions", models, (test) => {
  test("a version starts at 1, and grows only when its row is written", function*() {
    yield* deploy(Book, book({ version: 7 }))
    yield* expectNoWrite(deploy(Book, book({ version: 1 })), 3)
    yield* deploy(Book, book({ version: 1, note: "x" }, { note: "x" }))
    yield* expectRows(everyLevel("version"), [[1], [2], [2]])
  })

  test("a stale version at any level fails the whole deploy", function*() {
    yield* deploy(Book, book())
    yield* deploy(Book, book({}, { note: "theirs" }))
    const error = yield* failure("StaleModel", deploy(Book, book({ note: "ours" }, { note: "ours", version: 1 })))
    expect([[error.table, error.key.id]]).toEqual(yield* rows("SELECT 'page'::text, id::text FROM page"))
    yield* expectRows(everyLevel("note"), [[null], [null], ["theirs"]])
  })
})
