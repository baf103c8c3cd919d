import { PgClient } from "@effect/sql-pg"
import { expect } from "@effect/vitest"
import { DateTime, Effect, Fiber, Layer, Random, Redacted, Schedule, Schema } from "effect"
import { Column, Field, Filter, Model, Relation, Store, Tables, Transaction, Update, Where } from "effect-picard"
import { deploy, expectRows, run, times, uuid } from "../../deploy/helpers.ts"
import { item, migrate, migrateByFiles } from "../../schema/support.ts"
import { query, suite, tenantA } from "../../support/harness.ts"
import { postgres, TestSchema } from "../../support/postgres.ts"
import { outcome } from "../store/support.ts"
import { through, withPool } from "./support.ts"

const name = Schema.String.pipe(Field.lookup)
const at = DateTime.makeUnsafe("2024-03-10T09:30:00Z")
const id = uuid(1)

/** The field's schema, the column's type before and after, a value for each, and the text of the second as stored. */
const CHANGES = [
  [Column.double, "real", "double precision", 1.5, 1234567.891, "1234567.891"],
  [Column.double, "double precision", "numeric", 1.5, 0.1 + 0.2, "0.30000000000000004"],
  [Column.timestamptz, "timestamp", "timestamptz", at, at, "2024-03-10 18:30:00+09"],
  [Schema.String, "uuid", "text", "00000000-0000-4000-8000-00000000000a", "00000000-0000-4000-8000-00000000000B"],
  [Schema.String, "integer", "text", "7", "007"],
  [Column.bigint, "integer", "bigint", 1n, 2n ** 40n],
  [Column.integer, "integer", "text", 1, 2],
  [Column.array(Column.double), "real[]", "double precision[]", [1.5], [1234567.891], "{1234567.891}"]
]

const writes = (store, Item, value) => ({
  create: (name) => store.create(Item, { name, value }),
  createMany: (name) => store.createMany(Item, [{ name, value }]),
  bulk: (name) => store.createMany(Item, times(9, (i) => ({ name: name + i, value }))),
  save: () => store.save(Item, { id, value }),
  upsert: (name) => store.upsert(Item, { name, value }),
  update: () => store.update(Item, { where: { name: "first" }, set: { value } }),
  deploy: (name) => deploy(Item, [{ name, value }])
})

const changesTypes = (test) => {
  for (const [schema, from, to, before, after, stored = String(after)] of CHANGES) {
    test(`${from} to ${to} alters no value, and fails no call`, function*() {
      const [store, filter] = [yield* Store, yield* Filter]
      const Item = item({ name, value: schema })
      yield* Tables.create([Item])
      const retype = (type) =>
        run("TRUNCATE item", `ALTER TABLE item ALTER value TYPE ${type} USING NULL`, "SET timezone = 'Asia/Tokyo'")
      for (const kind of Object.keys(writes())) {
        for (const enclose of [(call) => call, Transaction.run]) {
          for (const [type, value] of [[from, before], [to, after]]) {
            yield* retype(type)
            const text = type === to
              ? stored
              : value === at
              ? "2024-03-10 09:30"
              : Array.isArray(value)
              ? `{${value}}`
              : value
            yield* run(
              `INSERT INTO item (id, organization_id, name, value) VALUES ('${id}', '${tenantA}', 'first', '${text}')`
            )
            yield* enclose(writes(store, Item, value)[kind]("second"))
            expect(yield* filter.count(Item, { where: { value } }), kind).toBe(yield* filter.count(Item))
          }
          yield* expectRows("SELECT DISTINCT value::text FROM item", [[stored]])
        }
      }
    })
  }
}

suite("A column whose type changes", [], changesTypes, through({ maxConnections: 1 }))
suite("A column whose type changes", [], changesTypes, [{
  name: "the driver's own client",
  layer: Layer.unwrap(TestSchema.useSync(({ url }) => PgClient.layer({ url: Redacted.make(url), maxConnections: 1 })))
    .pipe(Layer.provideMerge(Layer.effect(TestSchema, postgres.schema)))
}])

const mood = (...labels) => Column.enum("mood", labels)
const fields = {
  name,
  mood: mood("sad", "glad", "unused"),
  kind: Schema.String,
  mass: Column.double,
  count: Column.integer,
  code: Column.varchar(20),
  at: Column.timestamptz,
  note: Schema.NullOr(Schema.String),
  size: Column.composite("size", { width: Column.integer }),
  ownerId: Schema.NullOr(Column.uuid)
}

const Owner = Model.table("owner", { id: Column.uuid.pipe(Field.primaryKey) })

/** `owned` adds a table and a foreign key to it. A field that is undefined is dropped. */
const modelsOf = (all, { owned, ...options }) => {
  const Item = item(Object.fromEntries(Object.entries(all).filter(([, schema]) => schema)), options)
  if (owned) Item.relations = { owner: Relation.belongsTo(() => Owner, { foreignKey: "ownerId" }) }
  return owned ? [Owner, Item] : [Item]
}

