import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Deploy, Field, Filter, Model, Relation, Store, Transaction } from "effect-picard"
import { Every, rows as everyRow } from "../../model/types/everyType.ts"
import { asTenant, query, suite, tenantA, tenantB } from "../../support/harness.ts"
import { deploy, expectCounts, expectNoWrite, expectRows, failure, refused, run, uuid } from "../helpers.ts"

const order = "relations"
const applyAll = (steps, options = {}) => Deploy.use((service) => service.applyAll(steps, { order, ...options }))

/** The steps as they would be after a way through JSON files. */
const dump = Effect.fnUntraced(function*(models) {
  const { steps, warnings } = yield* (yield* Deploy).exportAll(models, { keepIds: true })
  const again = steps.map(({ model, records }) => {
    const file = Schema.fromJsonString(Schema.Array(Model.document(model)))
    return Deploy.step(model, Schema.decodeUnknownSync(file)(Schema.encodeUnknownSync(file)(records)))
  })
  return { steps: again, warnings }
})

const whole = (...tables) =>
  query(`${tables.map((name) => `SELECT t::text FROM ${name} t`).join(" UNION ALL ")} ORDER BY 1`)

const id = Column.integer.pipe(Field.primaryKey, Field.generated)
const never = () => Effect.die("a hook ran")

class Shop extends Model.table(
  "shop",
  {
    id,
    org: Column.uuid.pipe(Field.tenant),
    name: Schema.NonEmptyString.pipe(Field.lookup),
    bossId: Column.integer,
    price: Schema.Number,
    config: Column.jsonb(Schema.Struct({ known: Schema.Number })),
    loud: Schema.String.pipe(Field.computed("upper(name)")),
    madeBy: Column.uuid.pipe(Field.createdBy),
    changedAt: Column.timestamptz.pipe(Field.updatedAt),
    deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt),
    version: Column.integer.pipe(Field.version)
  },
  { hooks: { beforeInsert: never, beforeUpdate: never } }
) {
  static readonly relations = {
    boss: Relation.belongsTo(() => Hand, { foreignKey: "bossId" }),
    visits: Relation.children(() => Visit, { foreignKey: "shopId", deleteOrphans: true })
  }
}
class Hand extends Model.table(
  "hand",
  { id, shopId: Column.integer, hash: Schema.String.pipe(Field.hidden) },
  { tenantVia: "shop" }
) {
  static readonly relations = { shop: Relation.belongsTo(() => Shop, { foreignKey: "shopId" }) }
}
class Visit extends Model.table("visit", {
  org: Column.uuid.pipe(Field.tenant),
  shopId: Column.integer.pipe(Field.primaryKey),
  at: Column.timestamptz.pipe(Field.primaryKey)
}) {}

const models = [Visit, Hand, Shop]
const TABLES = ["shop", "hand", "visit"]

const history = run(
  `CREATE TABLE shop (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, org uuid NOT NULL, name text NOT NULL,
    boss_id int NOT NULL, price numeric NOT NULL, config jsonb, loud text GENERATED ALWAYS AS (upper(name)) STORED,
    made_by uuid NOT NULL, changed_at timestamptz NOT NULL, deleted_at timestamptz, version int NOT NULL)`,
  "CREATE UNIQUE INDEX ON shop (org, name) WHERE deleted_at IS NULL",
  "CREATE TABLE hand (id serial PRIMARY KEY, shop_id int NOT NULL REFERENCES shop, hash text NOT NULL)",
  `CREATE TABLE visit (org uuid NOT NULL, shop_id int REFERENCES shop, at timestamptz, PRIMARY KEY (shop_id, at))`,
  `INSERT INTO shop (id, org, name, boss_id, price, config, made_by, changed_at, deleted_at, version)
    OVERRIDING SYSTEM VALUE VALUES
    (7, '${tenantA}', '', 40, 0.12345678901234567890, '{"big": 123456789012345678901234567890}', '${uuid(1)}',
      '2020-01-01 00:00:00.000001Z', '2021-01-01 00:00:00.000002Z', 9),
    (5000, '${tenantA}', '', 41, 1.50, NULL, '${uuid(2)}', '2020-01-01 00:00:00.999999Z', NULL, 3)`,
  "INSERT INTO hand VALUES (40, 7, 'h1'), (41, 7, 'h2')",
  "ALTER TABLE shop ADD FOREIGN KEY (boss_id) REFERENCES hand",
  `INSERT INTO visit SELECT '${tenantA}', 7, '2020-01-01Z'::timestamptz + n * interval '1 us' FROM generate_series(1, 3) n`
)
const empty = run("WITH a AS (DELETE FROM visit), b AS (DELETE FROM hand) DELETE FROM shop")

