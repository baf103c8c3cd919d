import { expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Schema } from "effect"
import { Column, Field, Filter, Model, Store, Transaction } from "effect-picard"
import { captureSql } from "effect-picard/testing"
import { CurrentTransformer } from "effect/sql/Statement"
import { times, uuid } from "../../deploy/helpers.ts"
import { asTenant, query, suite, tenantB } from "../../support/harness.ts"

class Memo extends Model.table("memo", {
  id: Column.uuid.pipe(Field.primaryKey),
  organizationId: Column.uuid.pipe(Field.tenant),
  title: Schema.NonEmptyString,
  secret: Schema.String.pipe(Field.encrypted),
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}) {}

class Code extends Model.table("code", { id: Schema.String.pipe(Field.primaryKey) }) {}

const memo = (n) => ({ id: uuid(n), title: `title ${n}`, secret: `secret ${n}` })

const stock = (count) => Store.use((store) => store.createMany(Memo, times(count, memo)))

/** Reads all at once, and gives each row or the tag of its error. */
const together = (model, ids) =>
  Filter.use((filter) =>
    Effect.forEach(ids, (id) => Effect.catch(filter.byId(model, id), ({ _tag }) => Effect.succeed(_tag)), {
      concurrency: "unbounded"
    })
  )

suite("Concurrent reads by key", [Memo, Code], (test) => {
  test("share a statement, and each gets a row of its own", function*() {
    const rows = yield* stock(20)
    const { result, statements } = yield* captureSql(together(Memo, [...times(20, uuid), uuid(7).toUpperCase()]))
    expect(result).toEqual([...rows, rows[7]])
    expect(result[20]).not.toBe(result[7])
    expect(statements).toHaveLength(2)
  })

  test("fail one by one", function*() {
    const rows = yield* stock(5)
    yield* Store.use((store) => store.create(Memo, memo(9))).pipe(asTenant(tenantB))
    yield* query("UPDATE memo SET deleted_at = now() WHERE id = $1", [uuid(2)])
    yield* query("UPDATE memo SET title = '' WHERE id = $1", [uuid(3)])
    expect(yield* together(Memo, [0, 1, 2, 3, 9, 99, 4].map(uuid)))
      .toEqual([rows[0], rows[1], "ModelNotFound", "ValidationError", "ModelNotFound", "ModelNotFound", rows[4]])
  })

  test("find keys as the column reads them, and survive one that it cannot read", function*() {
    yield* query("ALTER TABLE code ALTER id TYPE integer USING id::integer")
    yield* query("INSERT INTO code VALUES (1), (2)")
    expect(yield* together(Code, ["1", "02", "1"])).toEqual([{ id: "1" }, { id: "2" }, { id: "1" }])
    expect(yield* together(Code, ["1", "2", "two"])).toEqual([{ id: "1" }, { id: "2" }, "QueryError"])
  })

  test("stay apart for other tenants, in a transaction, and one after another", function*() {
    yield* stock(3)
    const filter = yield* Filter
    const read = (n) => Effect.isSuccess(filter.byId(Memo, uuid(n)))
    const mixed = [read(0), read(1), read(2).pipe(asTenant(tenantB)), read(2)]
    expect(yield* Effect.all(mixed, { concurrency: "unbounded" })).toEqual([true, true, false, true])
    for (const reads of [Transaction.run(together(Memo, times(3, uuid))), Effect.forEach([0, 1, 2], read)]) {
      const { statements } = yield* captureSql(reads)
      expect(statements.filter(({ text }) => text.includes("memo"))).toHaveLength(3)
    }
  })

  test("go on when the fiber that reads for all is interrupted", function*() {
    const rows = yield* stock(3)
    const filter = yield* Filter
    const sent = yield* Deferred.make()
    const stall = (statement) =>
      statement.compile()[0].includes("ANY")
        ? Effect.andThen(Deferred.succeed(sent, undefined), Effect.never)
        : Effect.succeed(statement)
    const last = yield* Effect.gen(function*() {
      const [, leader, follower] = yield* Effect.forEach([0, 1, 2], (n) => Effect.forkChild(filter.byId(Memo, uuid(n))))
      yield* Deferred.await(sent)
      yield* Fiber.interrupt(leader)
      return yield* Fiber.join(follower)
    }).pipe(Effect.provideService(CurrentTransformer, stall))
    expect(last).toEqual(rows[2])
  })
})
