import { describe, expect } from "@effect/vitest"
import { Effect, Layer, Stream } from "effect"
import { Column, Field, Layers, Model, Relation, Tables } from "effect-picard"
import * as Replication from "effect-picard/replication"
import { named } from "../deploy/helpers.ts"
import { query } from "../support/harness.ts"
import { inNewSchema } from "./citus-cluster.ts"

const distributed = { distributed: true }

const Country = Model.table("country", { id: Column.integer.pipe(Field.primaryKey) })

const Ship = Model.table("ship", named)

class Deck extends Model.table("deck", { ...named, shipId: Column.uuid }) {
  static readonly relations = { ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId" }) }
}

const models = [Country, Ship, Deck]

/** Applies the mend of each finding about a table's place, and gives those findings. */
const mended = Effect.gen(function*() {
  const findings = (yield* Tables.check(models)).filter(({ message }) =>
    /distributed|coloc|reference table/.test(message)
  )
  for (const { sql } of findings) for (const text of sql.split("\n")) yield* query(text)
  return findings.map(({ message, severity, table }) => `${severity} ${table}: ${message}`)
})

describe.skipIf(!process.env.CITUS_URL)("The place of tables on Citus", () => {
  const test = inNewSchema(process.env.CITUS_URL)

  test("check names and mends tables that were never distributed", function*() {
    yield* Tables.create(models)
    expect(yield* mended).toEqual([
      expect.stringMatching(/^warning country: the table is not a reference table/),
      expect.stringMatching(/^warning ship: the table is not distributed/),
      expect.stringMatching(/^warning deck: the table is not distributed/)
    ])
    expect(yield* Tables.check(models)).toEqual([])
  })

  test("check names and mends a table that is apart from its parent", function*() {
    yield* Tables.create([Country, Ship], distributed)
    const ways = {
      "is not distributed": "SELECT",
      "is distributed by id": "SELECT create_distributed_table('deck', 'id')::text",
      "is not colocated with ship":
        "SELECT create_distributed_table('deck', 'organization_id', colocate_with => 'none')::text"
    }
    for (const [message, place] of Object.entries(ways)) {
      yield* query("CREATE TABLE deck (organization_id uuid, id uuid, name text, ship_id uuid)")
      yield* query(place)
      expect(yield* mended).toEqual([expect.stringContaining(`error deck: the table ${message}`)])
      expect(yield* mended).toEqual([])
      yield* query("DROP TABLE deck")
    }
  })

  test("check warns a client that does not know of Citus", function*(options) {
    const check = Effect.provide(Tables.check([Ship]), Layer.fresh(Layers.postgres({ ...options, distributed: false })))
    yield* Tables.create([Ship])
    expect(yield* check).toEqual([])
    yield* query("SELECT create_distributed_table('ship', 'organization_id')::text")
    expect(yield* check).toMatchObject([{ severity: "warning", message: expect.stringContaining("distributed: true") }])
  })

  test("replication of a table in shards is refused, and makes nothing", function*() {
    yield* Tables.create(models, distributed)
    for (const model of [Country, Ship]) {
      for (const call of [
        Replication.createSlot(model, "on_citus"),
        Stream.runDrain(Replication.changes(model, "on_citus"))
      ]) {
        expect(yield* Effect.flip(call))
          .toMatchObject({ _tag: "ValidationError", message: expect.stringMatching(/Citus .* logical replication/) })
      }
    }
    expect(yield* query("SELECT FROM pg_publication WHERE pubname = 'on_citus'")).toEqual([])
  })
})
