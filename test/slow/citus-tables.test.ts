import { describe, expect } from "@effect/vitest"
import { Effect, Redacted, Schema, Stream } from "effect"
import {
  Column,
  Field,
  Filter,
  LargeObject,
  Layers,
  Model,
  Relation,
  Store,
  Tables,
  Topic,
  Transaction
} from "effect-picard"
import * as Copy from "effect-picard/copy"
import { deploy, named } from "../deploy/helpers.ts"
import { column, Folder, Note, owned, Part, Pin, uuid } from "../layers/store/support.ts"
import { asTenant, key, query, tenantA } from "../support/harness.ts"
import { inNewSchema } from "./citus-cluster.ts"

const distributed = { distributed: true }

const Ship = Model.table("ship", named)

const deck = (onDelete?) =>
  class extends Model.table("deck", { ...named, shipId: Schema.NullOr(Column.uuid) }) {
    static readonly relations = {
      ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId", ...onDelete && { onDelete } })
    }
  }

class Crate extends Model.table("crate", { id: owned.id, shipId: Column.uuid }, { tenantVia: "ship" }) {
  static readonly relations = { ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId" }) }
}

const Role = Model.table(
  "role",
  { id: owned.id, organizationId: Schema.NullOr(Column.uuid).pipe(Field.tenant) },
  { sharedRows: true }
)

const refusal = (effect) =>
  Effect.map(Effect.flip(effect), (error) => error._tag === "ValidationError" ? error.message : error)

describe.skipIf(!process.env.CITUS_URL)("Tables on Citus", () => {
  const test = inNewSchema(process.env.CITUS_URL)

  test("what Citus cannot hold is refused by name, before anything is made", function*() {
    const unfit = { tenantVia: Crate, sharedRows: Role, setNull: deck("setNull"), setDefault: deck("setDefault") }
    for (const [name, model] of Object.entries(unfit)) {
      for (const call of [Tables.create, Tables.diff, Tables.sql]) {
        expect(yield* refusal(call([Ship, model], distributed))).toMatch(new RegExp(`Citus .*${name}`))
      }
    }
    expect(yield* query("SELECT FROM pg_class WHERE relnamespace = current_schema()::regnamespace")).toEqual([])
  })

  test("calls on tenantVia and sharedRows are refused by name", function*() {
    yield* Tables.create([Ship, Crate, Role])
    const [filter, store] = [yield* Filter, yield* Store]
    const { id } = yield* store.create(Ship, { name: "Ark" })
    for (const [name, model, row] of [["tenantVia", Crate, { shipId: id }], ["sharedRows", Role, {}]]) {
      for (
        const call of [filter.many(model), deploy(model, [{ ...row, id }]), store.deleteMany(model, { where: { id } })]
      ) {
        expect(yield* refusal(call)).toMatch(new RegExp(`Citus .*${name}`))
      }
      for (const insert of [store.create(model, row), store.createMany(model, [row, row]), Copy.write(model, [row])]) {
        expect(yield* refusal(insert)).toMatch(new RegExp(`Citus .*${name}`))
      }
    }
  })

  test("erasing takes a tree and its large objects", function*() {
    const models = [Folder, Note, Pin]
    yield* Tables.create(models, distributed)
    const tree = deploy(Folder, [{
      name: "a",
      folders: [{ name: "b", notes: [{ name: "n", pins: [{ name: "p" }] }] }]
    }])
    yield* Effect.all([tree, asTenant(uuid(1))(tree)])
    yield* query(
      "UPDATE folder a SET parent_id = b.id FROM folder b WHERE (a.name, b.name) = ('a', 'b') AND a.organization_id = b.organization_id"
    )
    const id = yield* LargeObject.create(Stream.make(new Uint8Array(3)))
    expect(yield* LargeObject.size(id)).toBe(3)
    expect(yield* Tables.erase(models, { confirm: tenantA, batchSize: 1 })).toMatchObject({ rows: 4, largeObjects: 1 })
    expect(yield* column("SELECT organization_id::text FROM folder")).toEqual([uuid(1), uuid(1)])
  })

  test("a column is encrypted in place", function*() {
    const Safe = Model.table("safe", { ...named, pin: Schema.String.pipe(Field.encryptedWith({ plainText: "read" })) })
    yield* Tables.create([Safe], distributed)
    yield* query(
      `INSERT INTO safe (organization_id, name, pin) SELECT '${tenantA}', n::text, 'plain' FROM generate_series(1, 3) n`
    )
    const withRing = Effect.provide(Layers.keyRing({ current: "one", keys: { one: Redacted.make(key) } }))
    expect(yield* withRing((yield* Store).rekey(Safe, { batchSize: 2 }))).toBe(3)
    expect(yield* column("SELECT count(*)::int FROM safe WHERE pin <> 'plain'")).toEqual([3])
    expect(yield* withRing((yield* Filter).many(Safe, { select: ["pin"] }))).toEqual(Array(3).fill({ pin: "plain" }))
  })

  test("COPY and topics work", function*() {
    yield* Tables.create([Part, Folder, Note, Pin], distributed)
    expect(yield* Copy.write(Part, [{ name: "a" }, { name: "b", stock: 4 }])).toBe(2)
    expect(yield* Copy.write(Folder, [{ name: "b", parentId: uuid(1) }, { id: uuid(1), name: "a" }])).toBe(2)
    expect(yield* Stream.runCollect(Copy.read(Part, { select: ["stock"], orderBy: { name: "asc" } })))
      .toEqual([{ stock: 1 }, { stock: 4 }])
    const Made = Topic.make("made", Schema.String)
    const events = yield* Topic.listen(Made)
    yield* Transaction.run(Effect.andThen((yield* Store).create(Part, { name: "c" }), Topic.publish(Made, "c")))
    expect(yield* Stream.runCollect(Stream.take(events, 1))).toMatchObject([{ payload: "c" }])
  })
})
