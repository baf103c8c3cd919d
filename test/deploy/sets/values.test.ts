import { expect } from "@effect/vitest"
import { DateTime, Schema } from "effect"
import { Column, Field, Model } from "effect-picard"
import { query } from "../../support/harness.ts"
import { named } from "../helpers.ts"
import { setSuite, shipAll } from "./support.ts"

const Quota = Model.table("quota", { ...named, most: Schema.NullOr(Column.double) })

setSuite("a set with floats", [Quota], (test) => {
  test("takes no change among null, NaN and the infinities for a repeat", function*() {
    for (const most of [null, Infinity, -Infinity, NaN, null]) {
      yield* shipAll([[Quota, [{ name: "seats", most }]]])
      expect(yield* query("SELECT most::text FROM quota")).toEqual([{ most: most === null ? null : String(most) }])
    }
  })
})

const Holiday = Model.table("holiday", { at: Column.timestamptz.pipe(Field.primaryKey), label: Schema.String })

setSuite("a set whose rows have a time as their key", [Holiday], (test) => {
  test("finds them again, to update and to drop them", function*() {
    const at = DateTime.makeUnsafe("2024-01-01T00:00:00Z")
    for (const label of ["first", "second", "second"]) {
      expect((yield* shipAll([[Holiday, [{ at, label }]]])).keys).toEqual([[{ at }]])
      expect(yield* query("SELECT label FROM holiday")).toEqual([{ label }])
    }
    yield* shipAll([[Holiday, []]])
    expect(yield* query("SELECT label FROM holiday")).toEqual([])
  })
})
