import { expect } from "@effect/vitest"
import { Effect, Layer, Random, Redacted, Schema, Stream } from "effect"
import {
  AllTenants,
  Deploy,
  Field,
  Filter,
  Layers,
  Model,
  Relation,
  Sql,
  Store,
  Tables,
  Transaction,
  Update,
  Where
} from "effect-picard"
import { randomUUID } from "node:crypto"
import { deploy, run, uuid } from "../deploy/helpers.ts"
import { asTenant, key, query, suite } from "../support/harness.ts"
import { Doc, EVERY_ROW, Grant, handMade, Member, models, Recipient, Role, Signature } from "./models.ts"

/** For a longer search: `PICARD_SEEDS=50 npm test -- test/tenancy/property`. */
const SEEDS = Number(process.env.PICARD_SEEDS ?? 1)
const CALLS = 150

const TABLES = { doc: Doc, recipient: Recipient, signature: Signature, role: Role, grant: Grant, member: Member }
const PARENTS = {
  recipient: { docId: "doc", roleId: "role" },
  signature: { recipientId: "recipient" },
  grant: { roleId: "role" },
  member: { roleId: "role", mentorId: "member" }
}

/** A doc's recipients as its links to roles. */
class Sharing extends Model.table("doc", Doc.fields) {
  static readonly relations = {
    roles: Relation.manyToMany(() => Role, { through: () => Share, from: "docId", to: "roleId" })
  }
}
class Share extends Model.table(
  "recipient",
  {
    ...Recipient.fields,
    name: Schema.String.pipe(Field.defaultWith(() => "e")),
    note: Schema.String.pipe(Field.defaultWith(() => "null"))
  },
  { tenantVia: "doc" }
) {
  static readonly relations = {
    doc: Relation.belongsTo(() => Sharing, { foreignKey: "docId" }),
    // The hand-made tables have no foreign key that would take these along.
    signatures: Recipient.relations.signatures
  }
}

const SHARING = ["role", "grant"]

const as = (tenant) => tenant === null ? Effect.provide(Layers.sharedRows) : asTenant(tenant)

/** Both tenants get the same names, and members with the same keys. Each note and secret says whose its row is. */
const seed = (tenant) => {
  const mark = { note: `${tenant}` }
  const roles = (...names) =>
    names.map((name) => ({ name, ...mark, secret: `${tenant}`, grants: [{ name: "a", ...mark }] }))
  if (tenant === null) return as(null)(deploy(Role, roles("a", "b")))
  const signatures = [{ name: "a", ...mark, secret: tenant }]
  return as(tenant)(Effect.all([
    deploy(Role, roles("b", "c")),
    deploy(Doc, ["a", "b"].map((name) => ({ name, ...mark }))),
    deploy(Recipient, [{ doc: "a", name: "a", role: "a", signatures, ...mark }, { doc: "b", name: "a", ...mark }]),
    deploy(Member, [{ id: uuid(1), name: "a", role: "a", ...mark }, { id: uuid(2), name: "b", mentor: "a", ...mark }])
  ]))
}

const isOwn = (owner) => ({ note, secret }) => [`${owner}`, "null"].includes(note) && (secret ?? note) === note

const returningOwn = (tenant, write) =>
  Effect.map(write, (rows) => expect(within(rows).every(isOwn(tenant))).toBe(true))

