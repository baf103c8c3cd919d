import { describe, expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Filter, Layers, Migrations, Model, Relation, Store, Tables } from "effect-picard"
import { existsSync, mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { named } from "../deploy/helpers.ts"
import { column, uuid } from "../layers/store/support.ts"
import { asTenant, query } from "../support/harness.ts"
import { inNewSchema } from "./citus-cluster.ts"

const Country = Model.table("country", { id: Column.integer.pipe(Field.primaryKey), name: Schema.String })

const ship = (labels, fields = {}, options = {}, relations = {}) =>
  class extends Model.table("ship", {
    ...named,
    crew: Schema.NullOr(Column.integer),
    state: Column.enum("ship_state", labels),
    ...fields
  }, options) {
    static readonly relations = relations
  }

const LABELS = ["new", "old", "lost"]
const FEWER = ["old", "new"]
const countryId = Schema.NullOr(Column.integer)
const country = Relation.belongsTo(() => Country, { foreignKey: "countryId", onDelete: "setNull" })

const withDeck = (Ship) => [
  Ship,
  class extends Model.table("deck", { ...named, shipId: Column.uuid, side: Column.enum("side", ["port"]) }) {
    static readonly relations = { ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId", onDelete: "cascade" }) }
  }
]

/** Each is made of `ship(LABELS)`. */
const CHANGES = {
  "adds columns": [
    ship(LABELS, { size: Column.integer.pipe(Field.default(3)), at: Schema.NullOr(Column.timestamptz) })
  ],
  "adds a column with a volatile default": [ship(LABELS, { code: Column.uuid.pipe(Field.generated) })],
  "adds a computed column": [
    ship(LABELS, { words: Column.tsvector.pipe(Field.computed("to_tsvector('simple', name)")) })
  ],
  "changes a column's type": [ship(LABELS, { crew: Schema.NullOr(Schema.String) })],
  "demands a value": [ship(LABELS, { crew: Column.integer.pipe(Field.default(1)) })],
  "adds a label": [ship([...LABELS, "sold"], { crew: Column.integer })],
  "adds an index and a check": [ship(LABELS, {}, { unique: [["crew"]], checks: { crewed: "crew > 0" } })],
  "remakes an enum": [ship(FEWER)],
  "changes a table and then remakes an enum": [
    ship(FEWER, { crew: Column.integer.pipe(Field.default(1)), name: Schema.String })
  ],
  "changes a table and then refers to a reference table": [
    ship(LABELS, { crew: Column.integer, countryId }, {}, { country })
  ],
  "adds a table with a type of its own": withDeck(ship(LABELS, { name: Schema.String }))
}

const folder = Effect.acquireRelease(
  Effect.sync(() => mkdtempSync(join(tmpdir(), "picard-citus-"))),
  (dir) => Effect.sync(() => rmSync(dir, { recursive: true }))
)

describe.skipIf(!process.env.CITUS_URL)("Migrations on Citus", () => {
  const test = inNewSchema(process.env.CITUS_URL)
  const options = { distributed: true, policies: true }

  test("a conversion alters no value under the workers' own settings", function*(client) {
    const onWorkers = (change) =>
      Effect.orDie(query(`SELECT success FROM run_command_on_workers('ALTER ROLE CURRENT_USER ${change}')`))
    yield* Effect.addFinalizer(() => Effect.andThen(onWorkers("RESET timezone"), onWorkers("RESET extra_float_digits")))
    yield* onWorkers(`SET timezone = "Asia/Tokyo"`)
    yield* onWorkers("SET extra_float_digits = 0")
    const dir = yield* folder
    const Before = Model.table("probe", { ...named, at: Column.timestamp, mass: Column.double })
    const After = Model.table("probe", { ...named, at: Column.timestamptz, mass: Column.numeric })
    yield* Tables.create([Before], { distributed: true })
    yield* Store.use((store) => store.create(Before, { name: "a", at: "2024-03-10T09:30:00", mass: 0.1 + 0.2 }))
    yield* Migrations.generate([After], "convert", { distributed: true, dir, allowDataLoss: true })
    // A new client has no connections to the workers from before.
    yield* Effect.provide(Migrations.up({ dir }), Layers.postgres(client), { local: true })
    expect(yield* column("SELECT (at AT TIME ZONE 'UTC')::text || ' ' || mass FROM probe"))
      .toEqual(["2024-03-10 09:30:00 0.30000000000000004"])
  })

  const cases = Object.entries(CHANGES).flatMap((change) => [[...change, false], [...change, true]])
  for (const [title, models, online] of cases) {
    test(`${online ? "an online" : "a plain"} migration ${title}`, function*() {
      const dir = yield* folder
      const migrate = Effect.fnUntraced(function*(name, all) {
        const files = yield* Migrations.generate(all, name, { ...options, dir, online, allowDataLoss: true })
        expect(yield* Migrations.up({ dir })).toHaveLength(files.length)
        expect(yield* Tables.diff(all, options)).toEqual([])
        return files
      })
      const Before = ship(LABELS, { state: Column.enum("ship_state", LABELS).pipe(Field.default("new")) })
      yield* migrate("first", [Country, Before])
      const add = Store.use((store) => store.create(Before, { name: "Ark", crew: 7, state: "old" }))
      for (let i = 1; i <= 4; i++) yield* asTenant(uuid(i))(add)
      const old = asTenant(uuid(1))(Filter.use((filter) => filter.count(Before, { where: { state: "old" } })))
      for (let i = 0; i < 8; i++) yield* old
      const files = yield* migrate("second", [Country, ...models])
      if (files.every((file) => existsSync(file.replace(/(\.up)?\.sql$/, ".down.sql")))) {
        for (const _ of files) yield* Migrations.down({ dir })
        expect(yield* Tables.diff([Country, Before], options)).toEqual([])
        yield* Migrations.up({ dir })
      } else expect(title).toBe("adds a label")
      expect(yield* Effect.all(Array(8).fill(old))).toEqual(Array(8).fill(1))
      expect(yield* column("SELECT name || crew::text || state::text FROM ship")).toEqual(Array(4).fill("Ark7old"))
      expect(yield* Tables.check([Country, ...models], { policies: true })).toEqual([])
      yield* Tables.drop([Country, ...models])
      expect(yield* query("SELECT FROM pg_type WHERE typnamespace = current_schema()::regnamespace AND typtype = 'e'"))
        .toEqual([])
    })
  }
})
