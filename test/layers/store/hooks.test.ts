import { expect } from "@effect/vitest"
import { Context, Effect, Schema } from "effect"
import { Column, Deploy, Field, Filter, Model, Relation, Store, Update, Where } from "effect-picard"
import { query, suite } from "../../support/harness.ts"
import { column, outcome, owned, paths, uuid } from "./support.ts"

/** What the hooks do: each test provides its own. */
const Reaction = Context.Reference("test/Reaction", { defaultValue: () => () => Effect.void })

const NAMES = [
  "beforeInsert",
  "afterInsert",
  "beforeUpdate",
  "afterUpdate",
  "beforeDelete",
  "afterDelete",
  "afterSelect"
]

const hooksOf = (table) =>
  Object.fromEntries(NAMES.map((name) => [name, (rows) => Reaction.use((react) => react(`${table}.${name}`, rows))]))

const on = (hook, react) => Effect.provideService(Reaction, (name, rows) => name === hook ? react(rows) : Effect.void)

const calls = (effect, show = (rows) => rows.length) =>
  Effect.suspend(() => {
    const seen = []
    const record = (name, rows) => Effect.sync(() => void seen.push([name, show(rows)]))
    return Effect.as(Effect.provideService(effect, Reaction, record), seen)
  })

class Shelf
  extends Model.table("shelf", { ...owned, name: Schema.String.pipe(Field.lookup) }, { hooks: hooksOf("shelf") })
{
  static readonly relations = { books: Relation.children(() => Book, { foreignKey: "shelfId", deleteOrphans: true }) }
}

class Book extends Model.table(
  "book",
  {
    ...owned,
    name: Schema.String.pipe(Field.lookup),
    shelfId: Schema.NullOr(Column.uuid),
    pages: Column.integer.pipe(Field.default(10)),
    secret: Schema.NullOr(Schema.String).pipe(Field.encrypted),
    deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
  },
  { hooks: hooksOf("book") }
) {
  static readonly relations = { shelf: Relation.belongsTo(() => Shelf, { foreignKey: "shelfId" }) }
}

