import { expect } from "@effect/vitest"
import { Effect, Redacted, Schema } from "effect"
import { Column, Field, Layers, Model, Store, Transaction, Update, Where } from "effect-picard"
import { deploy, expectRows, failure, refused, run, times } from "../../deploy/helpers.ts"
import { asTenant, suite, tenantA, tenantB } from "../../support/harness.ts"
import { Folder, Note, owned, Part, Pin } from "./support.ts"

class Login extends Model.table("login", {
  id: Column.integer.pipe(Field.primaryKey),
  organizationId: owned.organizationId,
  uses: Column.integer.pipe(Field.default(0)),
  hash: Schema.String.pipe(Field.hidden),
  token: Schema.String.pipe(Field.encrypted),
  version: Column.integer.pipe(Field.version)
}) {}

const logins = Effect.tap(
  Store,
  (store) => store.createMany(Login, [3, 1, 2].map((id) => ({ id, hash: `h${id}`, token: `t${id}` })))
)
const used = { uses: Update.increment(1) }

suite("returning", [Login, Part, Folder, Note, Pin], (test) => {
  for (const [kind, ...setUp] of [
    ["plain"],
    [
      "ruled",
      ...["UPDATE", "DELETE"].map((on) => `CREATE RULE on_${on} AS ON ${on} TO login DO ALSO NOTIFY picard_rule`)
    ]
  ]) {
    test(`gives the rows of a ${kind} table in the order of their keys, and a hidden field only by name`, function*() {
      const store = yield* logins
      yield* run(...setUp)
      yield* asTenant(tenantB)(store.create(Login, { id: 4, hash: "theirs", token: "theirs" }))
      const updated = yield* store.update(Login, { where: { id: Where.gt(1) }, set: used, returning: true })
      expect(updated)
        .toEqual([2, 3].map((id) => ({ id, organizationId: tenantA, uses: 1, token: `t${id}`, version: 2 })))
      expect(yield* store.update(Login, { where: { id: 1 }, set: used, returning: [] })).toEqual([{}])
      expect(yield* store.deleteMany(Login, { where: { id: 4 }, returning: true })).toEqual([])
      yield* failure("ModelNotFound", store.delete(Login, { where: { id: 4 }, returning: true }))
      expect(yield* Transaction.run(store.delete(Login, { where: Where.all, returning: ["hash", "token"] })))
        .toEqual([1, 2, 3].map((id) => ({ hash: `h${id}`, token: `t${id}` })))
      yield* expectRows("SELECT id, uses FROM login", [[4, 0]])
    })
  }

  test("gives the matches of a planned write, and not what they own", function*() {
    const store = yield* Store
    yield* store.create(Part, { name: "bolt" })
    expect(yield* store.update(Part, { where: Where.all, set: { stock: Update.increment(4) }, returning: ["stock"] }))
      .toEqual([{ stock: 5 }])
    yield* deploy(Folder, [{ name: "top", folders: [{ name: "inner" }], notes: [{ name: "note" }] }])
    const request = { where: { name: "top" }, returning: ["name", "deletedAt"] }
    expect(yield* store.delete(Folder, request)).toEqual([{ name: "top", deletedAt: expect.anything() }])
    expect(yield* store.restore(Folder, request)).toEqual([{ name: "top", deletedAt: null }])
    expect(yield* store.purge(Folder, request)).toEqual([{ name: "top", deletedAt: null }])
    yield* expectRows("SELECT name FROM folder", [])
  })

  test("writes nothing if a row cannot be given", function*() {
    const store = yield* logins
    const wrongKey = Effect.provide(Layers.crypto(Redacted.make("x".repeat(32))))
    yield* failure("CryptoError", wrongKey(store.deleteMany(Login, { where: Where.all, returning: true })))
    yield* refused(store.deleteMany(Login, { where: Where.all, returning: ["nome"] }), "login.returning")
    yield* store.create(Part, { name: "bolt" })
    yield* run("UPDATE part SET stock = -1")
    yield* Transaction.run(refused(store.deleteMany(Part, { where: Where.all, returning: true }), "part.stock"))
    yield* expectRows("SELECT (SELECT count(*) FROM login)::int, (SELECT count(*) FROM part)::int", [[3, 1]])
  })

  test.live("hands each row to one of many takers", function*() {
    const store = yield* logins
    const take = store.update(Login, { where: { uses: 0 }, set: used, returning: ["id"] })
    const taken = yield* Effect.all(times(8, () => take), { concurrency: "unbounded" })
    expect(taken.flat().map(({ id }) => id).toSorted()).toEqual([1, 2, 3])
  })
})

