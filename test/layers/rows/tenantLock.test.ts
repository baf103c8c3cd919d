import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Schema, Stream } from "effect"
import { Column, Deploy, Field, Filter, Model, Relation, Store, Transaction } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { base, deploy, expectRows, named, run, times } from "../../deploy/helpers.ts"
import { asTenant, suite, tenantB } from "../../support/harness.ts"
import { through, withPool } from "../connection/support.ts"
import { column, outcome, untilBlocking } from "../store/support.ts"
import { Card, List } from "./support.ts"

class Article extends Model.table("article", { ...base, slug: Schema.String.pipe(Field.unique) }) {}
class Tag extends Model.table("tag", named) {}
class Favourite extends Model.table("favourite", { ...named, articleId: Column.uuid.pipe(Field.lookup) }) {
  static readonly relations = { article: Relation.belongsTo(() => Article, { foreignKey: "articleId" }) }
}
class Loose extends Model.table("loose", { ...base, code: Schema.NullOr(Schema.String) }) {}

/** No other test's locks are in the way of this tenant's. */
const alone = (body) =>
  function*() {
    yield* asTenant(crypto.randomUUID())(Effect.gen(body))
  }

const impatient = (effect) => outcome(Transaction.run(Effect.andThen(run("SET LOCAL lock_timeout = 20"), effect)))

suite("The tenant's lock", [Article, Tag, Favourite, Loose, List, Card], (test) => {
  test.live(
    "is not taken by writes that a unique index or row locks keep right",
    alone(function*() {
      const store = yield* Store
      const { keys: [{ id }] } = yield* deploy(List, [{ name: "old", cards: [{ name: "a" }] }])
      const holder = yield* Transaction.begin()
      yield* holder.run(deploy(List, [{ name: "held" }]))
      const many = times(20, (i) => ({ name: `${i}` }))
      const free = [
        store.upsert(Tag, { name: "a" }),
        store.upsertMany(Tag, many),
        store.findOrCreate(Tag, { name: "b" }),
        store.createMany(Card, many.map((card) => ({ ...card, listId: id }))),
        store.saveMany(List, [{ id, note: "x" }, ...many]),
        store.delete(List, { where: { id } })
      ]
      expect(yield* Effect.forEach(free, impatient)).toEqual(free.map(() => "ok"))
      const waiting = [store.upsert(Loose, { code: "a" }, { on: ["code"] }), deploy(Tag, [{ name: "c" }])]
      expect(yield* Effect.forEach(waiting, impatient)).toEqual(["LockNotAvailable", "LockNotAvailable"])
    })
  )

  test.live("has the name that the first release gave it", function*() {
    const tenant = crypto.randomUUID()
    const holder = yield* Transaction.begin()
    yield* holder.run(run(`SELECT pg_advisory_xact_lock(hashtextextended('effect-picard tenant ${tenant}', 0))::text`))
    expect(yield* asTenant(tenant)(impatient(deploy(Tag, [{ name: "a" }])))).toBe("LockNotAvailable")
  })

  test.live(
    "is taken for a NULL that the index does not compare, and once the index is gone",
    alone(function*() {
      const store = yield* Store
      const upsert = (code) => store.upsert(Loose, { code }, { on: ["code"] })
      const twice = (code) => Effect.all(Array(6).fill(upsert(code)), { concurrency: 6 })
      yield* upsert("before")
      yield* run("CREATE UNIQUE INDEX by_code ON loose (organization_id, code)")
      yield* upsert("warm")
      const holder = yield* Transaction.begin()
      yield* holder.run(deploy(Tag, [{ name: "held" }]))
      expect(yield* Effect.forEach([upsert("a"), upsert(null)], impatient)).toEqual(["ok", "LockNotAvailable"])
      yield* holder.rollback
      yield* twice(null)
      yield* run("DROP INDEX by_code")
      yield* twice("b")
      expect(yield* column("SELECT code FROM loose ORDER BY code")).toEqual(["a", "b", "before", "warm", null])
    })
  )

  test.live(
    "a transaction that saves a slug and upserts a tag does not deadlock with a favourite",
    alone(function*() {
      const store = yield* Store
      const { id } = yield* store.create(Article, { slug: "old" })
      yield* run("CREATE UNIQUE INDEX ON article (slug)")
      const editor = yield* Transaction.begin()
      yield* editor.run(store.save(Article, { id, slug: "new" }))
      const favourite = yield* Effect.forkChild(store.upsert(Favourite, { name: "reader", articleId: id }))
      yield* editor.run(untilBlocking)
      yield* editor.run(Effect.andThen(run("SET LOCAL lock_timeout = 200"), store.upsert(Tag, { name: "news" })))
      yield* editor.commit
      yield* Fiber.join(favourite)
      yield* expectRows("SELECT slug, f.name, t.name FROM article, favourite f, tag t", [["new", "reader", "news"]])
    })
  )

  test.live(
    "those who wait for it hold one connection, and another tenant goes on",
    alone(function*() {
      yield* withPool({ maxConnections: 3, acquireTimeout: "20 seconds" })(
        Effect.gen(function*() {
          const [filter, service, store] = [yield* Filter, yield* Deploy, yield* Store]
          const holder = yield* Transaction.begin()
          yield* holder.run(deploy(Tag, [{ name: "held" }]))
          const calls = times(4, (i) => [
            deploy(Tag, [{ name: `${i}` }]),
            service.applyStream(Tag, Stream.make({ name: `streamed ${i}` })),
            store.upsert(Loose, { code: `${i}` }, { on: ["code"] })
          ]).flat()
          const [first, ...others] = yield* Effect.forEach(calls, (call) => Effect.forkChild(call))
          yield* holder.run(untilBlocking)
          yield* asTenant(tenantB)(Effect.all([filter.count(Tag), store.upsert(Tag, { name: "other" })]))
          const waiters =
            "SELECT count(*)::int FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))"
          yield* holder.run(expectRows(waiters, [[1]]))
          yield* Fiber.interrupt(first)
          yield* holder.commit
          yield* Fiber.joinAll(others)
        }).pipe(Effect.scoped, asTenant(crypto.randomUUID()))
      )
      yield* expectRows("SELECT (SELECT count(*)::int FROM tag), (SELECT count(*)::int FROM loose)", [[9, 4]])
    })
  )

  test.live(
    "a deploy's afterCommit can deploy again",
    alone(function*() {
      const sql = yield* SqlClient
      const done = yield* Deferred.make()
      const again = Effect.orDie(Effect.andThen(deploy(Tag, [{ name: "second" }]), Deferred.succeed(done, 0)))
      const Hooked = Model.table("tag", named, { hooks: { afterInsert: () => sql.afterCommit(Effect.asVoid(again)) } })
      yield* deploy(Hooked, [{ name: "first" }])
      yield* Deferred.await(done)
      expect(yield* column("SELECT name FROM tag ORDER BY name")).toEqual(["first", "second"])
    })
  )

  test.live(
    "an upsert of a row that its snapshot cannot see asks for the transaction to run again",
    alone(function*() {
      const store = yield* Store
      for (const names of [["a"], ["b", "c"]]) {
        const old = yield* Transaction.begin({ isolation: "repeatable read" })
        yield* old.run(column("SELECT 1 FROM tag"))
        yield* store.create(Tag, { name: names[0] })
        expect(yield* outcome(old.run(store.upsertMany(Tag, names.map((name) => ({ name })))))).toBe(
          "SerializationFailure"
        )
        yield* old.rollback
      }
    })
  )

  test.live(
    "overlapping upserts of new rows in opposite orders do not deadlock",
    alone(function*() {
      const store = yield* Store
      const names = times(300, (i) => ({ name: `${i}` }))
      const batches = times(6, (i) => Transaction.run(store.upsertMany(Tag, i % 2 ? names : names.toReversed())))
      const results = yield* Effect.all(batches, { concurrency: 6 })
      expect(results[1].map(({ name }) => ({ name }))).toEqual(names)
      yield* expectRows("SELECT count(*)::int FROM tag", [[300]])
    })
  )
}, through())