/** A write by `tenant` that names rows of anyone. */
const randomWrite = Effect.fnUntraced(function*(tenant, stored) {
  const [store, deployer] = [yield* Store, yield* Deploy]
  const table = yield* Random.choice(tenant === null ? SHARING : Object.keys(TABLES))
  const model = TABLES[table]
  const idIn = (table) => Random.choice([uuid(9), ...stored.filter((row) => row.table === table).map(({ id }) => id)])
  const [id, name] = [yield* idIn(table), yield* Random.choice(["a", "b", "c", "d"])]
  const set = { note: `${tenant}`, ..."secret" in model.fields && { secret: `${tenant}` } }
  const links = {}
  for (const [field, parent] of Object.entries(PARENTS[table] ?? {})) {
    if (Object.keys(links).length === 0 || (yield* Random.nextBoolean)) links[field] = yield* idIn(parent)
  }
  const row = { name, ...set, ...links }
  const computed = Object.fromEntries(Object.entries(links).map(([field, id]) => [field, Update.sql`${id}`]))
  const emptied = { doc: { recipients: [] }, recipient: { signatures: [] }, role: { grants: [] } }[table]
  const role = yield* idIn("role")
  const nested = {
    doc: { recipients: [{ name, note: set.note, role: { id: role } }] },
    role: { grants: [{ name, note: set.note }] }
  }[table]
  const write = yield* Random.choice([
    store.create(model, row),
    store.createMany(model, [row, { ...row, name: "e" }]),
    store.save(model, { id, ...set, ...links }),
    store.saveMany(model, [{ id, ...set, ...links }, row]),
    store.upsert(model, row),
    store.upsert(model, { id, ...row }),
    store.upsertMany(model, [row, { ...row, name: "e" }]),
    store.findOrCreate(model, row),
    store.update(model, { where: Where.all, set }),
    store.update(model, { where: { id }, set: { ...set, ...links } }),
    store.update(model, { where: { name }, set: { ...set, ...computed } }),
    store.deleteMany(model, { where: { id } }),
    returningOwn(tenant, store.update(model, { where: Where.all, set, returning: true })),
    returningOwn(tenant, store.deleteMany(model, { where: { name: "e" }, returning: ["note"] })),
    store.upsert(model, row, { update: { ...set, ...links, note: Update.sql`${Sql.field("note")} || ''` } }),
    store.upsertMany(model, [{ id, ...row }], { update: { ...set, ...computed } }),
    returningOwn(tenant, store.create(model, { ...row, ...nested }, { include: INCLUDES[table] })),
    ...tenant === null
      ? []
      : [yield* idIn("doc")].flatMap((
        doc
      ) => [store.link(Sharing, "roles", doc, role), store.unlink(Sharing, "roles", doc, role)]),
    deployer.apply(model, [row]),
    deployer.apply(model, [{ id, ...row, ...emptied }]),
    deployer.applyStream(model, Stream.make(row)),
    Effect.flatMap(deployer.export(model, { encrypted: true }), (records) => deployer.apply(model, records))
  ])
  return (yield* Random.nextBoolean) ? write : Transaction.run(write)
})

/** Each row of a result, at any depth. */
const within = (value) =>
  Array.isArray(value)
    ? value.flatMap(within)
    : value?.note === undefined
    ? []
    : [value, ...Object.values(value).flatMap(within)]

const INCLUDES = {
  doc: { recipients: { include: { signatures: true, role: { include: { members: true } } } } },
  recipient: { doc: true, signatures: true, role: { include: { grants: true } } },
  signature: { recipient: { include: { doc: true } } },
  role: { grants: true, members: true },
  grant: { role: true },
  member: { mentor: true, role: { include: { members: true, grants: true } } }
}

