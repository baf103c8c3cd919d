import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Redacted, Schedule, Schema } from "effect"
import { Column, Field, LargeObject, Layers, Model, Relation, Tables, Transaction } from "effect-picard"
import { execute, uniqueName } from "../../support/admin.ts"
import { postgres, TestSchema } from "../../support/databases.ts"
import { asTenant, query, suite } from "../../support/harness.ts"
import { withPool } from "../connection/support.ts"
import { Doc, dump, models, office, run, withoutA } from "./eraseSupport.ts"

const COUNTS = { signature: 7, recipient: 7, doc: 7, folder: 15, role: 1, team: 1 }
const fields = { id: Column.integer.pipe(Field.primaryKey), teamId: Schema.String.pipe(Field.tenant) }

/** The message with which `call` fails, having changed nothing. */
const refusal = Effect.fnUntraced(function*(call, tag = "ValidationError") {
  const before = yield* dump()
  const error = yield* Effect.flip(call)
  expect(error._tag).toBe(tag)
  expect(yield* dump()).toEqual(before)
  return error.message
})

suite("Erasing a tenant", [], (test) => {
  test("counts, then deletes the tenant's rows and large objects in batches, and touches no other", function*() {
    const { a, asA, b, erase } = yield* office
    const ours = yield* asA(Effect.replicateEffect(LargeObject.create(), 3))
    const theirs = yield* asTenant(b)(LargeObject.create())
    const before = yield* dump()
    // `unchecked` lists the schemas of tests that run meanwhile.
    const expected = { tenant: a, rows: 38, tables: COUNTS, largeObjects: 3, unchecked: expect.any(Array) }
    const plan = yield* asA(Tables.planErase(models))
    expect(plan).toEqual(expected)
    expect(Object.keys(plan.tables).at(-1)).toBe("team")
    expect(yield* dump()).toEqual(before)

    const seen = [0]
    const onProgress = ({ largeObjects, rows }) => Effect.sync(() => void seen.push(rows + largeObjects))
    expect(yield* erase({ batchSize: 2, onProgress })).toEqual(expected)
    expect(Math.max(...seen.slice(1).map((count, i) => count - seen[i]))).toBeLessThanOrEqual(3)
    expect(yield* dump()).toEqual(withoutA(before))
    expect(yield* query(`SELECT oid::text FROM pg_largeobject_metadata WHERE oid IN (${[...ours, theirs]})`))
      .toEqual([{ oid: String(theirs) }])
    expect(yield* erase()).toMatchObject({ rows: 0, largeObjects: 0 })
    yield* asTenant(b)(LargeObject.unlink(theirs))
  })

  test("can be interrupted after every batch, and the tenant's own row goes last", function*() {
    const { a, erase } = yield* office
    const expected = withoutA(yield* dump())
    for (let left = yield* dump(); left.length > expected.length; left = yield* dump()) {
      expect(left.join()).toContain(`team(${a})`)
      yield* Fiber.await(yield* Effect.forkChild(erase({ batchSize: 4, onProgress: () => Effect.interrupt })))
      expect((yield* dump()).length).toBeLessThan(left.length)
    }
    expect(yield* dump()).toEqual(expected)
  })

  test("deletes cycles of keys that cannot be null or deferred, through the table of tenants too", function*() {
    const { a, erase } = yield* office
    yield* run(
      "ALTER TABLE doc ADD first_id int REFERENCES recipient ON DELETE RESTRICT",
      "UPDATE doc SET first_id = id",
      "ALTER TABLE doc ALTER first_id SET NOT NULL",
      "ALTER TABLE team ADD home_id int REFERENCES doc",
      `UPDATE team SET home_id = CASE id WHEN '${a}' THEN 3 ELSE 103 END`,
      "UPDATE folder SET parent_id = 15 WHERE id = 1"
    )
    const before = yield* dump()
    expect((yield* erase({ batchSize: 2 })).tables).toEqual(COUNTS)
    expect(yield* dump()).toEqual(withoutA(before))
  })

  test("reaches partitions, tables that inherit and tables with no key, and passes over views", function*() {
    const { a, b, erase } = yield* office
    yield* run(
      "CREATE TABLE event (id int, team_id text, doc_id int) PARTITION BY LIST (id)",
      "CREATE TABLE event_1 PARTITION OF event FOR VALUES IN (1)",
      "CREATE TABLE event_2 PARTITION OF event DEFAULT",
      "ALTER TABLE event_2 ADD FOREIGN KEY (doc_id) REFERENCES doc",
      `INSERT INTO event VALUES (1, '${a}', 1), (2, '${b}', 101), (1, '${b}', 101), (2, '${a}', 1)`,
      "CREATE TABLE old_doc (up int REFERENCES doc) INHERITS (doc)",
      `INSERT INTO old_doc (id, team_id, up) VALUES (150, '${b}', 101), (50, '${a}', 1)`,
      "CREATE VIEW doc_view AS SELECT * FROM doc",
      "CREATE MATERIALIZED VIEW doc_copy AS SELECT * FROM doc"
    )
    const more = [
      Model.table("event", { teamId: fields.teamId }, { readOnly: true }),
      Model.table("event_1", fields),
      Model.table("doc_view", fields)
    ]
    const before = yield* dump("event")
    const { tables, unchecked } = yield* erase({ batchSize: 1 }, [...more, ...models])
    expect(tables).toEqual({ ...COUNTS, doc: 8, event: 2 })
    expect(unchecked).toContainEqual({ table: "doc_copy", reason: expect.stringContaining("Refresh") })
    expect(yield* dump("event")).toEqual(withoutA(before))
  })

  test("refuses tables that no model covers as a tenant's", function*() {
    const { erase } = yield* office
    yield* run(
      "CREATE TABLE log (id int PRIMARY KEY, team_id text)",
      "CREATE TABLE stamp (id int PRIMARY KEY, signature_id int REFERENCES signature ON DELETE CASCADE)",
      "CREATE TABLE ink (stamp_id int REFERENCES stamp)",
      "CREATE TABLE country (id int PRIMARY KEY)",
      "CREATE VIEW log_view AS SELECT * FROM log"
    )
    const more = [Model.table("stamp", { id: fields.id }), Model.table("log_view", fields), Model.table("gone", fields)]
    const lines = (yield* refusal(erase({}, [...models, ...more]))).split("\n")
    expect(lines.map((line) => line.split(":")[0]).toSorted()).toEqual(["gone", "ink", "log", "log_view", "stamp"])
    expect(yield* refusal(erase({}, models.filter((model) => model !== Doc)))).toContain("tenant is that of doc")
  })

  test("says that the table of tenants stays, if it has no model", function*() {
    const { erase } = yield* office
    expect((yield* erase({}, models.slice(1))).unchecked).toContainEqual(expect.objectContaining({ table: "team" }))
  })

  test("refuses while another tenant's row, or a shared one, refers to one of the tenant's", function*() {
    const { erase } = yield* office
    yield* run(
      "UPDATE doc SET role_id = 1 WHERE id = 101",
      "ALTER TABLE role ADD base_id int REFERENCES role ON DELETE SET NULL",
      "UPDATE role SET base_id = 1 WHERE id = 0"
    )
    expect(yield* refusal(erase())).toMatch(/^doc: in 1 row .* doc_role_id_fkey .*\nrole: in 1 row /)
  })

  test("refuses children whose parent's key two tenants have", function*() {
    const { erase } = yield* office
    class Label extends Model.table("label", { id: fields.id, folderId: Column.integer }, { tenantVia: "folder" }) {
      static readonly relations = { folder: Relation.belongsTo(() => models[2], { foreignKey: "folderId" }) }
    }
    yield* run("CREATE TABLE label (id int PRIMARY KEY, folder_id int)", "INSERT INTO label VALUES (1, 1)")
    expect(yield* refusal(erase({}, [...models, Label]), "QueryError")).toContain("cannot be told apart")
  })

  test("needs the confirmation, a tenant, and no transaction", function*() {
    const { b, erase } = yield* office
    for (const confirm of [undefined, true, "", b]) expect(yield* refusal(erase({ confirm }))).toContain("confirm")
    expect(yield* refusal(erase({ batchSize: 0 }))).toContain("batchSize")
    expect(yield* refusal(erase({}, []))).toContain("none of them has a tenant")
    expect(yield* refusal(Transaction.run(erase()))).toContain("Call it outside")
    for (const call of [Tables.erase(models, { confirm: "" }), Tables.planErase(models)]) {
      expect(yield* refusal(Effect.provide(call, Layers.sharedRows))).toContain("shared rows")
    }
  })

  test("fails if a trigger keeps rows, before their parents go", function*() {
    const { erase } = yield* office
    yield* run(
      "CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'",
      "CREATE TRIGGER keep BEFORE DELETE ON signature FOR EACH ROW EXECUTE FUNCTION keep()"
    )
    expect(yield* refusal(erase())).toContain("signature: a trigger keeps rows")
  })

  test("deletes rows that are written meanwhile, and reports a writer that does not stop", function*() {
    const { a, erase } = yield* office
    const expected = withoutA(yield* dump())
    let id = 1000
    const write = Effect.suspend(() => query(`INSERT INTO role VALUES (${id++}, '${a}')`))
    expect((yield* Effect.flip(erase({ onProgress: () => write }))).message).toMatch(/^role: the tenant gets new rows/)
    yield* erase({ onProgress: ({ rows }) => rows < 2 ? write : Effect.void })
    expect(yield* dump()).toEqual(expected)
  })
})

