import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Store } from "effect-picard"
import { query } from "../../support/harness.ts"
import { named, run } from "../helpers.ts"
import { setSuite, shipAll } from "./support.ts"

const Price = Model.table("price", {
  ...named,
  amount: Column.numeric.pipe(Field.default("0")),
  since: Column.date.pipe(Field.default("2000-01-01")),
  note: Schema.NullOr(Schema.String)
})

const ship = (records, options?) => shipAll([[Price, records]], options)
const create = (row) => Store.use((store) => store.create(Price, row))
const reasons = ({ conflicts }) => conflicts.map(({ key, reason }) => [key.name, reason])
const stored = query("SELECT name, amount::text, since::text FROM price ORDER BY name")

setSuite("a set that adopts rows with defaults", [Price], (test) => {
  const adopt = Effect.gen(function*() {
    yield* create({ name: "edited", amount: "5", since: "2020-01-01" })
    yield* create({ name: "plain" })
    yield* ship([{ name: "edited" }, { name: "plain" }])
  })

  test("keeps the tenant's values from records that give those fields later", function*() {
    yield* adopt
    const report = yield* ship(["edited", "plain"].map((name) => ({ name, amount: "7", since: "2021-01-01" })))
    expect(reasons(report)).toEqual([["edited", "edited"]])
    expect(yield* stored).toEqual([
      { name: "edited", amount: "5", since: "2020-01-01" },
      { name: "plain", amount: "7", since: "2021-01-01" }
    ])
  })

  test("drops only the row that holds the defaults", function*() {
    yield* adopt
    expect(reasons(yield* ship([]))).toEqual([["edited", "droppedButEdited"]])
    expect(yield* stored).toEqual([{ name: "edited", amount: "5", since: "2020-01-01" }])
  })

  test("takes a value for the tenant's where the default is worked out, until the two agree", function*() {
    yield* run("ALTER TABLE price ALTER since SET DEFAULT current_date")
    yield* create({ name: "a", since: "2020-01-01" })
    for (const note of ["first", "second"]) yield* ship([{ name: "a", note }])
    const records = [{ name: "a", since: "2021-01-01" }]
    expect(reasons(yield* ship(records))).toEqual([["a", "edited"]])
    expect(yield* stored).toMatchObject([{ since: "2020-01-01" }])
    yield* ship(records, { onConflict: "overwrite" })
    expect(reasons(yield* ship([{ name: "a", since: "2022-01-01" }]))).toEqual([])
    expect(yield* stored).toMatchObject([{ since: "2022-01-01" }])
  })
})
