import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Model } from "effect-picard"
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
