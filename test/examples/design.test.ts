import { expect, it } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { Layers, Tables } from "effect-picard"
import { Deck, example, Mission, Ship } from "../fixtures/design/example.ts"
import { postgres } from "../support/databases.ts"
import { key, performer, query, tenantA } from "../support/harness.ts"

it.live("the design's example runs as written", () =>
  Effect.gen(function*() {
    const { url } = yield* postgres.schema
    const onDatabase = Effect.provide(Layers.postgres({ url: Redacted.make(url) }))
    const ships = onDatabase(query("SELECT name, class, organization_id, created_by_id FROM ship ORDER BY name"))
    const run = example(tenantA, performer, key, url)
    yield* onDatabase(Tables.create([Ship, Deck, Mission]))

    const { missions, report } = yield* run
    const deck = (name) => expect.objectContaining({ name, shipClass: "survey" })
    expect(report).toMatchObject({ inserted: 4, updated: 0, deleted: 0, unchanged: 0 })
    expect(missions).toEqual([
      { name: "Chart the rim", ship: { name: "Aurora", decks: { bridge: deck("bridge"), hold: deck("hold") } } }
    ])
    expect(yield* ships).toEqual([
      { name: "Aurora", class: "survey", organization_id: tenantA, created_by_id: performer },
      { name: "Drifter", class: "tug", organization_id: tenantA, created_by_id: performer }
    ])

    // The example creates this ship each time, and names are unique.
    yield* onDatabase(query("DELETE FROM ship WHERE name = 'Drifter'"))
    expect((yield* run).report).toMatchObject({ inserted: 0, updated: 0, deleted: 0, unchanged: 4 })
  }))
