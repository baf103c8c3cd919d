import { describe, expect, it } from "@effect/vitest"
import { Context, Effect, Redacted, Schema, Stream } from "effect"
import {
  AllTenants,
  Column,
  Deploy,
  Field,
  Filter,
  Layers,
  Model,
  Store,
  Tables,
  Tenancy,
  Transaction,
  Update,
  Where
} from "effect-picard"
import * as Copy from "effect-picard/copy"
import { SqlClient } from "effect/sql/SqlClient"
import { afterAll, beforeAll } from "vitest"
import { deploy, expectCounts, times } from "../deploy/helpers.ts"
import { column, Folder, Note, outcome, Part, Pin, uuid } from "../layers/store/support.ts"
import { execute } from "../support/admin.ts"
import { asTenant, query, stack } from "../support/harness.ts"
import { onCluster } from "./citus-cluster.ts"

class Memo extends Model.table("memo", {
  id: Column.uuid.pipe(Field.primaryKey, Field.generated),
  team: Schema.String.pipe(Field.tenant),
  name: Schema.String
}) {}

const models = [Part, Folder, Note, Pin]
const names = column("SELECT name FROM part ORDER BY 1")
const add = (name) => Store.use((store) => store.create(Part, { name }))
const found = Filter.use((filter) => Effect.map(filter.many(Part), (rows) => rows.map(({ name }) => name)))

