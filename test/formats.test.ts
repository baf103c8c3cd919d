/** What earlier releases stored. A failure here is a broken promise: mend the library, never the fixture. */
import { expect } from "@effect/vitest"
import { Effect, Redacted, Schema, Stream } from "effect"
import { Deploy, Filter, LargeObject, Layers, Migrations, Model, Tables, Topic, Transaction } from "effect-picard"
import * as Replication from "effect-picard/replication"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { folderWith, picard } from "./cli/picard.ts"
import { Box, Region, Sample, Sealed, Vault } from "./fixtures/formats/0.1/models.ts"
import { Account, Payment } from "./fixtures/formats/0.2/models.ts"
import { column } from "./layers/migrations/support.ts"
import { postgres } from "./support/databases.ts"
import { asTenant, key, query, suite, tenantB } from "./support/harness.ts"
import { pgbouncer } from "./support/variant.ts"

const cwd = fileURLToPath(new URL("fixtures/formats/0.1", import.meta.url))
const read = (name) => readFileSync(join(cwd, name), "utf8")
const load = (...names) =>
  Effect.forEach(names.flatMap((name) => read(name).split(";\n").filter(Boolean)), (text) => query(text))

const tenant = "00000000-0000-4000-8000-0000000000f1"
const asOwner = asTenant(tenant)
const [older, newer] = ["first-ring-key-not-a-secret-32by", "second-ring-key-not-a-secret-32b"]
const ring = Layers.keyRing({
  current: "2026.b",
  keys: { "2026.b": Redacted.make(newer), v1: Redacted.make(older) },
  singleKey: Redacted.make(key)
})

/** The command, with the fixture's config file. It must succeed, and gives its JSON. */
const run = Effect.fnUntraced(function*(args) {
  const env = { PICARD_KEY_RING: `2026.b:${newer},v1:${older}` }
  const { code, stderr, stdout } = yield* picard(`${args} --json`, { cwd, env })
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
  return JSON.parse(stdout)
})

const many = (model, request = {}) =>
  Filter.use((filter) => filter.many(model, { orderBy: { name: "asc" }, ...request })).pipe(asOwner)

const holds = (name) => `SELECT count(*)::int AS n FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()
    AND (classid::bigint << 32 | objid::bigint) = hashtextextended(${name}, 0)`