suite("An upsert's expressions", [Login, Part, Folder, Note, Pin], (test) => {
  const hit = { update: { hits: Update.increment(1) } }

  for (const [kind, ...setUp] of [
    ["a unique index"],
    [
      "no index",
      "CREATE TABLE bare (LIKE part INCLUDING DEFAULTS)",
      "DROP TABLE part",
      "ALTER TABLE bare RENAME TO part"
    ]
  ]) {
    test.live(`count 40 concurrent calls, with ${kind}`, function*() {
      const store = yield* Store
      yield* run(...setUp)
      yield* asTenant(tenantB)(store.create(Part, { name: "bolt" }))
      const rows = yield* Effect.all(times(40, () => store.upsert(Part, { name: "bolt", hits: 1 }, hit)), {
        concurrency: "unbounded"
      })
      expect(rows.map(({ hits }) => hits).toSorted((a, b) => a - b)).toEqual(times(40, (i) => i + 1))
      yield* expectRows("SELECT hits FROM part ORDER BY 1", [[0], [40]])
    })
  }

  test("are all that a stored row gets, and a new row gets none", function*() {
    const store = yield* Store
    const update = { ...hit.update, code: "seen" }
    yield* store.create(Part, { name: "bolt" })
    expect(yield* store.upsert(Part, { name: "bolt", colour: "red" }, { update })).toMatchObject({
      hits: 1,
      code: "seen",
      colour: "grey"
    })
    expect(yield* store.upsertMany(Part, [{ name: "nut", colour: "red" }, { name: "bolt", colour: "red" }], { update }))
      .toMatchObject([{ hits: 0, code: null, colour: "red" }, { hits: 2, colour: "grey" }])
    yield* expectRows("SELECT name, hits FROM part ORDER BY 1", [["bolt", 2], ["nut", 0]])
  })

  test("are validated, encrypted and checked against the version", function*() {
    const store = yield* logins
    yield* store.create(Part, { name: "bolt" })
    yield* refused(
      store.upsertMany(Part, [{ name: "nut" }, { name: "bolt" }], { update: { stock: Update.decrement(2) } }),
      "part.update.stock"
    )
    yield* refused(
      store.upsert(Part, { name: "bolt" }, { update: { id: "", hitz: 1 } }),
      "part.update.id",
      "part.update.hitz"
    )
    yield* expectRows("SELECT name, stock FROM part", [["bolt", 1]])
    const login = { id: 1, hash: "", token: "given", version: 1 }
    expect(yield* store.upsert(Login, login, { update: { ...used, token: "new" } })).toMatchObject({
      token: "new",
      uses: 1,
      version: 2
    })
    yield* failure("StaleModel", store.upsert(Login, login, { update: used }))
    expect(yield* store.upsert(Login, { ...login, version: 2 }, { update: used })).toMatchObject({
      token: "new",
      uses: 2,
      version: 3
    })
    yield* expectRows("SELECT token = 'new' FROM login WHERE id = 1", [[false]])
  })

  test("leave a revived row with the given values, and check a foreign key", function*() {
    const store = yield* Store
    const theirs = yield* asTenant(tenantB)(store.create(Folder, { name: "theirs" }))
    yield* store.create(Folder, { name: "a" })
    yield* failure("ForeignKeyError", store.upsert(Folder, { name: "a" }, { update: { parentId: theirs.id } }))
    yield* failure(
      "ForeignKeyError",
      store.upsert(Folder, { name: "a" }, { update: { parentId: Update.sql`${theirs.id}` } })
    )
    yield* store.delete(Folder, { where: { name: "a" } })
    expect(yield* store.upsert(Folder, { name: "a" }, { update: { name: "b" } })).toMatchObject({
      name: "a",
      deletedAt: null
    })
  })
})
