// `apply` drops unchanged leaves before it matches records, and `applyStream` does not, so each checks the other.
import { expect } from "@effect/vitest"
import { Effect, Result, Schema, Stream } from "effect"
import { Column, Deploy, Field, Model, Relation } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { asTenant, suite, tenantA, tenantB } from "../../support/harness.ts"
import { base, named, rows, times } from "../helpers.ts"
import { dice } from "./moves.ts"

class Box extends Model.table("box", { ...named, colour: Schema.NullOr(Schema.String) }) {
  static readonly relations = {
    parts: Relation.children(() => Part, {
      foreignKey: "boxId",
      valueMapping: { colour: "colour" },
      deleteOrphans: true
    })
  }
}

class Part extends Model.table("part", {
  ...base,
  boxId: Column.uuid.pipe(Field.lookup),
  name: Schema.String.pipe(Field.lookup),
  rank: Schema.NullOr(Column.integer).pipe(Field.lookup),
  colour: Schema.NullOr(Schema.String),
  weight: Schema.NullOr(Column.double),
  version: Column.integer.pipe(Field.version),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}) {}

const stored = (tenant) =>
  rows(
    `SELECT b.name, p.name, rank, p.colour, weight::text, version, deleted_at IS NULL FROM part p
      JOIN box b ON b.id = box_id WHERE p.organization_id = '${tenant}' ORDER BY 1, 2, 3`
  )

const outcome = (effect) =>
  Effect.map(
    Effect.result(effect),
    Result.match({ onSuccess: ({ tables }) => tables, onFailure: ({ _tag }) => _tag })
  )

suite("Dropping unchanged leaves", [Box, Part], (test) => {
  test("changes no outcome", function*() {
    const deploy = yield* Deploy
    const { chance, pick } = dice(1)
    const maybe = (field, values) => chance(0.3) ? { [field]: pick(values) } : {}
    const parts = () =>
      [["a", null], ["a", 1], ["a", 2], ["b", null], ["", 1]].filter(() => chance(0.8))
        .flatMap((key) => chance(0.02) ? [key, key] : [key])
        .map(([name, rank]) => ({
          name,
          rank,
          ...maybe("weight", [0, -0, 1, null]),
          ...chance(0.01) && { version: 1 }
        }))
    const seen = new Set()
    for (const _ of times(80, String)) {
      const boxes = ["x", "y", "z"].map((name) => ({ name, parts: parts(), ...maybe("colour", ["red", null]) }))
      const applied = yield* outcome(deploy.apply(Box, boxes))
      expect(applied).toEqual(yield* outcome(deploy.applyStream(Box, Stream.fromArray(boxes))).pipe(asTenant(tenantB)))
      expect(yield* stored(tenantA)).toEqual(yield* stored(tenantB))
      seen.add(typeof applied === "string" ? applied : applied.part.unchanged > 0)
    }
    expect([...seen]).toEqual(expect.arrayContaining([true, "ValidationError", "StaleModel"]))
  })
}, [postgres])