suite("A large deploy", [List, Card], (test) => {
  const cards = (first) => times(4100, (i) => ({ name: `${i}`, position: i === 0 ? first : 0 }))

  test.live(
    "leaves unchanged leaves unlocked, and lets their parent get children",
    alone(function*() {
      const store = yield* Store
      const { keys: [{ id: listId }] } = yield* deploy(List, [{ name: "a", cards: cards(0) }])
      const [id] = yield* column("SELECT id FROM card WHERE name = '7'")
      // With another transaction's commit in the way it may lock them all, so this goes by the best of a few.
      let outcomes
      for (let i = 1; i < 30 && outcomes?.[0] !== "ok"; i++) {
        const holder = yield* Transaction.begin()
        yield* holder.run(deploy(List, [{ name: "a", cards: cards(i) }]))
        const others = [store.save(Card, { id, position: 0 }), store.create(Card, { listId, name: `new ${i}` })]
        outcomes = yield* Effect.forEach(others, impatient)
        yield* holder.commit
      }
      expect(outcomes).toEqual(["ok", "ok"])
    })
  )

  test.live(
    "notices a write that commits between its read and its lock",
    alone(function*() {
      const store = yield* Store
      yield* deploy(List, [{ name: "a", cards: cards(0) }])
      const ids = yield* column("SELECT id FROM card WHERE name IN ('0', '7')")
      const rival = yield* Transaction.begin()
      yield* rival.run(store.saveMany(Card, ids.map((id) => ({ id, position: 99 }))))
      const deploying = yield* Effect.forkChild(deploy(List, [{ name: "a", cards: cards(1) }]))
      yield* rival.run(untilBlocking)
      yield* rival.commit
      expect(yield* Fiber.join(deploying)).toMatchObject({ updated: 2 })
      yield* expectRows("SELECT name, position FROM card WHERE position <> 0", [["0", 1]])
    })
  )
}, through())
