import { expect } from "@effect/vitest"
import { DateTime, Effect, Fiber } from "effect"
import { Column, Deploy, Field, Filter, Model, Relation, Store, Tables, Transaction, Where } from "effect-picard"
import { column, outcome, owned, untilBlocking } from "../layers/store/support.ts"
import { postgres } from "../support/databases.ts"
import { asTenant, suite, tenantB } from "../support/harness.ts"
import { introspected, modelIn } from "./introspect/support.ts"
import { item, mend, migrate, run } from "./support.ts"

const messageOf = (effect) => Effect.map(Effect.flip(effect), ({ message }) => message)
const year = (n) => DateTime.makeUnsafe(`${n}-01-01T00:00:00Z`)
const during = (n) => ({ from: { at: year(n) }, to: { at: year(n + 1) } })
const name = Column.text.pipe(Field.lookup)

class Event extends Model.table("event", {
  ...owned,
  at: Column.timestamptz.pipe(Field.primaryKey, Field.lookup),
  name,
  size: Column.integer.pipe(Field.default(0))
}, {
  partitionBy: { method: "range", fields: ["at"] },
  partitions: { old: { from: { at: null }, to: { at: year(2026) } }, 2026: during(2026) }
}) {
  static readonly relations = {
    marks: Relation.children(() => Mark, { foreignKey: ["eventId", "eventAt"], deleteOrphans: true })
  }
}

class Mark extends Model.table(
  "mark",
  { ...owned, eventId: Column.uuid, eventAt: Column.timestamptz, name },
  {
    partitionBy: { method: "hash", fields: ["organizationId"] },
    partitions: { 0: { modulus: 2, remainder: 0 }, 1: { modulus: 2, remainder: 1 } }
  }
) {}

const models = [Event, Mark]
const awkward = "a'); \\ NULL, 5"

const regional = (partitions, method = "list") =>
  item({ region: Column.text.pipe(Field.primaryKey) }, { partitionBy: { method, fields: ["region"] }, partitions })

const homes = (table) => column(`SELECT tableoid::regclass::text FROM ${table} ORDER BY 1`)

const guarded = column(`SELECT relname::text FROM pg_class c JOIN pg_policy ON polrelid = c.oid
  WHERE relforcerowsecurity AND relnamespace = current_schema::text::regnamespace ORDER BY 1`)

/** Its key lacks the partition key, so an update can change that. */
const Ticket = Model.table("ticket", {
  ...owned,
  name,
  state: Column.text,
  size: Column.integer.pipe(Field.default(0))
})

const makeTickets = run(
  `CREATE TABLE ticket (id uuid NOT NULL DEFAULT gen_random_uuid(), organization_id uuid NOT NULL, name text NOT NULL,
    state text NOT NULL, size int NOT NULL DEFAULT 0, PRIMARY KEY (id, state)) PARTITION BY LIST (state)`,
  ...["open", "done"].map((state) => `CREATE TABLE ticket_${state} PARTITION OF ticket FOR VALUES IN ('${state}')`)
)

