/** What `distributed` plans, which needs no cluster. test/slow runs it on one. */
import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Model, Relation, Tables } from "effect-picard"
import { owned } from "../layers/store/support.ts"
import { Ship } from "../support/fleet.ts"
import { suite } from "../support/harness.ts"

const distributed = { distributed: true }

const Crew = Model.table("crew", owned)

class Aboard extends Model.table("crew", { ...owned, shipId: Schema.NullOr(Column.uuid) }) {
  static readonly relations = { ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId", onDelete: "setNull" }) }
}

suite("A diff for Citus", [Crew], (test) => {
  test("works on one shard at a time, and is empty if nothing differs", function*() {
    expect(yield* Tables.diff([Crew], distributed)).toEqual([])
    const changes = yield* Tables.diff(
      [Model.table("crew", { ...owned, age: Schema.NullOr(Column.integer) })],
      distributed
    )
    expect(changes.map(({ sql }) => sql)).toEqual([
      "SET LOCAL citus.multi_shard_modify_mode TO 'sequential'",
      expect.stringContaining("ADD COLUMN")
    ])
  })

  test("refuses a delete rule that Citus does not have", function*() {
    expect((yield* Effect.flip(Tables.diff([Ship, Aboard], distributed))).message).toMatch(/Citus .*"setNull".*shipId/)
  })
})