suite("what 0.1 stored", [], (test) => {
  test("ciphertext of the single key and of a ring opens, for every kind of column", function*() {
    yield* load("schema.sql", "rows.sql")
    const secrets = (model) => Effect.map(many(model), (rows) => rows.map(({ secret }) => secret))
    expect(yield* Effect.provide(Effect.all([secrets(Vault), secrets(Region)]), ring)).toEqual([
      ["by the older key", "by the single key é😀", "by the newer key"],
      ["shared, by the ring"]
    ])
    const select = Object.keys(JSON.parse(read("samples.json"))[0])
    const plain = yield* many(Sample, { select })
    expect(plain).toMatchObject([{ bigint: 5n }, { typedJsonb: { ratio: Infinity } }, { date: "infinity" }])
    expect(yield* many(Sealed, { select })).toEqual(plain)
  })

  test("an export in each format deploys to the rows that it came from", function*() {
    yield* load("schema.sql", "rows.sql")
    const stored = (owner) =>
      column(`SELECT (to_jsonb(s) - 'id' - 'organization_id')::text FROM sample s
        WHERE organization_id = '${owner}' ORDER BY name`)
    for (const format of ["json", "jsonl", "yaml"]) {
      const deploy = `deploy Sample samples.${format} Vault vaults.${format}`
      expect(yield* run(deploy), format).toMatchObject({ inserted: 0, updated: 0, deleted: 0, unchanged: 8 })
      yield* run(`deploy Sample samples.${format} --tenant ${tenantB}`)
      expect(yield* stored(tenantB), format).toEqual(yield* stored(tenant))
      yield* query(`DELETE FROM sample WHERE organization_id = '${tenantB}'`)
    }
  })

  test("a folder that 0.2 exported from those rows, with their ids, restores them", function*() {
    yield* load("schema.sql", "rows.sql")
    const tables = ["box", "vault", "region", "sample", "sealed"]
    const stored = column(`${tables.map((name) => `SELECT t::text FROM ${name} t`).join(" UNION ALL ")} ORDER BY 1`)
    const before = yield* stored
    for (const name of tables) yield* query(`DELETE FROM ${name}`)
    yield* run("deploy ../0.2/dump")
    expect(yield* stored).toEqual(before)
  })

  test("an export keeps the sign of a zero", function*() {
    yield* load("schema.sql")
    yield* query(`INSERT INTO sample (organization_id, name, double) VALUES ('${tenant}', 'zero', '-0')`)
    const exported = yield* picard("export Sample", { cwd })
    const deployed = yield* picard("deploy Sample - --json", { cwd, stdin: exported.stdout })
    expect(JSON.parse(deployed.stdout)).toMatchObject({ updated: 0, unchanged: 1 })
  })

  test("a file's $keep spares the rows of an export", function*() {
    yield* load("schema.sql", "rows.sql")
    const { boxes } = JSON.parse(read("vaults.json")).find(({ name }) => name === "North")
    const members = Object.keys(boxes).map((name) => `${JSON.stringify(name)}: { $keep: true }`)
    const stdin = `- name: North\n  boxes: { ${members.join(", ")} }\n`
    const { stderr, stdout } = yield* picard("deploy Vault - --format yaml --json", { cwd, stdin })
    expect(stderr).toBe("")
    expect(JSON.parse(stdout)).toMatchObject({ inserted: 0, updated: 0, deleted: 0, unchanged: 1 })
  })

  test("a saved plan still ties its deploy, and the config file still caps deletes", function*() {
    yield* load("schema.sql", "rows.sql")
    const emptied = yield* picard("plan Vault -", { cwd, stdin: "{ \"name\": \"North\", \"boxes\": {} }" })
    expect(emptied.code).toBe(5)
    yield* run("deploy Vault change.yaml --plan plan.json")
    expect(yield* column("SELECT name || floor FROM vault ORDER BY 1")).toEqual(["East2", "North4", "South3", "West0"])
    expect(yield* column("SELECT name FROM box")).toEqual(["a"])
  })

  test("a cursor goes on after its row, to the microsecond", function*() {
    yield* load("schema.sql", "rows.sql")
    const request = { select: ["name"], orderBy: { openedAt: "desc" }, size: 5, after: read("cursor.txt").trim() }
    const { items } = yield* Filter.use((filter) => filter.page(Vault, request)).pipe(asOwner)
    expect(items).toEqual([{ name: "East" }, { name: "North" }])
  })

  test("tables and policies need no change, and marked indexes and checks are known as the library's", function*() {
    yield* load("schema.sql")
    expect(yield* Tables.diff([Region, Vault, Box, Sample, Sealed], { policies: true })).toEqual([])
    class Bare extends Model.table("vault", Vault.fields) {
      static readonly relations = { region: Vault.relations.region }
    }
    expect((yield* Tables.diff([Region, Bare])).map(({ sql }) => sql).toSorted()).toEqual([
      expect.stringMatching(/DROP CONSTRAINT "vault_above_ground"/),
      expect.stringMatching(/DROP INDEX .*"vault_organization_id_floor_idx"/)
    ])
  })

  test("a large object's comment names its tenant", function*() {
    yield* Effect.acquireRelease(load("large-object.sql"), () => Effect.orDie(query("SELECT lo_unlink(4000000001)")))
    const size = LargeObject.size(4_000_000_001)
    expect(yield* size.pipe(asTenant("o'neil & söns/1"))).toBe(4)
    expect((yield* Effect.flip(size))._tag).toBe("ModelNotFound")
  })

  test("a publication's comment names its tenant, or none", function*() {
    yield* load("schema.sql", "publications.sql")
    expect((yield* Effect.flip(Replication.dropSlot(Vault, "vault_feed"))).message).toMatch(/another table or tenant/)
    yield* Replication.dropSlot(Vault, "vault_feed").pipe(asOwner)
    yield* Replication.dropSlot(Region, "region_feed")
    expect(yield* query("SELECT FROM pg_publication WHERE pubname IN ('vault_feed', 'region_feed')")).toEqual([])
  })

  test("a deploy takes the locks that a process of that release takes", function*() {
    yield* load("schema.sql")
    const held = yield* Transaction.run(Effect.gen(function*() {
      yield* (yield* Deploy).applyAll([Deploy.step(Region, [{ name: "a" }]), Deploy.step(Vault, [{ name: "a" }])])
      return yield* Effect.forEach(["shared", `tenant ${tenant}`], (name) => column(holds(`'effect-picard ${name}'`)))
    })).pipe(asOwner)
    expect(held).toEqual([[1], [1]])
  })

  // These need a session, which a pooler in transaction mode does not give.
  if (pgbouncer !== undefined) return

  test("the migrations' record agrees with its files", function*() {
    yield* load("migrations.sql")
    const dir = join(cwd, "migrations")
    expect(yield* Migrations.status({ dir })).toMatchObject([
      { id: 1, state: "applied" },
      { id: 2, state: "applied" },
      { id: 20260102030405, state: "unfinished" }
    ])
    yield* query("CREATE TABLE note (n int, body text)")
    yield* Migrations.mark(20260102030405, "pending", { dir })
    yield* run("migrate up")
    expect(yield* column("SELECT id::text FROM picard_migrations WHERE failure IS NULL ORDER BY 1"))
      .toEqual(["1", "2", "20260102030405"])
  })

  test("a run of migrations takes the lock that a process of that release takes", function*() {
    const name = `format('effect-picard migrations "%s"."picard_migrations"', current_schema())`
    yield* Migrations.up({ dir: yield* folderWith({ "1_look.sql": `CREATE TABLE seen AS ${holds(name)}` }) })
    expect(yield* column("SELECT n FROM seen")).toEqual([1])
  })

  test("a topic has the same channel and payload", function*() {
    const Payload = Schema.Struct({ serial: Schema.BigInt })
    const own = yield* Topic.listen(Topic.make("vault.opened", Payload)).pipe(asOwner)
    const shared = yield* Topic.listen(Topic.make("vault.opened", Payload, { shared: true }))
    yield* load("topics.sql")
    const heard = yield* Stream.runCollect(Stream.take(Stream.zip(own, shared), 1))
    expect(heard).toMatchObject([[{ payload: { serial: 9007199254740993n } }, { payload: { serial: 1n } }]])
  })
}, [postgres])

