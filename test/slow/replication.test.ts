import { afterAll, beforeAll, expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, Layer, Redacted, Schedule, Schema, Stream } from "effect"
import { Column, Field, Layers, Model, Store, Tables, Transaction, Where } from "effect-picard"
import * as Replication from "effect-picard/replication"
import { randomBytes } from "node:crypto"
import { Every, rows } from "../model/types/everyType.ts"
import { execute, installExtensions, uniqueName } from "../support/admin.ts"
import { Deck, Ship } from "../support/fleet.ts"
import { asTenant, query, suite, tenantB } from "../support/harness.ts"
import { postgres } from "../support/postgres.ts"
import { startServer } from "../support/server.ts"

let server
beforeAll(async () => {
  server = await startServer({ wal_level: "logical", max_replication_slots: 30, datestyle: "SQL, DMY" })
  await Effect.runPromise(execute(server.url, ...installExtensions))
})
afterAll(() => server.stop())

const logical = {
  name: "a server with logical replication",
  layer: Layer.unwrap(Effect.gen(function*() {
    const schema = uniqueName()
    yield* execute(server.url, `CREATE SCHEMA ${schema}`)
    return Layers.postgres({
      url: Redacted.make(server.url),
      startupParameters: { search_path: `${schema}, extensions` }
    })
  }))
}

const slotFor = (model) => {
  const name = uniqueName()
  return Effect.as(Replication.createSlot(model, name), name)
}

/** The next `count` changes, acknowledged where `handles` says so. */
const take = (model, slot, count, handles = (_change) => true) =>
  Replication.changes(model, slot).pipe(
    Stream.take(count),
    Stream.tap((change) => handles(change) ? change.acknowledge : Effect.void),
    Stream.runCollect
  )

const names = (changes) => changes.map(({ row }) => row.name)
const create = (name) => Store.use((store) => store.create(Ship, { name }))
const until = (check) => Effect.repeat(check, { until: Boolean, schedule: Schedule.spaced(20) })

