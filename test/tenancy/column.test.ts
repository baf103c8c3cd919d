import { expect } from "@effect/vitest"
import { Context, Effect, Option, Schema } from "effect"
import { Column, Deploy, Field, Filter, Model, Store, Tenancy, Update, Where } from "effect-picard"
import { column, outcome, paths, uuid } from "../layers/store/support.ts"
import { Deck, Mission, Ship } from "../support/fleet.ts"
import { asTenant, query, suite, tenantA, tenantB } from "../support/harness.ts"

/** Keys and foreign keys leave the tenant out, so that nothing but the library keeps tenants apart. */
const handMade = Effect.gen(function*() {
  const keys = "id uuid PRIMARY KEY DEFAULT gen_random_uuid(), organization_id uuid NOT NULL, name text NOT NULL"
  yield* query(`CREATE TABLE ship (${keys}, class text, access_code text, config jsonb,
    created_by_id uuid, updated_by_id uuid, created_at timestamptz, updated_at timestamptz)`)
  yield* query(`CREATE TABLE deck (${keys}, ship_id uuid NOT NULL, ship_class text)`)
  yield* query(`CREATE TABLE mission (${keys}, ship_id uuid NOT NULL REFERENCES ship, escort_id uuid REFERENCES ship)`)
  const store = yield* Store
  const theirs = yield* store.create(Ship, { name: "Aurora", class: "theirs" }).pipe(asTenant(tenantB))
  return { store, deploy: yield* Deploy, filter: yield* Filter, theirs }
})

const rowsOfB = column(
  ["ship", "deck", "mission"].map((table) => `SELECT xmin::text || t::text FROM ${table} t WHERE organization_id = $1`)
    .join(" UNION ALL ") + " ORDER BY 1",
  [tenantB]
)

const withoutTenant = Effect.updateContext(Context.omit(Tenancy))

suite("Tenancy in hand-made tables", [], (test) => {
  test("another tenant's row behaves as if it did not exist", function*() {
    const { deploy, filter, store, theirs: { id } } = yield* handMade
    const before = yield* rowsOfB
    expect(yield* filter.first(Ship, { where: { organizationId: tenantB } })).toEqual(Option.none())
    expect(yield* outcome(filter.byId(Ship, id))).toBe("ModelNotFound")
    expect(yield* outcome(store.save(Ship, { id, class: "x" }))).toBe("ModelNotFound")
    expect(yield* outcome(store.saveMany(Ship, [{ id, class: "x" }]))).toBe("ModelNotFound")
    expect(yield* outcome(store.delete(Ship, { where: { id } }))).toBe("ModelNotFound")
    expect(yield* store.update(Ship, { where: Where.sql`false OR true`, set: { class: "x" } })).toBe(0)
    expect(yield* store.purge(Ship, { where: Where.all })).toBe(0)
    expect(yield* outcome(store.upsert(Ship, { id, name: "x" }))).toBe("UniqueViolation")
    expect(yield* outcome(deploy.apply(Ship, [{ id, name: "x" }]))).toBe("UniqueViolation")
    expect(yield* outcome(deploy.apply(Mission, [{ name: "m", ship: { name: "Aurora" } }]))).toBe("ForeignKeyError")
    expect(yield* store.findOrCreate(Ship, { name: "Aurora" })).toMatchObject({ created: true, row: { class: null } })
    expect(yield* rowsOfB).toEqual(before)
  })

  test("a raw foreign key to another tenant's row is a ForeignKeyError on every write path", function*() {
    const { deploy, store, theirs } = yield* handMade
    const shipId = (yield* store.create(Ship, { name: "Own" })).id
    const { id } = yield* store.create(Mission, { name: "old", shipId })
    for (const [field, fieldName, keyColumn] of [["shipId", "ship", "ship_id"], ["escortId", "escort", "escort_id"]]) {
      const link = { [field]: theirs.id }
      const fresh = { name: "new", shipId, ...link }
      const writes = [
        store.create(Mission, fresh),
        store.createMany(Mission, [{ name: "fine", shipId }, fresh]),
        store.save(Mission, fresh),
        store.save(Mission, { id, ...link }),
        store.saveMany(Mission, [{ id, ...link }]),
        store.upsert(Mission, fresh),
        store.upsertMany(Mission, [{ ...fresh, name: "old" }]),
        store.findOrCreate(Mission, fresh),
        store.update(Mission, { where: Where.all, set: link }),
        store.update(Mission, { where: Where.all, set: { [field]: Update.sql`${theirs.id}` } }),
        deploy.apply(Mission, [fresh]),
        deploy.apply(Mission, [{ name: "old", ...link }])
      ]
      for (const write of writes) {
        expect(yield* Effect.flip(write)).toMatchObject({
          _tag: "ForeignKeyError",
          table: "mission",
          fieldName,
          keyColumn
        })
      }
    }
    expect(yield* query("SELECT name, ship_id, escort_id FROM mission"))
      .toEqual([{ name: "old", ship_id: shipId, escort_id: null }])
  })

  test("a stored link across tenants is followed by no read, orphan search or cascade", function*() {
    const { deploy, filter, store, theirs } = yield* handMade
    const own = yield* store.create(Ship, { name: "Own" })
    yield* query(
      "INSERT INTO deck (organization_id, ship_id, name) VALUES ($1, $2, 'ours'), ($3, $4, 'theirs')",
      [tenantA, theirs.id, tenantB, own.id]
    )
    const before = yield* rowsOfB
    expect(yield* filter.many(Deck, { include: { ship: true } })).toMatchObject([{ name: "ours", ship: null }])
    expect((yield* filter.one(Ship, { include: { decks: true } })).decks).toEqual({})
    expect(yield* filter.count(Deck, { where: { ship: { class: "theirs" } } })).toBe(0)
    expect(yield* filter.count(Ship, { where: { decks: Where.some() } })).toBe(0)
    expect(yield* store.deleteMany(Deck, { where: { ship: { class: "theirs" } } })).toBe(0)
    expect((yield* deploy.apply(Ship, [{ name: "Own", decks: {} }])).deleted).toBe(0)
    yield* store.delete(Ship, { where: Where.all })
    expect(yield* rowsOfB).toEqual(before)
  })
})