suite("Hooks", [Shelf, Book], (test) => {
  test("each write runs its hooks once, with the whole batch, and none for no rows", function*() {
    const store = yield* Store
    const around = (kind, size) => [[`book.before${kind}`, size], [`book.after${kind}`, size]]
    expect(yield* calls(store.create(Book, { id: uuid(1), name: "a" }))).toEqual(around("Insert", 1))
    expect(yield* calls(store.createMany(Book, [{ name: "b" }, { name: "c" }]))).toEqual(around("Insert", 2))
    expect(yield* calls(store.findOrCreate(Book, { name: "d" }))).toEqual(around("Insert", 1))
    expect(yield* calls(store.findOrCreate(Book, { name: "d" }))).toEqual([])
    expect(yield* calls(store.save(Book, { id: uuid(1), pages: 1 }))).toEqual(around("Update", 1))
    expect(yield* calls(store.upsert(Book, { name: "a", pages: 2 }))).toEqual(around("Update", 1))
    expect(yield* calls(store.update(Book, { where: Where.all, set: { pages: 3 } }))).toEqual(around("Update", 4))
    expect(yield* calls(store.update(Book, { where: { name: "z" }, set: { pages: 3 } }))).toEqual([])
    expect(yield* calls(store.delete(Book, { where: Where.all }))).toEqual(around("Delete", 4))
    expect(yield* calls(store.restore(Book, { where: Where.all }))).toEqual(around("Update", 4))
    expect(yield* calls(store.purge(Book, { where: Where.all }))).toEqual(around("Delete", 4))
  })

  test("before hooks get the values to write, and after hooks the stored rows, in plain text", function*() {
    const store = yield* Store
    const seen = (effect) => Effect.map(calls(effect, (rows) => rows[0]), (all) => all.map(([, row]) => row))
    const [given, inserted] = yield* seen(store.create(Book, { name: "a", secret: "s" }))
    expect(given).toMatchObject({ id: inserted.id, name: "a", secret: "s" })
    expect(inserted).toMatchObject({ pages: 10, secret: "s" })
    const updated = { ...inserted, pages: 11 }
    expect(yield* seen(store.update(Book, { where: Where.all, set: { pages: Update.increment(1) } })))
      .toEqual([{ id: inserted.id, pages: 11 }, updated])
    expect(yield* seen(store.purge(Book, { where: Where.all }))).toEqual([updated, updated])
  })

  test("they run inside a deploy, a cascade and an include", function*() {
    const deploy = yield* Deploy
    yield* deploy.apply(Shelf, [{ name: "s", books: [{ name: "same" }, { name: "edited" }, { name: "gone" }] }])
    const edit = deploy.apply(Shelf, [{
      name: "s",
      books: [{ name: "same" }, { name: "edited", pages: 1 }, { name: "new" }]
    }])
    const named = (effect) =>
      Effect.map(calls(effect, (rows) => rows.map(({ name }) => name).toSorted()), Object.fromEntries)
    expect(yield* named(edit)).toMatchObject({
      "book.afterDelete": ["gone"],
      "book.afterUpdate": ["edited"],
      "book.afterInsert": ["new"]
    })
    expect(yield* named(edit)).toEqual({})
    expect(yield* named((yield* Filter).many(Shelf, { include: { books: true } })))
      .toEqual({ "shelf.afterSelect": ["s"], "book.afterSelect": ["edited", "new", "same"] })
    expect(yield* named((yield* Store).delete(Shelf, { where: Where.all })))
      .toMatchObject({ "shelf.beforeDelete": ["s"], "book.beforeDelete": ["edited", "gone", "new", "same"] })
  })

  test("what a before hook returns is stored, encrypted where the field is", function*() {
    const store = yield* Store
    const amend = (changes) => (rows) => Effect.succeed(rows.map((row) => ({ ...row, ...changes })))
    const shelf = yield* store.create(Shelf, { name: "s" })
    const { id, secret } = yield* store.create(Book, { name: "a", shelfId: shelf.id })
      .pipe(on("book.beforeInsert", amend({ secret: "hidden" })))
    expect(secret).toBe("hidden")
    expect(yield* column("SELECT secret FROM book")).not.toEqual(["hidden"])
    yield* store.save(Book, { id, shelfId: null }).pipe(on("book.beforeUpdate", amend({ pages: 2 })))
    expect(yield* query("SELECT shelf_id, pages FROM book")).toEqual([{ shelf_id: null, pages: 2 }])
    yield* store.delete(Book, { where: { id } })
    yield* store.restore(Book, { where: { id } }).pipe(on("book.beforeUpdate", amend({ pages: 3 })))
    expect(yield* query("SELECT deleted_at, pages FROM book")).toEqual([{ deleted_at: null, pages: 3 }])
  })

  test("what a before hook returns is validated, and cannot move a row", function*() {
    const store = yield* Store
    const refused = (result) =>
      paths(store.create(Book, { name: "a" }).pipe(on("book.beforeInsert", () => Effect.succeed(result))))
    expect(yield* refused([])).toEqual(["book.hooks.beforeInsert"])
    for (const name of ["pages", "pagse", "id", "organizationId", "shelfId"]) {
      expect(yield* refused([{ [name]: uuid(1) }])).toEqual([`book.${name}`])
    }
    expect(yield* column("SELECT name FROM book")).toEqual([])
  })

  test("a hook shares the write's transaction, and its failure undoes both", function*() {
    const store = yield* Store
    const log = store.create(Shelf, { name: "log" })
    const write = (hook) => outcome(store.create(Book, { name: "a" }).pipe(on("book.afterInsert", () => hook)))
    const names = column("SELECT name FROM book UNION ALL SELECT name FROM shelf ORDER BY 1")
    expect(yield* write(Effect.andThen(log, Effect.fail("vetoed")))).toBe("vetoed")
    expect(yield* names).toEqual([])
    expect(yield* write(log)).toBe("ok")
    expect(yield* names).toEqual(["a", "log"])
  })
})