describe.skipIf(!process.env.CITUS_URL)("Row-level security on Citus", () => {
  const url = process.env.CITUS_URL
  const { client, inspect, schema: role } = onCluster(url, [...models, Memo], { policies: true })
  beforeAll(() =>
    Effect.runPromise(execute(
      url,
      `CREATE ROLE ${role} LOGIN PASSWORD '${role}'`,
      `GRANT USAGE ON SCHEMA ${role} TO ${role}`,
      `GRANT ALL ON ALL TABLES IN SCHEMA ${role} TO ${role}`
    ))
  )
  afterAll(() => Effect.runPromise(execute(url, `DROP OWNED BY ${role}`, `DROP ROLE ${role}`)))

  let tenants = 0
  /** The role is bound by the policies, has one connection, and has no setting of Citus changed. */
  const test = (title: string, body, options = {}) => {
    const tenant = uuid(++tenants)
    const login = { username: role, password: Redacted.make(role), rowLevelSecurity: true, maxConnections: 1 }
    it.live(
      title,
      () =>
        Effect.gen(() => body(tenant)).pipe(asTenant(tenant), Effect.provide(stack(client({ ...login, ...options }))))
    )
  }

  test("each kind of call sees its tenant's rows", function*(tenant) {
    const [filter, service, store] = [yield* Filter, yield* Deploy, yield* Store]
    const { id } = yield* add("a")
    yield* store.createMany(Part, [{ name: "b" }, { name: "c" }])
    yield* store.save(Part, { id, stock: 2 })
    yield* store.upsert(Part, { name: "b" }, { update: { stock: Update.increment(4) } })
    expect(yield* store.update(Part, { where: Where.all, set: { hits: 1 } })).toBe(3)
    expect(yield* store.delete(Part, { where: { name: "c" } })).toBe(1)
    expect(yield* inspect(`SELECT name, stock, hits FROM part WHERE organization_id = '${tenant}' ORDER BY 1`))
      .toEqual([["a", 2, 1], ["b", 5, 1]])
    for (let i = 0; i < 8; i++) expect((yield* filter.byId(Part, id)).name).toBe("a")
    expect(yield* Stream.runCount(filter.stream(Part))).toBe(2)
    expect(yield* filter.estimate(Part)).toBeGreaterThan(0)
    const tree = [{ name: "a", folders: [{ name: "b", notes: [{ name: "n" }] }] }]
    yield* expectCounts(deploy(Folder, tree), { inserted: 3 })
    yield* expectCounts(deploy(Folder, tree), { unchanged: 3 })
    expect(yield* service.export(Note)).toHaveLength(1)
    yield* expectCounts(deploy(Part, times(1500, (i) => ({ name: `${i}` }))), { inserted: 1500 })
    expect(yield* store.purge(Folder, { where: { name: "a" } })).toBe(1)
  })

  test("raw SQL sees the tenant's rows in a transaction, and none otherwise", function*() {
    yield* Effect.all([add("a"), asTenant(uuid(100))(add("b"))])
    expect(yield* Transaction.run(names)).toEqual(["a"])
    expect(yield* Effect.all([found, names])).toEqual([["a"], []])
    expect(yield* Transaction.run(names).pipe(Effect.updateContext(Context.omit(Tenancy)))).toEqual([])
    expect(yield* Transaction.run(Effect.all([names, asTenant(uuid(100))(names), names]))).toEqual([
      ["a"],
      ["b"],
      ["a"]
    ])
    const insert = query("INSERT INTO part (organization_id, name) VALUES ($1, 'x')", [uuid(100)])
    expect(yield* outcome(Transaction.run(insert))).toBe("AuthorizationError")
  })

  test("a worker that joins after a savepoint has ended gets the right tenant", function*() {
    const other = asTenant(uuid(101))
    yield* Effect.all([add("a"), other(add("b"))])
    const sql = yield* SqlClient
    const local = query("SELECT 1")
    for (const inner of [sql.withTransaction(local), Effect.ignore(sql.withTransaction(query("SELECT 1 / 0")))]) {
      expect(yield* Transaction.run(Effect.andThen(local, other(Effect.andThen(inner, names))))).toEqual(["b"])
    }
  })

  test("any text is a tenant, for a setting of one's own too", function*() {
    const teams = ["o'brien", "a\\", "\\'; RESET ALL; --", "$$ %s %L", "x, y", "\"é\"\n", "DEFAULT"]
    const settings = (team) =>
      query(
        "SELECT name, current_setting('picard.tenant') AS own, current_setting('app.user') AS other FROM memo WHERE team = $1",
        [team]
      )
    for (const team of teams) {
      yield* asTenant(team)(Effect.gen(function*() {
        yield* (yield* Store).create(Memo, { name: team })
        expect(yield* (yield* Filter).many(Memo, { select: ["name"] })).toEqual([{ name: team }])
        expect(yield* Transaction.run(settings(team))).toEqual([{ name: team, own: team, other: team }])
      }))
    }
  }, { tenantSetting: "app.user" })

  test("a failed call leaves its connection usable, and with no tenant", function*() {
    const backend = column("SELECT pg_backend_pid()")
    const before = yield* backend
    yield* add("a")
    expect(yield* outcome(add("a"))).toBe("UniqueViolation")
    expect(yield* outcome((yield* Filter).many(Part, { where: Where.sql`stock / 0 = 1` }))).toBe("InvalidData")
    expect(yield* Effect.all([names, found, backend])).toEqual([[], ["a"], before])
  })

  test("a failed call does not fail those that share its connection", function*() {
    yield* add("a")
    const failing = outcome((yield* Filter).many(Part, { where: Where.sql`stock / 0 = 1` }))
    expect(yield* Effect.all(times(10, (i) => i % 2 ? found : failing), { concurrency: 10 }))
      .toEqual(times(10, (i) => i % 2 ? ["a"] : "InvalidData"))
  }, { multiplex: true })

  const sent = []
  test("a read is one batch", function*() {
    yield* add("a")
    sent.length = 0
    expect(yield* found).toEqual(["a"])
    expect(sent).toHaveLength(1)
  }, { onQuery: (one) => Effect.sync(() => void sent.push(one)) })

  test("a batch outside a transaction is atomic", function*(tenant) {
    const sql = yield* SqlClient
    const insert = sql`INSERT INTO part (organization_id, name) VALUES (${tenant}::uuid, 'a')`
    expect(yield* outcome(sql.batch([insert, insert]))).toBe("UniqueViolation")
    expect(yield* found).toEqual([])
  }, { rowLevelSecurity: false, username: undefined, password: undefined })

  test("COPY writes and reads the tenant's rows", function*() {
    expect(yield* Copy.write(Part, [{ name: "a" }, { name: "b" }])).toBe(2)
    expect(yield* Stream.runCount(Copy.read(Part))).toBe(2)
  })

  test("what must see every row is refused", function*(tenant) {
    yield* add("a")
    const everyone = Effect.provide(AllTenants.use((all) => all.count(Part)), Layers.allTenants)
    expect((yield* Effect.flip(everyone)).message).toMatch(/row-level security hides the rows of part from AllTenants/)
    expect((yield* Effect.flip(Tables.erase(models, { confirm: tenant }))).message).toMatch(/row-level security/)
    expect((yield* Effect.flip(Tables.tenants(models))).message).toMatch(/row-level security/)
  })
})
