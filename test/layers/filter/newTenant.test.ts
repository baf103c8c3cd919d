import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Filter, Transaction, Where } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { Deck, Ship } from "../../support/fleet.ts"
import { performer, query, suite, tenantA, tenantB } from "../../support/harness.ts"

const SHIPS = 500

const fill = (tenant, ships) =>
  query(
    `WITH s AS (INSERT INTO ship (organization_id, name, class, created_by_id, updated_by_id, created_at, updated_at)
      SELECT $1, 's' || n, 'c' || n, $2, $2, now(), now() FROM generate_series(1, ${ships}) n RETURNING id)
    INSERT INTO deck (organization_id, ship_id, name) SELECT $1, id, 'd' || n FROM s, generate_series(1, 2) n`,
    [tenant, performer]
  )

const visited = Effect.map(
  query(`SELECT sum(seq_tup_read + idx_tup_fetch)::int AS rows FROM pg_stat_xact_user_tables
    WHERE schemaname = current_schema()`),
  ([{ rows }]) => rows
)

suite("A tenant that the statistics have not seen", [Ship, Deck], (test) => {
  test("is read across relations without visiting its rows again for each row", function*() {
    yield* query("ALTER TABLE ship SET (autovacuum_enabled = false)")
    yield* query("ALTER TABLE deck SET (autovacuum_enabled = false)")
    yield* fill(tenantB, 5000)
    yield* query("ANALYZE ship, deck")
    yield* fill(tenantA, SHIPS)
    const filter = yield* Filter
    const calls = {
      children: [filter.many(Ship, { include: { decks: true } }), SHIPS],
      parent: [filter.many(Deck, { include: { ship: true } }), 2 * SHIPS],
      some: [filter.many(Ship, { where: { decks: Where.some({ name: "d1" }) } }), SHIPS],
      none: [filter.many(Ship, { where: { decks: Where.none({ name: "d3" }) } }), SHIPS],
      byParent: [filter.many(Deck, { where: { ship: { class: Where.startsWith("c") } } }), 2 * SHIPS],
      order: [filter.many(Deck, { orderBy: { ship: { name: "asc" } } }), 2 * SHIPS],
      distinct: [filter.many(Ship, { distinct: ["class"] }), SHIPS]
    }
    for (const [name, [call, count]] of Object.entries(calls)) {
      yield* Transaction.run(Effect.gen(function*() {
        const before = yield* visited
        expect(yield* call, name).toHaveLength(count)
        expect.soft((yield* visited) - before, name).toBeLessThan(50 * SHIPS)
      }))
    }
  })
}, [postgres])