suite("Erasing a tenant on a server", [], (test) => {
  test.live("no cascade reaches a row that another tenant commits while the batch waits", function*() {
    const { b, erase } = yield* office
    const written = yield* Deferred.make()
    const blocksErase = query(
      "SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))"
    )
    const writer = yield* Effect.forkChild(
      withPool({})(Transaction.run(Effect.all([
        query(`INSERT INTO doc (id, team_id, role_id) VALUES (199, '${b}', 1)`),
        Deferred.succeed(written, undefined),
        Effect.repeat(blocksErase, { until: (rows) => rows.length > 0, schedule: Schedule.spaced(10) })
      ])))
    )
    yield* Deferred.await(written)
    expect((yield* Effect.flip(erase())).message).toMatch(/^doc: in rows of another tenant.* partly erased/)
    yield* Fiber.join(writer)
    expect(yield* query("SELECT role_id FROM doc WHERE id = 199")).toEqual([{ role_id: 1 }])
  })

  test.as("operator").live("refuses a role that policies bind, and works for one that bypasses them", function*() {
    const { erase } = yield* office
    const [role, { adminUrl, name }] = [uniqueName(), yield* TestSchema]
    yield* Effect.acquireRelease(
      execute(
        adminUrl,
        `CREATE ROLE ${role} LOGIN PASSWORD '${role}'`,
        `GRANT USAGE ON SCHEMA ${name} TO ${role}`,
        `GRANT ALL ON ALL TABLES IN SCHEMA ${name} TO ${role}`
      ),
      () => Effect.orDie(execute(adminUrl, `DROP OWNED BY ${role}`, `DROP ROLE ${role}`))
    )
    const asRole = withPool({ username: role, password: Redacted.make(role), rowLevelSecurity: true })
    yield* run("ALTER TABLE signature ENABLE ROW LEVEL SECURITY")
    expect(yield* refusal(asRole(erase()))).toMatch(/^signature: row-level security/)
    yield* Tables.create(models, { policies: true })
    expect(yield* refusal(asRole(erase()))).toContain("doc: row-level security")
    const before = yield* dump()
    yield* erase()
    expect(yield* dump()).toEqual(withoutA(before))
  })
}, [postgres])
