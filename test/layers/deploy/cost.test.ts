import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Model, Relation, Transaction } from "effect-picard"
import { deploy, deployAll, expectCounts, expectRows, named, rows, run, times, traced } from "../../deploy/helpers.ts"
import { postgres } from "../../support/databases.ts"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { suite, tenantA } from "../../support/harness.ts"

class Row extends Model.table("row", {
  ...named,
  rank: Schema.NullOr(Column.integer),
  nextId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = { next: Relation.belongsTo(() => Row, { foreignKey: "nextId", keyMapping: "name" }) }
}

suite("Deploy cost", [Ship, Deck, Mission, Row], (test) => {
  test("200 records take as many statements as 2, to insert and to edit", function*() {
    const cost = Effect.fnUntraced(function*(count, deck) {
      const names = times(count, (i) => `${count} ${i}`)
      const { statements } = yield* traced(deployAll(
        [Ship, names.map((name) => ({ name, class: deck, accessCode: deck, decks: { keel: {}, [deck]: {} } }))],
        [Mission, names.map((name) => ({ name, ship: { name }, escort: { name: names[0] } }))]
      ))
      return statements.length
    })
    // The first call also reads the catalog.
    yield* cost(1, "bay")
    expect(yield* cost(200, "hold")).toBe(yield* cost(2, "hold"))
    expect(yield* cost(200, "bay")).toBe(yield* cost(2, "bay"))
    yield* expectRows("SELECT name, count(*)::int FROM deck GROUP BY 1 ORDER BY 1", [["bay", 203], ["keel", 203]])
  })

  test("100,000 records deploy in a few dozen statements, and refer to each other across batches", function*() {
    const records = times(100_000, (i) => ({
      name: `${i}`,
      ...(i % 30_000 === 1 && { rank: i, next: `${100_000 - i}` })
    }))
    const { result, statements } = yield* traced(expectCounts(deploy(Row, records), { inserted: 100_000 }))
    expect(statements.length).toBeLessThan(24)
    yield* expectRows("SELECT count(*)::int, count(rank)::int, count(next_id)::int FROM row", [[100_000, 4, 4]])
    yield* expectRows("SELECT id::text, next_id::text FROM row WHERE rank = 1", [
      [result.keys[1].id, result.keys[99_999].id]
    ])
  })

  test("a large update pairs each value with its row, and leaves the planner's settings alone", function*() {
    yield* deploy(Row, times(1200, (i) => ({ name: `${i}` })))
    yield* Transaction.run(Effect.gen(function*() {
      yield* deploy(Row, times(1200, (i) => ({ name: `${i}`, rank: i })).toReversed())
      yield* expectRows("SELECT current_setting('enable_nestloop')", [["on"]])
    }))
    yield* expectRows("SELECT count(*)::int FROM row WHERE rank::text = name", [[1200]])
  })

  test("ten records read about ten rows of a large table", function*() {
    yield* run(
      `INSERT INTO row (organization_id, name) SELECT '${tenantA}', n FROM generate_series(1, 5000) n`,
      "ANALYZE row"
    )
    const read = Effect.map(
      rows("SELECT (seq_tup_read + idx_tup_fetch)::int FROM pg_stat_xact_user_tables WHERE relid = 'row'::regclass"),
      ([[count]]) => count
    )
    yield* Transaction.run(Effect.gen(function*() {
      const before = yield* read
      yield* expectCounts(deploy(Row, times(10, (i) => ({ name: `${i + 1}`, next: "500" }))), { updated: 10 })
      expect((yield* read) - before).toBeLessThan(200)
    }))
  })
}, [postgres])
