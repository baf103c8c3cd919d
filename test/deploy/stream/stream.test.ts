import { expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Column, Deploy, Field, Model, Relation } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { suite } from "../../support/harness.ts"
import { deploy, expectCounts, expectRows, failure, named, refused, times } from "../helpers.ts"

class Team extends Model.table("team", named) {}

class Person extends Model.table("person", {
  ...named,
  bossId: Schema.NullOr(Column.uuid),
  friendId: Schema.NullOr(Column.uuid),
  teamId: Schema.NullOr(Column.uuid)
}) {
  static readonly relations = {
    boss: Relation.belongsTo(() => Person, { foreignKey: "bossId", keyMapping: "name", required: true }),
    friend: Relation.belongsTo(() => Person, { foreignKey: "friendId", keyMapping: "name" }),
    team: Relation.belongsTo(() => Team, { foreignKey: "teamId", keyMapping: "name", required: true }),
    keys: Relation.children(() => Key, { foreignKey: "personId", deleteOrphans: true }),
    badges: Relation.children(() => Badge, { foreignKey: "personId", deleteOrphans: true })
  }
}

class Key extends Model.table("key", { ...named, personId: Column.uuid }) {}

class Badge extends Model.table("badge", {
  ...named,
  personId: Column.uuid,
  deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
}) {}

const models = [Team, Person, Key, Badge]

const apply = (records, options?) =>
  Deploy.use((service) =>
    service.applyStream(Person, Array.isArray(records) ? Stream.fromIterable(records) : records, {
      batchSize: 2,
      ...options
    })
  )

const people = (...names) => names.map((name) => ({ name }))
const expectNobody = expectRows("SELECT name FROM person", [])

const listening = () => {
  const events = []
  return { events, onProgress: (event) => Effect.sync(() => events.push(event)) }
}

suite("a streamed deploy", models, (test) => {
  test("writes batch by batch, and tells its progress", function*() {
    yield* deploy(Person, people("b"))
    const { events, onProgress } = listening()
    const records = [{ name: "a", keys: people("k") }, ...people("b", "c")]
    const report = yield* expectCounts(apply(records, { onProgress }), { inserted: 3, unchanged: 1 })
    expect(report.tables.key.inserted).toBe(1)
    expect(events).toEqual([
      { records: 2, inserted: 2, updated: 0, deleted: 0, unchanged: 1 },
      { records: 3, inserted: 3, updated: 0, deleted: 0, unchanged: 1 }
    ])
    yield* expectRows("SELECT name FROM person ORDER BY name", [["a"], ["b"], ["c"]])
    yield* expectCounts(apply([]), {})
  })
})

suite("a streamed deploy", models, (test) => {
  test("is one transaction, which a late failure of the source, a record or the listener undoes", function*() {
    const first = people("a", "b", "c", "d")
    expect(yield* Effect.flip(apply(Stream.concat(Stream.fromIterable(first), Stream.fail("torn"))))).toBe("torn")
    yield* refused(apply([...first, { name: 5 }]), "person[4].name")
    expect(yield* Effect.flip(apply(first, { onProgress: () => Effect.fail("stop") }))).toBe("stop")
    yield* expectNobody
  })

  test("resolves references to later batches, in chains and in circles", function*() {
    const count = 23
    const records = times(count, (i) => ({ name: `${i}`, boss: `${(i + 1) % count}`, friend: `${(i * 7) % count}` }))
    const report = yield* expectCounts(apply(records, { batchSize: 3 }), { inserted: count })
    expect(report.unresolved).toEqual([])
    yield* expectRows(
      `SELECT p.name, b.name, f.name FROM person p JOIN person b ON b.id = p.boss_id JOIN person f ON f.id = p.friend_id
       ORDER BY p.name::integer`,
      records.map(Object.values)
    )
  })

  test("lets go of a waiting record soon after its target has come", function*() {
    const { events, onProgress } = listening()
    const records = times(40, (i) => ({ name: `${i}`, boss: i % 2 === 0 && i < 38 ? `${i + 3}` : null }))
    yield* expectCounts(apply(records, { onProgress }), { inserted: 40 })
    expect(events.at(-2).records).toBeGreaterThan(34)
  })

  test("reports at the end what never came, by its place in the whole stream", function*() {
    const error = yield* failure(
      "ForeignKeyError",
      apply([...people("a", "b"), { name: "c", boss: "x" }, { name: "d" }])
    )
    expect(error.path).toBe("person[2].boss")
    yield* expectNobody
    const { unresolved } = yield* apply([...people("a", "b"), { name: "c", friend: "x" }, { name: "d", boss: "c" }])
    expect(unresolved.map(({ path }) => path)).toEqual(["person[2].friend"])
  })

  test("fails at once on a reference that no later record could meet", function*() {
    const source = Stream.concat(Stream.make({ name: "a", boss: "later" }, { name: "b", team: "x" }), Stream.never)
    expect((yield* failure("ForeignKeyError", apply(source))).path).toBe("person[1].team")
  })

  test("refuses a record that repeats one of an earlier batch, at any level", function*() {
    expect((yield* refused(apply(people("a", "b", "c", "a")), "person[3]")).message).toContain("person[0]")
    yield* refused(
      apply([{ name: "a", keys: people("k") }, { name: "b" }, { name: "c", keys: people("k") }]),
      "person[2].keys[0]"
    )
    yield* refused(apply([{ name: "a", boss: "z" }, ...people("b", "a", "z")]), "person[0]")
    yield* expectNobody
  })

  for (const collection of ["keys", "badges"]) {
    test(`moves one of ${collection} to an earlier batch, and will not delete and remake it for a later one`, function*() {
      yield* deploy(Person, [{ name: "a", [collection]: people("k") }, ...people("b", "c")])
      const move = [{ name: "a", [collection]: [] }, { name: "b" }, { name: "c", [collection]: people("k") }]
      expect((yield* refused(apply(move), `person[2].${collection}[0]`)).message).toContain("new parent first")
      yield* expectCounts(apply(move.toReversed()), { updated: 1, unchanged: 3 })
    })
  }

  test("counts maxDeletes over all batches", function*() {
    const names = ["a", "b", "c"]
    yield* deploy(Person, names.map((name) => ({ name, keys: people(name) })))
    yield* failure("TooManyDeletes", apply(names.map((name) => ({ name, keys: [] })), { maxDeletes: 2 }))
    yield* expectRows("SELECT count(*)::integer FROM key", [[3]])
  })

  test("refuses what is no stream, batch size or listener", function*() {
    yield* refused(Deploy.use((service) => service.applyStream(Person, [])), "person")
    yield* refused(apply([], { batchSize: 0 }), "batchSize")
    yield* refused(apply([], { onProgress: true }), "onProgress")
  })
}, [postgres])
