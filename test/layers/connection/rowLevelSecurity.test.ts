import { PgClient } from "@effect/sql-pg"
import { expect } from "@effect/vitest"
import { Context, Effect, Redacted, Stream } from "effect"
import { Deploy, Filter, Store, Tenancy, Transaction, Where } from "effect-picard"
import { execute, uniqueName } from "../../support/admin.ts"
import { asTenant, createTables, query, suite, tenantA, tenantB } from "../../support/harness.ts"
import { TestSchema } from "../../support/postgres.ts"
import { Folder, Note, outcome, Part, Pin } from "../store/support.ts"
import { add, names, through, withPool } from "./support.ts"

const models = [Part, Folder, Note, Pin]
const all = { where: Where.all }
const asB = asTenant(tenantB)
const asNobody = Effect.updateContext(Context.omit(Tenancy))
const found = Filter.use((filter) => Effect.map(filter.many(Part, all), (rows) => rows.map(({ name }) => name)))

/** Runs `body` as a role that is no superuser, on one connection, with the part "a" in tenantA and "b" in tenantB. */
const guarded = Effect.fnUntraced(function*(body, options = {}) {
  const { adminUrl, name: schema } = yield* TestSchema
  const role = uniqueName()
  yield* Effect.all([add("a"), asB(add("b"))])
  yield* createTables(models, { policies: true })
  yield* Effect.acquireRelease(
    execute(
      adminUrl,
      `CREATE ROLE ${role} LOGIN PASSWORD '${role}'`,
      `GRANT USAGE ON SCHEMA ${schema} TO ${role}`,
      `GRANT ALL ON ALL TABLES IN SCHEMA ${schema} TO ${role}`
    ),
    () => Effect.orDie(execute(adminUrl, `DROP OWNED BY ${role}`, `DROP ROLE ${role}`))
  )
  const login = { username: role, password: Redacted.make(role) }
  yield* withPool({ ...login, rowLevelSecurity: true, maxConnections: 1, ...options })(Effect.scoped(Effect.gen(body)))
})

suite("Row-level security", models, (test) => {
  test.live("raw SQL sees the tenant's rows in a transaction, and none otherwise", function*() {
    yield* guarded(function*() {
      const sql = yield* PgClient.PgClient
      expect(yield* names).toEqual([])
      expect(yield* Transaction.run(names)).toEqual(["a"])
      expect(yield* names).toEqual([])
      expect(yield* asB(sql.withTransaction(names))).toEqual(["b"])
      expect(yield* asNobody(Transaction.run(names))).toEqual([])
      expect(yield* Effect.all([found, names])).toEqual([["a"], []])
      const select = sql`SELECT name FROM part`
      const ways = [
        Stream.runCollect(select.stream),
        asB(sql.batch([select])),
        sql.queryTextValues("SELECT name FROM part")
      ]
      expect(yield* Transaction.run(Effect.all(ways), { isolation: "serializable", readOnly: true }))
        .toMatchObject([[{ name: "a" }], [[{ name: "b" }]], { values: [["a"]] }])
    })
  })

  test.as("operator").live("raw SQL cannot write for another tenant", function*() {
    yield* guarded(function*() {
      const insert = query("INSERT INTO part (organization_id, name) VALUES ($1, 'x')", [tenantB])
      expect(yield* outcome(Transaction.run(insert))).toBe("AuthorizationError")
      yield* Transaction.run(query("DELETE FROM part"))
    })
    expect(yield* names).toEqual(["b"])
  })

  test.live("a call for another tenant in a transaction is right, and so is all that follows it", function*() {
    yield* guarded(function*() {
      yield* Transaction.run(Effect.gen(function*() {
        expect(yield* Effect.all([names, asB(found), names, asNobody(names)])).toEqual([["a"], ["b"], ["a"], []])
        // The rollback takes the setting back to tenantA, while the last statement was tenantB's.
        yield* names
        yield* Effect.flip(asB(Transaction.run(Effect.andThen(add("undone"), query("SELECT 1 / 0")))))
        expect(yield* asB(names)).toEqual(["b"])
        const turns = Array.from({ length: 12 }, (_, i) => i % 2 === 0 ? [names, "a"] : [asB(found), "b"])
        expect(yield* Effect.all(turns.map(([read]) => read), { concurrency: 12 })).toEqual(turns.map(([, n]) => [n]))
        yield* Effect.forEach(
          [tenantA, tenantB, tenantA, tenantB],
          (tenant, i) => Effect.andThen(add(`${i}`), names).pipe(asTenant(tenant)),
          { concurrency: 4 }
        )
      }))
      expect((yield* asB(found)).toSorted()).toEqual(["1", "3", "b"])
    })
  })

  test.live("writes, deploys, exports and streams work", function*() {
    yield* guarded(function*() {
      const [deploy, filter, store] = [yield* Deploy, yield* Filter, yield* Store]
      const { id } = yield* add("c")
      yield* store.save(Part, { id, name: "d" })
      yield* store.upsert(Part, { name: "d", hits: 2 })
      expect((yield* store.findOrCreate(Part, { name: "d" })).created).toBe(false)
      expect(yield* store.deleteMany(Part, { where: { hits: 2 } })).toBe(1)
      const records = [{ name: "top", notes: [{ name: "note" }] }]
      expect(yield* deploy.apply(Folder, records)).toMatchObject({ inserted: 2 })
      expect(yield* deploy.apply(Folder, records)).toMatchObject({ unchanged: 2 })
      expect(yield* deploy.export(Folder)).toMatchObject(records)
      expect(yield* asB(deploy.export(Folder))).toEqual([])
      expect(yield* Stream.runCollect(filter.stream(Part, all))).toMatchObject([{ name: "a" }])

      // A cursor reads the setting at each fetch, and the consumer changes it in between.
      yield* store.createMany(Part, Array.from({ length: 1100 }, (_, i) => ({ name: `${i}` })))
      const stream = filter.stream(Part, all).pipe(Stream.chunks, Stream.tap(() => asB(names)), Stream.flattenIterable)
      expect(yield* Transaction.run(Stream.runCount(stream))).toBe(1101)
    }, { onQuery: () => Effect.void })
  })

  test.live("concurrent reads by key share a statement, which has their tenant", function*() {
    const ids = (yield* Effect.forEach(["c", "d", "e"], add)).map(({ id }) => id)
    const texts = []
    yield* guarded(function*() {
      const filter = yield* Filter
      const reads = Effect.forEach(ids, (id) => outcome(filter.byId(Part, id)), { concurrency: 3 })
      expect(yield* Effect.all([reads, asB(reads)], { concurrency: 2 }))
        .toEqual([Array(3).fill("ok"), Array(3).fill("ModelNotFound")])
    }, { onQuery: ({ text }) => Effect.sync(() => texts.push(text)) })
    // Each tenant has one read alone and one shared. Only the two keys that were not found are tried again.
    expect(texts.filter((text) => text.includes(`"part"`))).toHaveLength(6)
  })

  test.live("without the option the policies hide every row", function*() {
    yield* guarded(function*() {
      expect([yield* found, yield* outcome(add("c"))]).toEqual([[], "PermissionDenied"])
    }, { rowLevelSecurity: false })
  })
}, through())
