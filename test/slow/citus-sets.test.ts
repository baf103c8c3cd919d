import { describe, expect } from "@effect/vitest"
import { Tables } from "effect-picard"
import { expectRows, run } from "../deploy/helpers.ts"
import { MODELS, ship } from "../deploy/sets/support.ts"
import { tenantA } from "../support/harness.ts"
import { inNewSchema } from "./citus-cluster.ts"

describe.skipIf(!process.env.CITUS_URL)("Data sets on Citus", () => {
  inNewSchema(process.env.CITUS_URL)("the record is distributed, keeps edits, and is erased", function*() {
    yield* Tables.create(MODELS, { distributed: true, sets: true })
    expect(yield* Tables.check(MODELS, { sets: true })).toEqual([])
    yield* ship(["a", "b", "c"].map((name) => ({ name, grants: [{ name: "read" }] })))
    yield* run("UPDATE role SET label = 'Mine' WHERE name <> 'c'")
    const report = yield* ship([{ name: "a", rank: 2 }])
    expect(report).toMatchObject({ updated: 1, deleted: 3, conflicts: [{ reason: "droppedButEdited" }] })
    yield* expectRows("SELECT name, label, rank FROM role ORDER BY 1", [["a", "Mine", 2], ["b", "Mine", 0]])
    expect((yield* Tables.erase(MODELS, { confirm: tenantA })).tables).toMatchObject({ picard_sets: 4 })
  })
})
