import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Store } from "effect-picard"
import { query, suite } from "../../../support/harness.ts"
import { Part } from "../../store/support.ts"

suite("A unique violation", [Part], (test) => {
  test("names the columns and expressions of its key", function*() {
    const add = (name) => Store.use((store) => store.create(Part, { name }))
    yield* add("a)=(b")
    expect((yield* Effect.flip(add("a)=(b"))).columns).toEqual(["organization_id", "name"])
    yield* query(`ALTER TABLE part ADD "Odd, ""one""" integer DEFAULT 1`)
    yield* query(`CREATE UNIQUE INDEX ON part ("Odd, ""one""", substr(lower(name), 1, 1))`)
    expect((yield* Effect.flip(add("A"))).columns).toEqual([`Odd, "one"`, "substr(lower(name), 1, 1)"])
  })
})