suite("replication", [Ship, Deck], ({ live: test }) => {
  test("gives the tenant's committed inserts, updates and deletes, decrypted", function*() {
    const [store, slot] = [yield* Store, yield* slotFor(Ship)]
    const theirs = yield* create("Theirs").pipe(asTenant(tenantB))
    yield* store.delete(Ship, { where: { id: theirs.id } }).pipe(asTenant(tenantB))
    yield* Effect.flip(Transaction.run(Effect.andThen(create("Undone"), Effect.fail(0))))
    // It is too long and too random to stay in the row, so an update that keeps it does not log it as new.
    const long = `\uFEFF${randomBytes(20_000).toString("hex")}`
    const first = yield* store.create(Ship, { name: "Aurora", accessCode: "1234", class: long })
    const second = yield* store.save(Ship, { id: first.id, accessCode: "5678" })
    yield* query("UPDATE ship SET organization_id = $1, access_code = NULL", [tenantB])
    yield* query("UPDATE ship SET organization_id = $1", [first.organizationId])
    yield* query("DELETE FROM ship")
    yield* query("TRUNCATE ship CASCADE")
    const changes = yield* take(Ship, slot, 6)
    expect(changes).toMatchObject([
      { _tag: "Insert", row: first },
      { _tag: "Update", row: second, old: first },
      { _tag: "Delete", row: second },
      { _tag: "Insert", row: { ...second, accessCode: null } },
      { _tag: "Delete", row: { ...second, accessCode: null } },
      { _tag: "Truncate" }
    ])
    const positions = changes.map(({ position }) => position)
    expect([...new Set(positions)].toSorted()).toEqual(positions)
  })

  test("gives the exact value of every type", function*() {
    yield* Tables.create([Every])
    const slot = yield* slotFor(Every)
    yield* (yield* Store).createMany(Every, rows)
    expect((yield* take(Every, slot, rows.length)).map(({ row }) => row)).toEqual(rows)
  })

  test("resumes at the first transaction that is not wholly acknowledged", function*() {
    const slot = yield* slotFor(Ship)
    yield* create("a")
    yield* Transaction.run(Effect.andThen(create("b"), create("c")))
    yield* create("d")
    const first = yield* take(Ship, slot, 4, ({ row }) => row.name !== "c")
    const again = yield* take(Ship, slot, 3)
    expect([names(first), names(again)]).toEqual([["a", "b", "c", "d"], ["b", "c", "d"]])
    expect(again[0].position).toBe(first[1].position)
    yield* create("e")
    expect(names(yield* take(Ship, slot, 1))).toEqual(["e"])
  })

  test("skips no transaction whose commit comes right after an acknowledged one", function*() {
    const slot = yield* slotFor(Ship)
    const open = [yield* Transaction.begin(), yield* Transaction.begin()]
    for (const [i, { run }] of open.entries()) yield* run(create(`${i}`))
    for (const { commit } of open) yield* commit
    yield* create("after")
    expect([...names(yield* take(Ship, slot, 1)), ...names(yield* take(Ship, slot, 1))]).toEqual(["0", "1"])
  })

  test("loses nothing when the connection is killed or the server crashes", function*() {
    const slot = yield* slotFor(Ship)
    const seen = new Set()
    const has = (count) => until(Effect.sync(() => seen.size === count))
    yield* Replication.changes(Ship, slot).pipe(
      Stream.retry(Schedule.spaced(50)),
      Stream.runForEach(({ acknowledge, row }) => Effect.andThen(Effect.sync(() => seen.add(row.name)), acknowledge)),
      Effect.forkScoped
    )
    yield* (yield* Store).createMany(Ship, Array.from({ length: 5000 }, (_, i) => ({ name: `${i}` })))
    yield* until(Effect.sync(() => seen.size > 0))
    yield* query("SELECT pg_terminate_backend(active_pid) FROM pg_replication_slots WHERE slot_name = $1", [slot])
    yield* create("killed")
    yield* has(5001)
    yield* create("before")
    yield* Effect.promise(() => server.crash().then(server.restart))
    yield* Effect.retry(query("SELECT 1"), Schedule.spaced(50))
    yield* create("after")
    yield* has(5003)
    expect([...seen].slice(-3)).toEqual(["killed", "before", "after"])
  })

  test("advances past the changes of other tenants and tables", function*() {
    const slot = yield* slotFor(Ship)
    yield* Effect.forkScoped(Stream.runDrain(Replication.changes(Ship, slot)))
    yield* create("Theirs").pipe(asTenant(tenantB))
    yield* query("CREATE TABLE other AS SELECT 1")
    const [{ lsn }] = yield* query("SELECT pg_current_wal_lsn()::text AS lsn")
    const passed = "SELECT FROM pg_replication_slots WHERE slot_name = $1 AND confirmed_flush_lsn >= $2::text::pg_lsn"
    yield* until(Effect.map(query(passed, [slot, lsn]), ({ length }) => length))
    expect(yield* Replication.slots(Ship)).toMatchObject([{ name: slot, active: true, lost: false }])
  })

  test("serves a partitioned table with a computed field, which stays writable", function*() {
    class Log extends Model.table("log", {
      id: Column.integer.pipe(Field.primaryKey),
      note: Schema.String,
      twice: Column.integer.pipe(Field.computed("id * 2"))
    }) {}
    yield* query(
      "CREATE TABLE log (id int PRIMARY KEY, note text, twice int GENERATED ALWAYS AS (id * 2) STORED) PARTITION BY RANGE (id)"
    )
    yield* query("CREATE TABLE log_all PARTITION OF log DEFAULT")
    const [store, slot] = [yield* Store, yield* slotFor(Log)]
    yield* store.create(Log, { id: 1, note: "a" })
    yield* store.delete(Log, { where: Where.all })
    expect((yield* take(Log, slot, 2)).map(({ row }) => row)).toEqual([{ id: 1, note: "a" }, { id: 1, note: "a" }])
  })

  test("fails rather than drop a delete that was logged without its row", function*() {
    const slot = yield* slotFor(Ship)
    yield* create("a")
    yield* query("ALTER TABLE ship REPLICA IDENTITY DEFAULT")
    yield* query("DELETE FROM ship")
    expect((yield* Effect.flip(take(Ship, slot, 2))).message).toMatch(/REPLICA IDENTITY FULL/)
  })

  for (const column of ["organization_id", "class"]) {
    test(`fails on changes from when ${column} had another name, and keeps them`, function*() {
      const slot = yield* slotFor(Ship)
      yield* create("a")
      yield* take(Ship, slot, 1)
      yield* query(`ALTER TABLE ship RENAME ${column} TO former`)
      yield* query("UPDATE ship SET name = 'b'")
      yield* query(`ALTER TABLE ship RENAME former TO ${column}`)
      yield* create("c")
      for (const _ of [1, 2]) {
        expect((yield* Effect.flip(take(Ship, slot, 1))).message).toContain(`no column "${column}"`)
      }
    })
  }

  test("reads a column that was added later as null", function*() {
    const slot = yield* slotFor(Ship)
    yield* create("a")
    yield* query("ALTER TABLE ship DROP class")
    yield* query("UPDATE ship SET name = 'b'")
    yield* query("ALTER TABLE ship ADD class text")
    expect((yield* take(Ship, slot, 2))[1].row).toMatchObject({ name: "b", class: null })
  })

  for (
    const [change, note, mended] of [
      ["DELETE FROM log", "text", false],
      ["UPDATE log SET id = 2", "text", false],
      ["DELETE FROM log", "text NOT NULL", true],
      ["DELETE FROM log", "text", true],
      ["UPDATE log SET id = 2", "text", true]
    ]
  ) {
    test(`fails on a partition that logged only its key: ${change}, ${note}${mended ? ", FULL since" : ""}`, function*() {
      class Log extends Model.table("log", {
        id: Column.integer.pipe(Field.primaryKey),
        note: Schema.NullOr(Schema.String)
      }) {}
      yield* query(`CREATE TABLE log (id int PRIMARY KEY, note ${note}) PARTITION BY RANGE (id)`)
      const slot = yield* slotFor(Log)
      yield* query("CREATE TABLE log_all PARTITION OF log DEFAULT")
      yield* query("INSERT INTO log VALUES (1, 'a')")
      yield* query(change)
      if (mended) yield* Replication.createSlot(Log, slot)
      expect((yield* Effect.flip(take(Log, slot, 2))).message).toMatch(/REPLICA IDENTITY FULL/)
      if (mended) return
      yield* Effect.all([Replication.dropSlot(Log, slot), Replication.createSlot(Log, slot)])
      yield* Effect.all([query("INSERT INTO log VALUES (3, NULL)"), query("DELETE FROM log WHERE id = 3")])
      expect((yield* take(Log, slot, 2))[1]).toMatchObject({ _tag: "Delete", row: { id: 3, note: null } })
    })
  }

  test("gives a deleted row of true nulls, from a partition that was made FULL before that", function*() {
    const Log = Model.table("log", { id: Column.integer.pipe(Field.primaryKey), note: Schema.NullOr(Schema.String) })
    yield* query("CREATE TABLE log (id int PRIMARY KEY, note text) PARTITION BY RANGE (id)")
    const slot = yield* slotFor(Log)
    yield* query("CREATE TABLE log_all PARTITION OF log DEFAULT")
    yield* query("INSERT INTO log VALUES (1, NULL), (2, NULL)")
    yield* Replication.createSlot(Log, slot)
    yield* query("DELETE FROM log")
    const deletes = (yield* take(Log, slot, 4)).slice(2)
    expect(deletes).toMatchObject([1, 2].map((id) => ({ _tag: "Delete", row: { id, note: null } })))
  })

  test("refuses a field whose column is not there, which would read as null", function*() {
    const slot = yield* slotFor(Ship)
    yield* query("ALTER TABLE ship DROP class")
    expect((yield* Effect.flip(take(Ship, slot, 1))).issues[0].path).toBe("ship.class")
  })

  test("keeps a slot to its tenant and to one reader, and makes and drops it any number of times", function*() {
    const slot = yield* slotFor(Ship)
    yield* create("a")
    yield* Replication.createSlot(Ship, slot)
    for (const call of [Replication.createSlot(Ship, slot), Replication.dropSlot(Ship, slot), take(Ship, slot, 1)]) {
      expect((yield* Effect.flip(call.pipe(asTenant(tenantB)))).message).toMatch(/another table or tenant/)
      expect((yield* Effect.flip(Transaction.run(call))).message).toMatch(/open transaction/)
    }
    expect(yield* Replication.slots(Ship).pipe(asTenant(tenantB))).toEqual([])
    const reading = yield* Deferred.make()
    const reader = yield* Effect.forkScoped(
      Stream.runForEach(Replication.changes(Ship, slot), ({ row }) => Deferred.succeed(reading, row.name))
    )
    expect(yield* Deferred.await(reading)).toBe("a")
    expect((yield* Effect.flip(take(Ship, slot, 1))).code).toBe("55006")
    yield* Fiber.interrupt(reader)
    for (const _ of [1, 2]) yield* Replication.dropSlot(Ship, slot)
    expect(yield* query("SELECT FROM pg_publication WHERE pubname = $1", [slot])).toEqual([])
    expect((yield* Effect.flip(take(Ship, slot, 1))).reason._tag).toBe("UndefinedObject")
    expect((yield* Effect.flip(Replication.createSlot(Ship, "Bad'name"))).issues[0].path).toBe("ship.slot")
  })
}, [logical])

suite("replication", [Ship], (test) => {
  test("is refused before anything is changed", function*() {
    expect((yield* Effect.flip(Replication.createSlot(Ship, "ships"))).message).toMatch(/wal_level is replica/)
    expect(yield* query("SELECT FROM pg_class WHERE oid = 'ship'::regclass AND relreplident = 'f'")).toEqual([])
  })
}, [{ name: "a server without it", layer: postgres.layer }])