class Port extends Model.table("port", { name: Schema.String.pipe(Field.primaryKey) }) {}

class Berth extends Model.table("berth", {
  id: Column.integer.pipe(Field.primaryKey),
  harbour: Column.bigint.pipe(Field.tenant)
}) {}

suite("Tenancy", [Ship, Deck, Port, Berth], (test) => {
  test("input may name the current tenant, and no other", function*() {
    const store = yield* Store
    const { id } = yield* store.create(Ship, { name: "a", organizationId: tenantA.toUpperCase() })
    const foreign = { name: "a", organizationId: tenantB }
    for (const method of ["create", "save", "upsert", "findOrCreate"]) {
      expect(yield* paths(store[method](Ship, { id, ...foreign }))).toEqual(["ship.organizationId"])
    }
    expect(yield* paths(store.update(Ship, { where: { id }, set: foreign }))).toEqual(["ship.set.organizationId"])
    expect(yield* paths((yield* Deploy).apply(Ship, [{ name: "a", decks: { d: { organizationId: tenantB } } }])))
      .toEqual(["ship[0].decks.d.organizationId"])
    expect(yield* column("SELECT organization_id FROM ship")).toEqual([tenantA])
  })

  test("a missing, empty or ill-formed tenant is a ValidationError", function*() {
    const store = yield* Store
    const calls = [
      (yield* Filter).many(Ship),
      store.create(Ship, { name: "a" }),
      store.update(Ship, { where: Where.all, set: { class: "x" } }),
      store.deleteMany(Ship, { where: Where.all }),
      (yield* Deploy).apply(Ship, [{ name: "a" }])
    ]
    for (const provide of [withoutTenant, ...["", undefined, null, "acme", {}].map(asTenant)]) {
      for (const call of calls) expect(yield* paths(provide(call))).toEqual(["ship.organizationId"])
    }
  })

  test("a model with no tenant field is shared, and needs no tenant", function*() {
    yield* (yield* Store).create(Port, { name: "Rim" }).pipe(withoutTenant)
    expect(yield* (yield* Filter).many(Port).pipe(asTenant(tenantB))).toEqual([{ name: "Rim" }])
  })

  test("concurrent calls each keep their own tenant, which may be an integer, even 0", function*() {
    const store = yield* Store
    const tenants = [0, 1n, "2", 3, 4, 5]
    yield* Effect.forEach(tenants, (tenant, id) => store.upsert(Berth, { id }).pipe(asTenant(tenant)), {
      concurrency: 6
    })
    expect(yield* column("SELECT id FROM berth WHERE id = harbour ORDER BY id")).toEqual([0, 1, 2, 3, 4, 5])
    expect(yield* outcome(store.create(Berth, { id: 9 }).pipe(asTenant(uuid(1))))).toBe("ValidationError")
  })
})