/** Each leaves the first model valid. */
const MIGRATIONS = [
  [{ mood: mood("glad", "sad") }],
  [{ mood: mood("glad", "new", "sad") }],
  [{ kind: Column.enum("kind", ["k"]) }],
  [{ count: Column.bigint }],
  [{ mass: Column.numeric }],
  [{ code: Column.varchar(40) }],
  [{ code: Column.citext }],
  [{ extra: Schema.NullOr(Column.integer) }],
  [{ level: Column.integer.pipe(Field.default(3)) }],
  [{ note: Schema.String.pipe(Field.default("")) }],
  [{ count: Schema.NullOr(Column.bigint) }],
  [{}, { indexes: [{ fields: ["mood"] }], checks: { positive: "count >= 0" } }],
  [{}, { unique: [["name", "code"]] }],
  [{}, { owned: true }],
  [{}, {}, { policies: true }],
  [{ spare: undefined }],
  [{ size: Column.composite("size", { width: Column.bigint }) }],
  [{ serial: Column.uuid.pipe(Field.primaryKey, Field.generated) }]
]

suite("A running service", [], (test) => {
  test("finds text in any case as soon as its column is citext", function*() {
    const Item = item({ name })
    yield* Tables.create([Item])
    yield* deploy(Item, [{ name: "Ann" }])
    const found = Filter.use((filter) => filter.count(Item, { where: { name: "ann" } }))
    expect(yield* found).toBe(0)
    yield* run("ALTER TABLE item ALTER name TYPE citext")
    expect(yield* found).toBe(1)
  })

  test("is told to run a transaction again whose read was stale, and then it works", function*() {
    const Item = item({ name })
    yield* Tables.create([Item])
    const read = Effect.andThen(query("SELECT"), Filter.use((filter) => filter.count(Item, { where: { name: "a" } })))
    for (const [type, options, expected] of [
      ["citext", {}, "SerializationFailure"],
      ["text", { retry: Schedule.recurs(1) }, "ok"]
    ]) {
      yield* Transaction.run(read)
      yield* run(`ALTER TABLE item ALTER name TYPE ${type}`)
      expect(yield* outcome(Transaction.run(read, options))).toBe(expected)
    }
  })

  test("takes no aborted connection from a raw BEGIN", function*() {
    yield* run("BEGIN", "CREATE TABLE lost ()")
    yield* Effect.flip(query("SELECT 1 / 0"))
    yield* expectRows("SELECT to_regclass('lost')::text", [[null]])
  })

  const underTraffic = (migrateTo) =>
    function*() {
      const Item = item(fields)
      let [current, options, layout] = [{ ...fields, spare: Schema.NullOr(Schema.String) }, {}, {}]
      yield* Tables.create(modelsOf(current, options))
      yield* run("ALTER TABLE item ALTER at TYPE timestamp")
      const laps = [0, 0, 0]
      let stopping = false
      const lap = Effect.fnUntraced(function*(caller) {
        const [store, filter] = [yield* Store, yield* Filter]
        const row = {
          name: `${caller}`,
          mood: laps[caller] % 2 ? "sad" : "glad",
          mass: laps[caller] + 1 / 4,
          count: laps[caller],
          code: "c",
          kind: "k",
          at,
          note: "n",
          size: { width: laps[caller] }
        }
        const write = yield* Random.choice([
          store.upsert(Item, row),
          store.upsertMany(Item, [row, { ...row, name: `${caller}+` }]),
          deploy(Item, [row]),
          Transaction.run(
            Effect.andThen(store.deleteMany(Item, { where: { name: row.name } }), store.create(Item, row)),
            { retry: Schedule.recurs(3) }
          )
        ])
        yield* write
        const { mass, mood, name } = row
        expect(yield* store.update(Item, { where: { name, mood, kind: "k" }, set: { count: Update.increment(1) } }))
          .toBe(
            1
          )
        expect(yield* filter.one(Item, { where: { name, mass, at, mood: Where.in([mood]) } })).toMatchObject({
          ...row,
          count: row.count + 1
        })
        laps[caller]++
      })
      const traffic = yield* Effect.forEach(
        laps,
        (_, caller) => Effect.repeat(lap(caller), { until: () => stopping }),
        {
          concurrency: 3
        }
      )
        .pipe(
          withPool({ maxConnections: 3, startupParameters: { timezone: "Asia/Tokyo" } }),
          Random.withSeed(1),
          Effect.forkScoped
        )
      const moreLaps = Effect.suspend(() => {
        const before = [...laps]
        return Effect.raceFirst(
          Fiber.join(traffic),
          Effect.repeat(Effect.sleep(2), { until: () => laps.every((n, i) => n > before[i] + 2) })
        )
      })
      for (const [changed, more, laid] of yield* Random.withSeed(Random.shuffle(MIGRATIONS), 1)) {
        yield* moreLaps
        ;[current, options, layout] = [{ ...current, ...changed }, { ...options, ...more }, { ...layout, ...laid }]
        yield* migrateTo(modelsOf(current, options), layout)
      }
      yield* moreLaps
      stopping = true
      yield* Fiber.join(traffic)
    }

  // The traffic has no tenant in its session, so it needs a role that the policies do not bind.
  test.as("superuser").live(
    "gets the results of a fresh one while another process migrates, in any order",
    underTraffic((models, layout) => Transaction.run(Effect.andThen(query("LOCK item"), migrate(models, layout))))
  )

  test.as("superuser").live(
    "gets the same while online migrations are applied, reverted and applied again",
    underTraffic((models, layout) => migrateByFiles(models, { ...layout, online: true })),
    120_000
  )
}, through({ maxConnections: 1 }))