suite("what 0.2 stored", [Account, Payment], (test) => {
  const folder = fileURLToPath(new URL("fixtures/formats/0.2", import.meta.url))
  const deploy = Effect.fnUntraced(function*(file, stdin = "") {
    const args = `deploy Account ${file} --models models.ts --tenant ${tenant} --json`
    const { code, stderr, stdout } = yield* picard(args, { cwd: folder, stdin })
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
    return JSON.parse(stdout)
  })
  const expectStored = Effect.gen(function*() {
    expect(yield* column("SELECT name FROM account ORDER BY 1")).toEqual(["alice", "bob"])
    expect(
      yield* column(`SELECT format('%s %s %s>%s', p.name, amount, f.name, t.name) FROM payment p
        LEFT JOIN account f ON f.id = from_id LEFT JOIN account t ON t.id = to_id ORDER BY p.name`)
    ).toEqual(["fee 5 bob>", "refund 40 bob>alice", "rent 900 alice>bob"])
  })

  for (const format of ["json", "jsonl", "yaml"]) {
    test(`an export with $keep, in ${format}, deploys to the rows that it came from`, function*() {
      expect(yield* deploy(`accounts.${format}`)).toMatchObject({ inserted: 5, unresolved: [] })
      yield* expectStored
      expect(yield* deploy(`accounts.${format}`)).toMatchObject({ inserted: 0, updated: 0, deleted: 0, unchanged: 5 })
      yield* expectStored
    })
  }

  test("a record deployed alone spares the rows that it lists with $keep", function*() {
    yield* deploy("accounts.jsonl")
    const [, bob] = readFileSync(join(folder, "accounts.jsonl"), "utf8").split("\n")
    expect(yield* deploy("-", bob)).toMatchObject({ inserted: 0, updated: 0, deleted: 0, unchanged: 2 })
    yield* expectStored
  })
}, [postgres])
