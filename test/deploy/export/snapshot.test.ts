import { expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Column, Deploy, Field, Layers, Model, Relation, Transaction } from "effect-picard"
import { randomUUID } from "node:crypto"
import { pglite, postgres } from "../../support/databases.ts"
import { asTenant, suite, tenantA, tenantB } from "../../support/harness.ts"
import { models, roots, stepsFrom } from "../estate.ts"
import { deploy, expectCounts, expectRows, named, rows, run, times, traced } from "../helpers.ts"

class Maker extends Model.table("maker", named) {}

class Box extends Model.table("box", { ...named, edition: Column.integer, makerId: Column.uuid }) {
  static readonly relations = {
    maker: Relation.belongsTo(() => Maker, { foreignKey: "makerId", keyMapping: "name" }),
    items: Relation.children(() => Item, { foreignKey: "boxId", deleteOrphans: true }),
    labels: Relation.children(() => Label, { groupingCriteria: { "item.boxId": "id" } })
  }
}

class Item extends Model.table("item", { ...named, boxId: Column.uuid.pipe(Field.lookup) }) {
  static readonly relations = { box: Relation.belongsTo(() => Box, { foreignKey: "boxId", keyMapping: "name" }) }
}

class Label extends Model.table("label", { ...named, itemId: Column.uuid, weight: Schema.NullOr(Column.double) }) {
  static readonly relations = { item: Relation.belongsTo(() => Item, { foreignKey: "itemId" }) }
}

const shop = [Maker, Box, Item, Label]
const COUNT = 1200

const boxes = (edition) =>
  times(COUNT, (i) => ({ name: `${1000 + i}`, edition, maker: "m", items: [{ name: `a${edition}` }, { name: "b" }] }))

const seed = Effect.andThen(deploy(Maker, [{ name: "m" }]), deploy(Box, boxes(1)))

const exported = (model, options?) => Deploy.use((service) => service.export(model, options))

/** An export that runs `change` after its first record, outside any transaction that the stream is in. */
const disturbed = Effect.fnUntraced(function*(change) {
  const outside = yield* Effect.context()
  const changed = Effect.promise(() => Effect.runPromiseWith(outside)(change))
  return Stream.tap((yield* Deploy).exportStream(Box), ({ name }) => name === "1000" ? changed : Effect.void)
})

const fetches = (statements) => statements.filter((text) => text.startsWith("FETCH")).length

const rewrite = Effect.andThen(
  deploy(Box, boxes(2)),
  run(`UPDATE maker SET name = 'renamed' WHERE organization_id = '${tenantA}'`)
)

suite("an export in a transaction", shop, (test) => {
  test("has one snapshot, and does not hold up another deploy", function*() {
    yield* seed
    expect(yield* Transaction.run(Stream.runCollect(yield* disturbed(rewrite)))).toEqual(boxes(1))
    yield* expectRows("SELECT count(*)::integer FROM item WHERE name = 'a2'", [[COUNT]])
  })

  test("has one snapshot when it is piped into a streamed deploy", function*() {
    yield* seed
    yield* asTenant(tenantB)(deploy(Maker, [{ name: "m" }]))
    const source = yield* disturbed(rewrite)
    const piped = (yield* Deploy).applyStream(Box, Stream.provide(source, Layers.tenancy(tenantA)), { batchSize: 100 })
    yield* asTenant(tenantB)(expectCounts(piped, { inserted: 3 * COUNT }))
    yield* expectRows(
      `SELECT edition, item.name, count(*)::integer FROM box JOIN item ON box_id = box.id
       WHERE box.organization_id = '${tenantB}' GROUP BY 1, 2 ORDER BY 2`,
      [[1, "a1", COUNT], [1, "b", COUNT]]
    )
  })

  test("reads a batch at a time, and does not scan a table with no index for each parent", function*() {
    yield* seed
    for (
      const [name] of yield* rows(
        "SELECT indexrelid::regclass::text FROM pg_index WHERE indrelid = 'item'::regclass AND NOT indisprimary"
      )
    ) {
      yield* Effect.catch(run(`DROP INDEX ${name}`), () => run(`ALTER TABLE item DROP CONSTRAINT ${name} CASCADE`))
    }
    const visited = Effect.map(
      rows(
        "SELECT (seq_tup_read + idx_tup_fetch)::integer FROM pg_stat_xact_user_tables WHERE relid = 'item'::regclass"
      ),
      ([[count]]) => count
    )
    yield* Transaction.run(Effect.gen(function*() {
      const before = yield* visited
      const whole = yield* traced(exported(Box))
      expect((yield* visited) - before).toBeLessThan(20 * COUNT)
      const first = (yield* Deploy).exportStream(Box).pipe(Stream.take(1), Stream.runCollect)
      const { statements } = yield* traced(first)
      expect(fetches(statements)).toBeLessThan(fetches(whole.statements))
    }))
  })
}, [postgres])

suite("an export with no transaction", shop, (test) => {
  test("has one snapshot", function*() {
    yield* seed
    expect(yield* Stream.runCollect(yield* disturbed(rewrite))).toEqual(boxes(1))
  })
}, [pglite])

const single = { name: "a pool of one", layer: postgres.layerWith({ maxConnections: 1 }) }

suite("an export in a transaction", shop, (test) => {
  for (const isolation of ["read committed", "repeatable read"] as const) {
    test(`sees the earlier writes of that transaction and no later ones, at ${isolation}`, function*() {
      const stream = Stream.tap(
        (yield* Deploy).exportStream(Box),
        ({ name }) => name === "1000" ? rewrite : Effect.void
      )
      const both = Transaction.run(Effect.andThen(seed, Stream.runCollect(stream)), { isolation })
      // Other test files hold the usual tenant's lock at times, which fails a deploy at repeatable read.
      expect(yield* asTenant(randomUUID())(both)).toEqual(boxes(1))
    })
  }

  test("follows criteria through references, in a read-only one, and leaves its settings alone", function*() {
    yield* run(`ALTER TABLE item ALTER name TYPE varchar(9) COLLATE "C"`)
    yield* seed
    yield* deploy(Label, ["1001", "2100"].map((box) => ({ name: box, weight: 1e-7, item: { name: "b", box } })))
    const options = { include: { labels: true } }
    const expected = yield* exported(Box, options)
    expect(expected.flatMap(({ labels }) => labels)).toHaveLength(2)
    yield* Transaction.run(
      Effect.gen(function*() {
        const jit = yield* rows("SHOW jit")
        expect(yield* exported(Box, options)).toStrictEqual(expected)
        expect(yield* exported(Box, { where: { name: "none" } })).toEqual([])
        yield* expectRows("SHOW jit", jit)
      }),
      { readOnly: true }
    )
  })
}, [single, pglite])

suite("an export in a transaction", models, (test) => {
  test("gives what one outside it gives, and nothing of another tenant", function*() {
    const service = yield* Deploy
    const [own, other] = [stepsFrom(1), stepsFrom(2)]
    for (let round = 0; round < 12; round++) {
      yield* Effect.ignore(service.applyAll(own()))
      yield* Effect.ignore(asTenant(tenantB)(service.applyAll(other())))
      for (const model of roots) {
        const all = exported(model, { encrypted: true })
        expect(yield* Transaction.run(all)).toStrictEqual(yield* all)
      }
    }
  }, 60_000)
}, [postgres])
