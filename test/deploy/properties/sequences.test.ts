import { expect } from "@effect/vitest"
import { Effect, Option, Stream } from "effect"
import { Filter, Where } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { TestClock } from "effect/testing"
import { column } from "../../layers/store/support.ts"
import { asTenant, suite } from "../../support/harness.ts"
import { Crate, Item } from "./depot.ts"
import { dice, moves } from "./moves.ts"
import { live, Oracle } from "./oracle.ts"

const STEPS = 60

/** For a longer search: `PICARD_SEEDS=100 npm test -- test/deploy/properties`. */
const seeds = (usual) => Array.from({ length: Number(process.env.PICARD_SEEDS ?? usual) }, (_, i) => i + 1)

const line = (row) =>
  JSON.stringify([row.crateName, row.name, row.size, row.label, row.weight, row.version].map((value) => value ?? null))
const lines = (rows) => rows.map(line).toSorted()
const withTimes = (rows) => rows.map((row) => `${line(row)} ${row.deletedAt}`).toSorted()

/** Every row, with the transaction that wrote it last. */
const snapshot = Effect.map(
  column(
    ["crate", "item"].map((
      table
    ) => `SELECT (to_jsonb(t) || jsonb_build_object('xmin', xmin::text, 'deletedAt', extract(epoch FROM deleted_at) * 1000))::text
      FROM ${table} t`).join(" UNION ALL ") + " ORDER BY 1"
  ),
  (rows) => rows.map((text) => JSON.parse(text)).map((row) => ({ ...row, crateName: row.crate_name }))
)

const checkReads = Effect.fnUntraced(function*(db) {
  const filter = yield* Filter
  const sql = yield* SqlClient
  const [crates, items] = [live(db.crates), live(db.items)]
  const itemsOf = ({ name }) => live(db.itemsOf(name))
  const sizeOf = ({ crateName }) => db.crate(crateName).size
  const paged = Stream.paginate(
    undefined,
    (after) =>
      Effect.map(
        filter.page(Item, { orderBy: { weight: "desc" }, size: 3, after }),
        (page) => [page.items, Option.fromNullOr(page.next)]
      )
  )

  for (const read of [filter.many(Item), Stream.runCollect(filter.stream(Item)), Stream.runCollect(paged)]) {
    expect(lines(yield* read)).toEqual(lines(items))
  }
  expect(lines(yield* filter.many(Item, { deleted: "include" }))).toEqual(lines(db.items))
  expect(lines(yield* filter.raw(Item, sql`SELECT * FROM item WHERE deleted_at IS NULL`))).toEqual(lines(items))
  expect(yield* filter.count(Item)).toBe(items.length)
  expect((yield* filter.manyWithTotal(Crate, { limit: 1 })).total).toBe(crates.length)
  expect(yield* filter.exists(Crate, { where: { name: "a" } })).toBe(db.liveCrate("a") !== undefined)
  expect(yield* filter.aggregate(Crate, { compute: { rows: { count: "*" }, size: { sum: "size" } } }))
    .toEqual([{
      rows: crates.length,
      size: crates.length === 0 ? null : crates.reduce((sum, { size }) => sum + size, 0)
    }])
  expect(yield* sql`SELECT count(*)::int AS n FROM ${yield* filter.fragment(Item)} rows`).toEqual([{ n: items.length }])

  const nested = yield* filter.many(Crate, { include: { items: { include: { crate: true } } } })
  expect(lines(nested)).toEqual(lines(crates))
  for (const crate of nested) {
    expect(lines(crate.items)).toEqual(lines(itemsOf(crate)))
    for (const item of crate.items) expect(line(item.crate)).toBe(line(crate))
  }

  expect(lines(yield* filter.many(Item, { where: { crate: { size: 1 } } })))
    .toEqual(lines(items.filter((item) => sizeOf(item) === 1)))
  expect((yield* filter.many(Item, { orderBy: { crate: { size: "asc" } } })).map(sizeOf))
    .toEqual(items.map(sizeOf).toSorted())
  const isX = ({ name }) => name === "x"
  const quantifiers = [
    [Where.some, (rows) => rows.some(isX)],
    [Where.none, (rows) => !rows.some(isX)],
    [Where.every, (rows) => rows.every(isX)]
  ]
  for (const [quantifier, holds] of quantifiers) {
    expect(lines(yield* filter.many(Crate, { where: { items: quantifier({ name: "x" }) } })))
      .toEqual(lines(crates.filter((crate) => holds(itemsOf(crate)))))
  }
})

suite("Random writes over two tenants", [Crate, Item], (test, database) => {
  for (const seed of seeds(database.name === "PGlite" ? 1 : 3)) {
    test(`agree with an oracle, and neither touch nor show the other tenant's rows (seed ${seed})`, function*() {
      const random = dice(seed)
      const oracles = { north: new Oracle(), south: new Oracle() }
      const kinds = Object.keys(moves(random, ""))
      const history = []
      let before = []
      for (let step = 1; step <= STEPS; step++) {
        const tenant = random.pick(["north", "south"])
        const db = oracles[tenant]
        const kind = step <= 6 || step % 4 === 0 ? "deploy" : random.pick(kinds)
        const [input, call, expected] = moves(random, tenant)[kind]()
        history.push(`${tenant} ${kind} ${JSON.stringify(input)}`)
        const story = history.join("\n")
        yield* TestClock.setTime(db.now = step)

        const result = yield* Effect.catch(
          asTenant(tenant)(call),
          (error) => Effect.succeed(error.reason?._tag ?? error._tag)
        )
        expect({ result }, story).toMatchObject({ result: db.attempt(expected) })
        const after = yield* snapshot
        const own = (row) => row.tenant === tenant
        expect(withTimes(after.filter(own)), story).toEqual(withTimes([...db.crates, ...db.items]))
        expect(after.filter((row) => !own(row)), story).toEqual(before.filter((row) => !own(row)))
        if (kind === "deploy") {
          expect(yield* asTenant(tenant)(call), story).toMatchObject({ inserted: 0, updated: 0, deleted: 0 })
          expect(yield* snapshot, story).toEqual(after)
        }
        if (step % 10 === 0) yield* asTenant(tenant)(checkReads(db))
        before = after
      }
    })
  }
})
