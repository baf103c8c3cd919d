import { expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Column, Deploy, Field, Model, Relation, Transaction, Where } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { asTenant, suite, tenantA, tenantB } from "../../support/harness.ts"
import { deploy, expectCounts, expectNoWrite, expectRows, named, refused } from "../helpers.ts"

const optional = Schema.NullOr(Column.uuid)

class Account extends Model.table("account", named) {
  static readonly relations = {
    sent: Relation.children(() => Payment, { foreignKey: "fromId", deleteOrphans: true }),
    received: Relation.children(() => Payment, { foreignKey: "toId", keyMapping: "name", deleteOrphans: true })
  }
}

class Payment extends Model.table("payment", { ...named, amount: Column.integer, fromId: optional, toId: optional }) {
  static readonly relations = {
    from: Relation.belongsTo(() => Account, { foreignKey: "fromId", keyMapping: "name" }),
    to: Relation.belongsTo(() => Account, { foreignKey: "toId", keyMapping: "name" }),
    memos: Relation.children(() => Memo, { foreignKey: "paymentId", deleteOrphans: true })
  }
}

class Memo extends Model.table("memo", { ...named, paymentId: Column.uuid.pipe(Field.lookup) }) {}

class Folder extends Model.table("folder", { ...named, parentId: optional }) {
  static readonly relations = {
    parent: Relation.belongsTo(() => Folder, { foreignKey: "parentId", keyMapping: "name" }),
    folders: Relation.children(() => Folder, { foreignKey: "parentId", deleteOrphans: true })
  }
}

class Shelf extends Model.table("shelf", { ...named, topic: Schema.String }) {
  static readonly relations = {
    books: Relation.children(() => Book, { groupingCriteria: { topic: "topic" }, deleteOrphans: true })
  }
}

class Book extends Model.table("book", { ...named, topic: Schema.String }) {}

const exported = Effect.fnUntraced(function*(model, options?) {
  const read = Deploy.use((service) => service.export(model, options))
  const records = yield* read
  expect(yield* Transaction.run(read)).toStrictEqual(records)
  const codec = Schema.fromJsonString(Schema.Array(Model.document(model)))
  return Schema.decodeSync(codec)(Schema.encodeSync(codec)(records))
})

const expectEachHarmless = (model, records) =>
  Effect.forEach(records, (record) =>
    Effect.map(
      deploy(model, [record]),
      (report) => expect(report).toMatchObject({ inserted: 0, updated: 0, deleted: 0, unresolved: [] })
    ))

const streamed = (records) =>
  Deploy.use((service) => service.applyStream(Account, Stream.fromIterable(records), { batchSize: 1 }))

const PAYMENTS = [["back", "b", "a"], ["fee", "b", null], ["gift", null, "b"], ["loop", "a", "a"], ["rent", "a", "b"]]

const seed = Effect.andThen(
  deploy(Account, [{ name: "a" }, { name: "b" }]),
  deploy(Payment, PAYMENTS.map(([name, from, to]) => ({ name, from, to, amount: 1, memos: [{ name: "m" }] })))
)

const expectPayments = (tenant, expected = PAYMENTS) =>
  expectRows(
    `SELECT p.name, f.name, t.name FROM payment p JOIN memo ON payment_id = p.id
     LEFT JOIN account f ON f.id = from_id LEFT JOIN account t ON t.id = to_id
     WHERE p.organization_id = '${tenant}' ORDER BY 1`,
    expected
  )

suite("a row with two owners", [Account, Payment, Memo, Folder, Shelf, Book], (test) => {
  test("has one record, and is kept by the other owner's", function*() {
    yield* seed
    const records = yield* exported(Account)
    const memos = [{ name: "m" }]
    expect(records[1]).toEqual({
      name: "b",
      sent: [{ name: "back", $keep: true }, { name: "fee", amount: 1, to: null, memos }],
      received: { gift: { amount: 1, from: null, memos }, rent: { $keep: true } }
    })
    yield* expectEachHarmless(Account, records)
    yield* expectNoWrite(deploy(Account, records), 12)
    yield* expectNoWrite(streamed(records.toReversed()), 12)
    yield* expectPayments(tenantA)
  })

  for (const [how, write] of [["whole", (records) => deploy(Account, records)], ["streamed", streamed]] as const) {
    test(`reaches an empty tenant when the export is deployed ${how}`, function*() {
      yield* seed
      const records = yield* exported(Account)
      expect((yield* asTenant(tenantB)(expectCounts(write(records), { inserted: 12 }))).unresolved).toEqual([])
      yield* expectPayments(tenantB)
      expect(yield* asTenant(tenantB)(exported(Account))).toEqual(records)
    })
  }

  test("is kept by a tree's parent that is exported after it", function*() {
    yield* deploy(Folder, [{ name: "root", folders: [{ name: "z", folders: [{ name: "a" }, { name: "b" }] }] }])
    const records = yield* exported(Folder, { where: { name: Where.in(["a", "z"]) } })
    expect(records.map(({ name }) => name)).toEqual(["a", "z"])
    yield* expectEachHarmless(Folder, records)
    yield* expectNoWrite(deploy(Folder, records), 3)
    yield* expectRows("SELECT count(*)::integer FROM folder", [[4]])
  })

  test("is kept by each parent that its grouping criteria match", function*() {
    yield* deploy(Shelf, ["a", "b"].map((name) => ({ name, topic: "t" })))
    yield* deploy(Book, [{ name: "x", topic: "t" }])
    const records = yield* exported(Shelf, { include: { books: true } })
    yield* expectEachHarmless(Shelf, records)
    yield* asTenant(tenantB)(expectCounts(deploy(Shelf, records), { inserted: 3 }))
    yield* expectRows("SELECT count(*)::integer FROM book", [[2]])
  })

  test("is spared by $keep in that collection alone, which makes and moves nothing", function*() {
    yield* seed
    const sent = ["back", "gift", "unknown"].map((name) => ({ name, $keep: true }))
    const plan = yield* Deploy.use((service) => service.plan(Account, [{ name: "b", sent }]))
    expect(plan).toMatchObject({ inserted: 0, updated: 0, deleted: 2, unresolved: [] })
    yield* expectCounts(deploy(Account, [{ name: "b", sent }]), { unchanged: 1, deleted: 2 })
    yield* expectPayments(tenantA, PAYMENTS.filter(([name]) => name !== "fee"))
    yield* deploy(Account, [{ name: "a", received: {} }, { name: "b", sent }])
    yield* expectRows("SELECT name FROM payment ORDER BY 1", [["gift"], ["rent"]])
  })

  test("is refused with a $keep that is not true, gives values, or is in no collection", function*() {
    const sent = [{ name: "x", $keep: false }, { name: "y", amount: 2, memos: [], $keep: true }, { $keep: true }]
    yield* refused(
      deploy(Account, [{ name: "a", sent }, { name: "b", $keep: true }]),
      ...["[0].$keep", "[1].amount", "[1].memos", "[2]"].map((path) => `account[0].sent${path}`),
      "account[1].$keep"
    )
  })
}, [postgres])