suite("an export that keeps ids", [], (test) => {
  test("moves rows exactly, whatever the models would make of them, and moves the sequences", function*() {
    yield* history
    const before = yield* whole(...TABLES)
    const { steps, warnings } = yield* dump(models)
    expect(warnings).toEqual([])
    yield* expectNoWrite(applyAll(steps), 7)
    yield* empty

    const plan = yield* (yield* Deploy).planAll(steps, { order })
    expect(JSON.stringify(plan)).not.toContain("\"h1\"")
    yield* expectCounts(applyAll(steps, { plan }), { inserted: 7 })
    expect(yield* whole(...TABLES)).toEqual(before)
    yield* expectRows("SELECT nextval('shop_id_seq')::int, nextval('hand_id_seq')::int", [[5001, 42]])

    yield* run("UPDATE shop SET deleted_at = NULL, name = 'x', version = 10, changed_at = now() WHERE id = 7")
    yield* run("UPDATE shop SET changed_at = changed_at - interval '1 us' WHERE id = 5000")
    yield* expectCounts(applyAll(steps), { updated: 2, unchanged: 5 })
    expect(yield* whole(...TABLES)).toEqual(before)
  })

  test("keeps to its tenant, both ways", function*() {
    yield* history
    const before = yield* whole(...TABLES)
    const { steps } = yield* dump(models)
    yield* Effect.gen(function*() {
      expect((yield* dump(models)).steps.flatMap(({ records }) => records)).toEqual([])
      yield* failure("QueryError", applyAll(steps))
      yield* failure("ForeignKeyError", deploy(Model.verbatim(Hand), [{ id: 50, shopId: 7, hash: "" }]))
      yield* failure("ForeignKeyError", deploy(Model.verbatim(Visit), [{ shopId: 7, at: "2024-01-01" }]))
    }).pipe(asTenant(tenantB))
    expect(yield* whole(...TABLES)).toEqual(before)
  })

  test("is not needed to find a row that the model cannot read, as the error has its key", function*() {
    yield* history
    yield* run("UPDATE shop SET config = '{\"known\": 1}'")
    for (const read of [(yield* Filter).many(Shop), (yield* Deploy).export(Shop)]) {
      expect((yield* refused(read, "shop.name")).message).toContain("The row has id \"5000\".")
    }
  })

  test("warns of a column that no field has", function*() {
    yield* history
    yield* run("ALTER TABLE hand ADD legacy text")
    expect((yield* dump(models)).warnings).toMatchObject([{ path: "hand", message: expect.stringContaining("legacy") }])
  })
})

const Safe = Model.table("safe", { id, org: Column.uuid.pipe(Field.tenant), code: Schema.String.pipe(Field.encrypted) })

suite("an export that keeps ids, of encrypted values", [Safe], (test) => {
  test("has their ciphertext, which goes to no other tenant", function*() {
    yield* (yield* Store).create(Safe, { code: "open sesame" })
    const before = yield* whole("safe")
    const { steps, warnings } = yield* dump([Safe])
    expect(JSON.stringify(steps[0].records)).not.toContain("sesame")
    expect(warnings).toMatchObject([{ path: "safe", message: expect.stringContaining("same keys") }])
    yield* run("DELETE FROM safe")
    expect((yield* refused(asTenant(tenantB)(applyAll(steps)), "safe[0].org")).message).toContain("encrypted")
    yield* applyAll(steps)
    expect(yield* whole("safe")).toEqual(before)
    expect(yield* (yield* Filter).many(Safe)).toMatchObject([{ code: "open sesame" }])
  })
})

suite("an export that keeps ids, of every column type", [Every], (test) => {
  test("is exact between sessions with different settings", function*() {
    yield* deploy(Every, everyRow)
    const before = yield* whole("every")
    const odd = query(`SELECT set_config('TimeZone', 'Asia/Kathmandu', true), set_config('DateStyle', 'SQL, DMY', true),
      set_config('IntervalStyle', 'sql_standard', true), set_config('bytea_output', 'escape', true),
      set_config('extra_float_digits', '-3', true)`)
    const { steps } = yield* Transaction.run(Effect.andThen(odd, dump([Every])))
    yield* run("DELETE FROM every")
    yield* applyAll(steps)
    expect(yield* whole("every")).toEqual(before)
    yield* expectNoWrite(applyAll(steps), everyRow.length)
  })
})
