import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Relation, Store, Tables } from "effect-picard"
import { randomUUID } from "node:crypto"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { asTenant, query, suite, tenantA, tenantB } from "../../support/harness.ts"
import { column, outcome, owned, uuid } from "../store/support.ts"

const fleet = [Mission, Deck, Ship]
const tables = column("SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema ORDER BY 1")
const indexes = column(`SELECT regexp_replace(indexdef, ' \\S+ ON .* USING btree', '') FROM pg_indexes
  WHERE schemaname = current_schema ORDER BY tablename, indexname`)
const codeOf = (statement) => Effect.map(Effect.flip(statement), (error) => error.reason.cause.code)

class Team extends Model.table("team", { ...owned, captainId: Schema.NullOr(Column.uuid) }) {
  static readonly relations = { captain: Relation.belongsTo(() => Player, { foreignKey: "captainId" }) }
}

class Player extends Model.table("player", { ...owned, teamId: Column.uuid }) {
  static readonly relations = { team: Relation.belongsTo(() => Team, { foreignKey: "teamId" }) }
}

suite("Tables", [], (test) => {
  test("the database itself refuses a link across tenants", function*() {
    yield* Tables.create(fleet)
    const { id } = yield* (yield* Store).create(Ship, { name: "a" })
    const link = (tenant) =>
      query("INSERT INTO deck (organization_id, ship_id, name) VALUES ($1, $2, 'd')", [tenant, id])
    expect(yield* codeOf(link(tenantB))).toBe("23503")
    yield* link(tenantA)
    expect(yield* codeOf(query("UPDATE deck SET organization_id = $1", [tenantB]))).toBe("23503")
  })

  test("keys and lookups are unique within a tenant, where NULL is one value of a lookup", function*() {
    const Tag = Model.table(
      "tag",
      {
        ...owned,
        scope: Schema.NullOr(Schema.String).pipe(Field.lookup),
        code: Schema.NullOr(Schema.String).pipe(Field.unique),
        x: Schema.NullOr(Column.integer),
        y: Schema.NullOr(Column.integer)
      },
      { unique: [["x", "y"]] }
    )
    yield* Tables.create([Tag])
    const store = yield* Store
    const row = { id: uuid(1), scope: null, code: "c", x: 1, y: 1 }
    yield* store.create(Tag, row)
    yield* store.create(Tag, row).pipe(asTenant(tenantB))
    const clashes = [{ id: uuid(1) }, { scope: null }, { code: "c" }, { x: 1, y: 1 }, { x: 1, y: 2 }]
    expect(yield* Effect.forEach(clashes, (clash) => outcome(store.create(Tag, { scope: "s", ...clash }))))
      .toEqual([...Array(4).fill("UniqueViolation"), "ok"])
  })

  test("sql gives the statements of create, and runs none", function*() {
    const statements = yield* Tables.sql(fleet)
    expect(yield* tables).toEqual([])
    yield* Effect.forEach(statements, (text) => query(text))
    const byHand = yield* indexes
    expect(byHand).toContain("CREATE UNIQUE INDEX (organization_id, ship_id, name)")
    expect(byHand).toContain("CREATE INDEX (organization_id, escort_id)")
    yield* Tables.drop(fleet)
    yield* Tables.create(fleet)
    expect(yield* indexes).toEqual(byHand)
  })

  test("create may run at once and again, and leaves a table that exists as it is", function*() {
    yield* Effect.all(Array(3).fill(Tables.create([Ship])), { concurrency: 3 })
    yield* (yield* Store).create(Ship, { name: "a" })
    yield* Tables.create(fleet)
    const before = yield* indexes
    yield* Tables.create(fleet)
    expect([yield* indexes, yield* tables]).toEqual([before, ["deck", "mission", "ship"]])
    expect(yield* column("SELECT name FROM ship")).toEqual(["a"])
  })

  test("tables may refer to each other in a circle, and go only together", function*() {
    yield* Tables.create([Team, Player])
    expect(yield* codeOf(query("INSERT INTO team (organization_id, captain_id) VALUES ($1, $1)", [tenantA]))).toBe(
      "23503"
    )
    expect(yield* codeOf(query("INSERT INTO player (organization_id, team_id) VALUES ($1, $1)", [tenantA]))).toBe(
      "23503"
    )
    expect((yield* Effect.flip(Tables.drop([Team]))).detail).toContain("player")
    expect(yield* tables).toEqual(["player", "team"])
    yield* Tables.drop([Team, Player])
    yield* Tables.drop([Team, Player])
    expect(yield* tables).toEqual([])
  })

  test("a create that fails leaves no table", function*() {
    expect(yield* outcome(Tables.create([Team, Player, Mission]))).toBe("ValidationError")
    expect(yield* outcome(Tables.create([Team, Model.table("team", owned)]))).toBe("ValidationError")
    expect(yield* tables).toEqual([])
  })

  test("long names do not collide, and one that PostgreSQL would cut is refused", function*() {
    const long = (last) => "n".repeat(62) + last
    const unique = (last) => Schema.String.pipe(Field.unique, Field.column(long(last)))
    yield* Tables.create(
      ["a", "b"].map((last) => Model.table(long(last), { ...owned, a: unique("a"), b: unique("b") }))
    )
    expect(yield* indexes).toHaveLength(6)
    expect(yield* outcome(Tables.create([Model.table(long("é"), owned)]))).toBe("ValidationError")
  })

  test("names and defaults are quoted, and a missing schema is created", function*() {
    const schema = `Odd "${randomUUID()}"`
    const motto = "it's \\ $1 ?"
    const Order = Model.table(
      "order",
      { ...owned, select: Schema.String.pipe(Field.column("a \"b\""), Field.default(motto)) },
      { schema }
    )
    const rows = yield* Effect.ensuring(
      Effect.andThen(Tables.create([Order]), (yield* Store).createMany(Order, [{}, { select: "given" }])),
      Effect.orDie(query(`DROP SCHEMA IF EXISTS "${schema.replaceAll("\"", "\"\"")}" CASCADE`))
    )
    expect(rows.map(({ select }) => select)).toEqual([motto, "given"])
    expect(yield* tables).toEqual([])
  })
})
