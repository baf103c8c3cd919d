import { expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Column, Field, Filter, Model, Relation, Store, Transaction, Update, Where } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { deploy, expectRows, times } from "../../deploy/helpers.ts"
import { Deck, Ship } from "../../support/fleet.ts"
import { createTables, suite } from "../../support/harness.ts"
import { through, withPool } from "../connection/support.ts"
import { outcome } from "../store/support.ts"
import { asRole, Card, counted, counting, List } from "./support.ts"

class Order extends Model.table("order", counted) {
  static readonly relations = { lines: Relation.children(() => Line, { foreignKey: "orderId", deleteOrphans: true }) }
}
class Line extends Model.table("line", { ...counted, orderId: Column.integer.pipe(Field.lookup) }) {}

const models = [List, Card, Ship, Deck, Order, Line]

/** The round trips of each call, once it has been made with other values. */
const warm = Effect.fnUntraced(function*(trips, calls) {
  const counts = {}
  for (const n of ["1", "2"]) for (const [name, call] of Object.entries(calls)) counts[name] = yield* trips(call(n))
  return counts
})

suite("Round trips", models, (test) => {
  test.live("of everyday writes", function*() {
    const { options, trips } = yield* counting
    const counts = yield* withPool(options)(Effect.gen(function*() {
      const store = yield* Store
      const { id: listId } = yield* store.create(List, { name: "home" })
      const card = (name, rest = {}) => ({ listId, name, ...rest })
      const [a, b] = yield* store.createMany(Card, [card("a"), card("b")])
      const cards = (position) => times(3, (i) => ({ name: `${position + i}`, position }))
      return yield* warm(trips, {
        create: (n) => store.create(Card, card(`created ${n}`)),
        save: (n) => store.save(Card, { id: a.id, position: +n }),
        upsertNew: (n) => store.upsert(Card, card(`new ${n}`)),
        upsertStored: (n) => store.upsert(Card, card("a", { position: +n })),
        upsertBesideSecrets: (n) => store.upsert(Ship, { name: "Aurora", class: n }),
        upsertExpression: () => store.upsert(Card, card("a"), { update: { position: Update.increment(1) } }),
        returning: (n) => store.update(Card, { where: { listId }, set: { position: +n }, returning: true }),
        findOrCreate: (n) => store.findOrCreate(Card, card(`found ${n}`)),
        createMany: (n) => store.createMany(Card, times(3, (i) => card(`many ${n} ${i}`))),
        saveMany: (n) => store.saveMany(Card, [{ id: a.id, position: +n }, { id: b.id, position: +n }]),
        update: () => store.update(Card, { where: { listId }, set: { position: Update.increment(1) } }),
        transaction: (n) =>
          Transaction.run(Effect.all([
            store.create(Card, card(`in ${n}`)),
            store.upsert(Card, card("b", { position: 7 })),
            store.update(List, { where: { name: "home" }, set: { note: n } })
          ])),
        deployNew: (n) => deploy(List, [{ name: n, cards: cards(0) }]),
        deployChanged: (n) => deploy(List, [{ name: n, note: "changed", cards: cards(1) }]),
        deployCounted: (n) => deploy(Order, [{ name: n, lines: [{ name: "a" }, { name: "b" }, { name: "c" }] }]),
        deployCountedChanged: (n) => deploy(Order, [{ name: n, lines: [{ name: "a" }, { name: "b" }, { name: "d" }] }]),
        deleteWithChildren: (n) => store.delete(List, { where: { name: n } })
      })
    }))
    expect(counts).toEqual({
      create: 1,
      save: 1,
      upsertNew: 1,
      upsertStored: 1,
      upsertBesideSecrets: 1,
      upsertExpression: 1,
      returning: 1,
      findOrCreate: 2,
      createMany: 1,
      saveMany: 1,
      update: 1,
      transaction: 4,
      deployNew: 3,
      deployChanged: 4,
      deployCounted: 4,
      deployCountedChanged: 4,
      deleteWithChildren: 4
    })
    yield* expectRows("SELECT (SELECT count(*)::int FROM card), (SELECT count(*)::int FROM line)", [[16, 6]])
  })

  test.live("under row-level security", function*() {
    yield* createTables(models, { policies: true })
    const { options, trips } = yield* counting
    const counts = yield* asRole(undefined, { ...options, rowLevelSecurity: true })(Effect.gen(function*() {
      const [filter, store] = [yield* Filter, yield* Store]
      const { keys: [{ id }] } = yield* deploy(List, [{ name: "home", cards: [{ name: "a" }] }])
      const include = { where: Where.all, include: { cards: true } }
      expect(yield* filter.many(List, include)).toMatchObject([{ id, note: null, cards: [{ name: "a", position: 0 }] }])
      expect(yield* Stream.runCollect(filter.stream(List, include))).toHaveLength(1)
      return yield* warm(trips, {
        byId: () => filter.byId(List, id),
        many: () => filter.many(List, include),
        page: () => filter.page(Card, { size: 5 }),
        count: () => filter.count(Card),
        aggregate: () => filter.aggregate(Card, { compute: { n: { count: "*" }, top: { max: "position" } } }),
        upsert: (n) => store.upsert(List, { name: n }),
        transaction: (n) => Transaction.run(Effect.all([filter.count(Card), store.create(List, { name: `in ${n}` })]))
      })
    }))
    expect(counts).toEqual({ byId: 1, many: 1, page: 1, count: 1, aggregate: 1, upsert: 1, transaction: 3 })
  })

  test.live("a long transaction keeps few savepoints open, and a failed write undoes only itself", function*() {
    const store = yield* Store
    const add = (name) => store.create(List, { name })
    yield* Transaction.run(Effect.gen(function*() {
      for (let i = 0; i < 150; i++) {
        yield* add(`${i}`)
        if (i % 10 === 0) expect(yield* outcome(add("0"))).toBe("UniqueViolation")
      }
      const open = "SELECT count(*) <= 66 FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'transactionid'"
      yield* expectRows(open, [[true]])
    }))
    yield* expectRows("SELECT count(*)::int FROM list", [[150]])
  })

  test.live("nothing commits alone after a first statement that was never sent", function*() {
    const sql = yield* SqlClient
    const unsendable = Effect.ignore(sql.batch([sql.unsafe("SELECT $1", [{ plain: "object" }])]))
    const writes = [(yield* Store).create(List, { name: "a" }), sql`DELETE FROM list`, sql`CREATE TABLE stray ()`]
    for (const write of writes) yield* Effect.flip(Transaction.run(Effect.all([unsendable, write, Effect.fail("no")])))
    yield* expectRows("SELECT count(*)::int, to_regclass('stray')::text FROM list", [[0, null]])
  })

  test.live("a write cannot bring an aborted transaction back to an earlier savepoint", function*() {
    const store = yield* Store
    const add = (name) => outcome(store.create(List, { name }))
    const body = Effect.all([add("a"), Effect.ignore(expectRows("SELECT 1 / 0", [])), add("b"), add("c")])
    expect(yield* outcome(Transaction.run(body))).toBe("TransactionAborted")
    yield* expectRows("SELECT name FROM list", [])
  })
}, through())