suite("partitioned tables", models, (test) => {
  test("serve Store, Deploy and Filter", function*() {
    const [deploy, filter, store] = [yield* Deploy, yield* Filter, yield* Store]
    expect([yield* Tables.check(models), yield* Tables.diff(models)]).toEqual([[], []])
    const records = [2020, 2026].map((n) => ({ at: year(n), name: "e", size: 0, marks: [{ name: `m${n}` }] }))
    expect(yield* deploy.apply(Event, records)).toMatchObject({ inserted: 4 })
    expect(yield* deploy.apply(Event, yield* deploy.export(Event))).toMatchObject({ unchanged: 4 })
    const made = yield* store.create(Event, { at: year(2026), name: "f" })
    expect(yield* store.upsert(Event, { at: year(2026), name: "f", size: 2 })).toEqual({ ...made, size: 2 })
    expect(yield* filter.byId(Event, { id: made.id, at: made.at })).toEqual({ ...made, size: 2 })
    expect(yield* homes("event")).toEqual(["event_2026", "event_2026", "event_old"])
    expect(yield* filter.count(Model.at(Event, { table: "event_2026" }))).toBe(2)
    expect(yield* asTenant(tenantB)(filter.count(Event))).toBe(0)
    expect(yield* outcome(store.create(Event, { at: year(2030), name: "g" }))).toBe("CheckViolation")
    expect(yield* store.deleteMany(Event, { where: { at: Where.lt(year(2026)) } })).toBe(1)
    expect(yield* column("SELECT name FROM mark")).toEqual(["m2026"])
    yield* Tables.drop(models)
    expect(yield* column("SELECT to_regclass('event_old')::text")).toEqual([null])
  })

  test("an update moves a row to another partition", function*() {
    const [deploy, store] = [yield* Deploy, yield* Store]
    yield* makeTickets
    const rows = yield* store.createMany(Ticket, ["a", "b", "c", "d"].map((one) => ({ name: one, state: "open" })))
    expect(yield* store.save(Ticket, { id: rows[0].id, state: "done" })).toEqual({ ...rows[0], state: "done" })
    expect(yield* store.update(Ticket, { where: { name: "b" }, set: { state: "done" } })).toBe(1)
    expect(yield* store.upsert(Ticket, { name: "c", state: "done" })).toEqual({ ...rows[2], state: "done" })
    expect(yield* deploy.apply(Ticket, [{ name: "d", state: "done" }])).toMatchObject({ updated: 1 })
    expect(yield* column("SELECT id FROM ticket_done ORDER BY name")).toEqual(rows.map(({ id }) => id))
    expect(yield* homes("ticket_open")).toEqual([])
  })

  test("a partition is added once, and dropped unless its rows are referred to", function*() {
    const add = Tables.addPartition(Event, "2027", during(2027))
    expect((yield* Effect.all([add, add, add], { concurrency: 3 })).toSorted()).toEqual([false, false, true])
    expect(yield* Tables.addPartition(Event, "other", during(2027))).toBe(false)
    expect(yield* messageOf(Tables.addPartition(Event, "2027", during(2028)))).toContain("Choose another name.")
    expect(yield* Tables.diff(models)).toEqual([])
    yield* (yield* Deploy).apply(Event, [{ at: year(2027), name: "e", marks: [{ name: "m" }] }])
    expect((yield* Effect.flip(Tables.dropPartition(Event, "2027"))).code).toBe("23503")
    expect(yield* homes("event")).toEqual(["event_2027"])
    yield* run("DELETE FROM mark", "CREATE TABLE event_log (id int)")
    expect(yield* Effect.forEach(["2027", "2027", "log"], (suffix) => Tables.dropPartition(Event, suffix)))
      .toEqual([true, false, false])
    expect([yield* homes("event"), yield* homes("event_log")]).toEqual([[], []])
  })

  test("check and diff make what is missing, and only speak of what differs", function*() {
    const eu = { in: ["de", awkward] }
    yield* Tables.create([regional({})])
    expect(yield* Tables.check([regional({})])).toMatchObject([{ message: expect.stringContaining("no partition") }])
    expect(yield* mend([regional({ eu })])).toEqual(["error item: the partition item_eu does not exist."])
    expect(yield* migrate([regional({ eu: { in: [awkward, "de"] }, rest: "default" })])).toHaveLength(1)
    yield* (yield* Store).createMany(regional({}), [{ region: awkward }, { region: "a" }])
    expect(yield* homes("item")).toEqual(["item_eu", "item_rest"])
    for (const [Item, says] of [
      [regional({ eu: { in: ["de"] } }), "and not FOR VALUES IN ('de')"],
      [regional({}, "hash"), "by LIST (region)"]
    ]) {
      expect(yield* Tables.check([Item])).toMatchObject([{
        severity: "warning",
        message: expect.stringContaining(says)
      }])
      expect(yield* Tables.diff([Item])).toEqual([])
    }
  })

  test("a range may have several fields, and values of any spelling", function*() {
    const Item = item(
      { a: Column.integer.pipe(Field.primaryKey), b: Column.double.pipe(Field.primaryKey) },
      {
        partitionBy: { method: "range", fields: ["a", "b"] },
        partitions: {
          low: { from: { a: -1, b: null }, to: { a: 2, b: 1e20 } },
          high: { from: { a: 2, b: 1e20 }, to: { a: null, b: null } }
        }
      }
    )
    yield* migrate([Item])
    expect(yield* Tables.check([Item])).toEqual([])
    yield* (yield* Store).createMany(Item, [{ a: 2, b: 1 }, { a: 2, b: 1e20 }])
    expect(yield* homes("item")).toEqual(["item_high", "item_low"])
  })

  test("policies guard each partition, and one that is added later", function*() {
    class Tag extends Model.table(
      "tag",
      { id: owned.id, eventId: Column.uuid, eventAt: Column.timestamptz },
      {
        tenantVia: "event",
        partitionBy: { method: "hash", fields: ["id"] },
        partitions: { all: { modulus: 1, remainder: 0 } }
      }
    ) {
      static readonly relations = { event: Relation.belongsTo(() => Event, { foreignKey: ["eventId", "eventAt"] }) }
    }
    const policies = { policies: true }
    expect(yield* mend(models, policies)).toContain(
      "error event_old: row-level security does not keep its tenants apart."
    )
    yield* migrate([...models, Tag], policies)
    yield* run("ALTER TABLE event REPLICA IDENTITY FULL")
    yield* Tables.addPartition(Event, "rest", "default")
    expect(yield* guarded).toEqual([
      "event",
      "event_2026",
      "event_old",
      "event_rest",
      "mark",
      "mark_0",
      "mark_1",
      "tag",
      "tag_all"
    ])
    expect(yield* Tables.check([...models, Tag], policies)).toEqual([])
    expect(yield* column("SELECT relreplident::text FROM pg_class WHERE oid = 'event_rest'::regclass")).toEqual(["f"])
  })

  test("may be temporary, or made under another name", function*() {
    const Copy = Model.at(regional({ rest: "default" }), { table: "copy" })
    const stored = yield* Transaction.run(Effect.gen(function*() {
      yield* Tables.create([Copy], { temporary: true })
      yield* Tables.addPartition(Copy, "a", { in: ["a"] })
      yield* (yield* Store).createMany(Copy, [{ region: "a" }, { region: "b" }])
      return yield* homes("copy")
    }))
    expect([stored, yield* column("SELECT to_regclass('copy_a')::text")]).toEqual([["copy_a", "copy_rest"], [null]])
  })

  test("a unique key that lacks the partition key is refused", function*() {
    const region = Column.text.pipe(Field.primaryKey)
    const options = { partitionBy: { method: "list", fields: ["region"] } }
    const refused = (fields) => messageOf(Tables.create([item(fields, options)]))
    expect(yield* refused({ region: Column.text })).toMatch(/the primary key \(organizationId, id\) lacks region/)
    expect(yield* refused({ region, name })).toMatch(/the lookup \(organizationId, name\) lacks region/)
    expect(yield* refused({ region, code: Column.text.pipe(Field.unique) })).toMatch(/the unique index .* lacks region/)
  })

  test("a wrong definition or bound is refused at its place", function*() {
    const fields = { region: Column.text.pipe(Field.primaryKey), secret: Column.text.pipe(Field.encrypted) }
    const by = (method, names) => Tables.sql([item(fields, { partitionBy: { method, fields: names } })])
    const cases = [
      [by("rang", ["region"]), "item.partitionBy"],
      [by("list", ["region", "id"]), "item.partitionBy"],
      [by("hash", ["secret"]), "item.partitionBy"],
      [by("hash", ["nope"]), "item.partitionBy"],
      [Tables.sql([item(fields, { partitions: {} })]), "item.partitions"],
      [Tables.sql([regional({ a: { in: [1] } })]), "item.partitions.a.in[0]"],
      [Tables.sql([regional({ a: { in: [] } })]), "item.partitions.a.in"],
      [Tables.sql([regional({ a: "default" }, "hash")]), "item.partitions.a"],
      [Tables.addPartition(Mark, "a", { modulus: "2; --", remainder: 0 }), "mark.bounds"],
      [Tables.addPartition(Event, "a", { from: {}, to: { at: null } }), "event.bounds.from.at"],
      [Tables.addPartition(Event, "a", { in: [1] }), "event.bounds.in"],
      [Tables.addPartition(Event, "a".repeat(41), "default"), "event.name"],
      [Tables.addPartition(regional({}), "a", "default"), "item"],
      [Tables.dropPartition(Ticket, "a"), "ticket"]
    ]
    for (const [call, path] of cases) expect((yield* Effect.flip(call)).issues).toMatchObject([{ path }])
  })

  test("introspect states the partitioning, but no range", function*() {
    yield* Tables.create([regional({ eu: { in: ["de", awkward] }, rest: "default" })])
    yield* run("ALTER TABLE item_eu RENAME TO europe")
    const { models: read, source } = yield* introspected({ tenantColumn: "organization_id" })
    expect(modelIn(source, "Event")).toMatch(
      /Tables\.addPartition[^]*partitionBy: { method: "range", fields: \["at"\] }/
    )
    expect(modelIn(source, "Item")).toContain(`europe: { in: ["de", ${JSON.stringify(awkward)}] }`)
    expect(modelIn(source, "Mark")).toContain("{ modulus: 2, remainder: 1 }")
    expect([yield* Tables.check(read), yield* Tables.diff(read)]).toEqual([[], []])
  })
})

suite("partitioned tables beside a second writer", [], (test) => {
  test.live("a write that waited for a row follows it to its new partition", function*() {
    const store = yield* Store
    yield* makeTickets
    const { id } = yield* store.create(Ticket, { name: "a", state: "open" })
    const writes = [
      ["done", store.save(Ticket, { id, size: 1 })],
      ["open", store.update(Ticket, { where: { id }, set: { size: 2 } })],
      ["done", (yield* Deploy).apply(Ticket, [{ name: "a", size: 3 }])]
    ]
    for (const [i, [state, write]] of writes.entries()) {
      const outside = yield* Effect.context()
      const waiting = yield* Transaction.run(Effect.gen(function*() {
        yield* run(`UPDATE ticket SET state = '${state}'`)
        const fiber = Effect.runForkWith(outside)(write)
        yield* untilBlocking
        return fiber
      }))
      yield* Fiber.join(waiting)
      expect(yield* column(`SELECT size FROM ticket_${state}`)).toEqual([i + 1])
    }
  })
}, [postgres])