const checkReads = Effect.fnUntraced(function*(tenant, table, stored) {
  const [filter, all, model] = [yield* Filter, yield* AllTenants, TABLES[table]]
  const rows = stored.filter((row) => row.table === table && row.tenant !== "nobody")
  const visible = rows.filter((row) => row.tenant === tenant || row.tenant === null).map(({ id }) => id).toSorted()
  const include = INCLUDES[table]

  const read = yield* as(tenant)(filter.many(model, { include }))
  expect(read.map(({ id }) => id).toSorted()).toEqual(visible)
  expect(within(read).every(isOwn(tenant))).toBe(true)
  expect(yield* as(tenant)(filter.aggregate(model, { compute: { n: { count: "*" } } }))).toEqual([{
    n: visible.length
  }])

  for (const [name, relation] of Object.entries(model.relations).filter(([name]) => name in include)) {
    const compute = { n: { count: name }, last: { max: `${name}.note` } }
    const figures = yield* as(tenant)(filter.many(model, { select: ["id"], compute }))
    const related = (id) => [read.find((row) => row.id === id)[name] ?? []].flat()
    for (const { id, last, n } of figures) {
      expect([n, last]).toEqual([related(id).length, related(id).map(({ note }) => note).toSorted().at(-1) ?? null])
    }
    if (relation.kind !== "belongsTo") continue
    const having = yield* as(tenant)(filter.many(model, { include: { [name]: { required: true } } }))
    expect(having.map(({ id }) => id).toSorted()).toEqual(visible.filter((id) => related(id).length > 0))
  }
  const found = yield* as(tenant)(filter.many(model, { where: { name: Where.search("b", { language: "simple" }) } }))
  expect(found.map(({ id }) => id).toSorted()).toEqual(
    read.filter(({ name }) => name === "b").map(({ id }) => id).toSorted()
  )

  const everyones = yield* all.many(model, { include })
  expect(everyones.map(({ $tenant, id }) => `${$tenant} ${id}`).toSorted())
    .toEqual(rows.map(({ id, tenant }) => `${tenant} ${id}`).toSorted())
  for (const row of everyones) expect(row.$tenant === null || within(row).every(isOwn(row.$tenant))).toBe(true)
})

const CROSSING = `SELECT t.id FROM (SELECT id, team_id, role_id FROM member
  UNION ALL SELECT r.id, team_id, role_id FROM recipient r JOIN doc ON doc.id = doc_id) t
  JOIN role ON role.id = role_id WHERE role.team_id <> t.team_id`

const services = Layer.merge(Layers.allTenants, Layers.keyRing({ current: "v1", keys: { v1: Redacted.make(key) } }))

suite("Two tenants and the shared rows", [], (test) => {
  for (const [tables, create] of [["its own", Tables.create(models)], ["hand-made", run(...handMade)]]) {
    for (let number = 0; number < SEEDS; number++) {
      const search = Effect.gen(function*() {
        // Erasing takes the tenant's large objects too, which other tests make in the same database.
        const [tenantA, tenantB] = ["a", "b"].map((first) => first + randomUUID().slice(1))
        yield* create
        yield* Effect.forEach([null, tenantA, tenantB], seed)
        const outcomes = new Set()
        let stored = yield* query(EVERY_ROW)
        for (let call = 0; call < CALLS; call++) {
          const tenant = yield* Random.choice([tenantA, tenantA, tenantB, tenantB, null])
          const result = yield* Effect.result(as(tenant)(yield* randomWrite(tenant, stored)))
          outcomes.add(result._tag === "Success" ? "ok" : result.failure._tag)
          const after = yield* query(EVERY_ROW)
          const kept = (rows) => result._tag === "Failure" ? rows : rows.filter((row) => row.tenant !== tenant)
          expect(kept(after), `call ${call}`).toEqual(kept(stored))
          expect(yield* query(CROSSING), `call ${call}`).toEqual([])
          stored = after
          yield* checkReads(tenant ?? tenantA, yield* Random.choice(Object.keys(TABLES)), stored)
        }
        expect([...outcomes]).toEqual(expect.arrayContaining(["ok", "ForeignKeyError", "ModelNotFound"]))
        yield* as(tenantA)(Tables.erase(models, { confirm: tenantA, batchSize: 3 }))
        expect(yield* query(EVERY_ROW)).toEqual(stored.filter(({ tenant }) => tenant !== tenantA))
      })
      test(`see and change only their own, on ${tables} tables, with seed ${number}`, function*() {
        yield* search.pipe(Random.withSeed(number), Effect.provide(services))
      })
    }
  }
})
