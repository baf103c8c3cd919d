import { expect } from "@effect/vitest"
import { Schema } from "effect"
import { Column, Field, Model, Relation, Tables } from "effect-picard"
import { readFileSync } from "node:fs"
import { fleet as fleetModule, picard } from "../../cli/picard.ts"
import { owned } from "../../layers/store/support.ts"
import { postgres } from "../../support/databases.ts"
import { Deck, Mission, Ship } from "../../support/fleet.ts"
import { suite } from "../../support/harness.ts"
import { item, mend, migrate, run } from "../support.ts"

const fleet = [Mission, Deck, Ship]
const warning = (table, pattern) => ({ severity: "warning", table, message: expect.stringMatching(pattern) })
const handMade = run(
  ...readFileSync(new URL("../../fixtures/picard-written/schema.sql", import.meta.url), "utf8").trim().split(";\n")
)

const soft = { deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt) }

/** An item that owns its lines, and its links to tags. Both of those models get `fields`. */
const owning = (fields) => {
  const [Item, Tag] = [item(soft), Model.table("tag", { ...owned, name: Column.text.pipe(Field.lookup) })]
  const Line = Model.table("line", { ...owned, ...fields, itemId: Column.uuid })
  const Link = Model.table("link", { ...owned, ...fields, itemId: Column.uuid, tagId: Column.uuid })
  Item.relations = {
    lines: Relation.children(() => Line, { foreignKey: "itemId", deleteOrphans: true }),
    tags: Relation.manyToMany(() => Tag, { through: () => Link, from: "itemId", to: "tagId", deleteOrphans: true })
  }
  return [Item, Tag, Line, Link]
}

suite("Tables.check", [], (test) => {
  test("fails on a missing table or column, and on another type or nullability", function*() {
    yield* Tables.create(fleet)
    yield* run(
      "DROP TABLE mission",
      "ALTER TABLE ship DROP config, ALTER class TYPE int USING 0, ALTER name DROP NOT NULL, ALTER id DROP DEFAULT",
      "ALTER TABLE deck ALTER ship_class SET NOT NULL, ADD extra int NOT NULL, ADD harmless int"
    )
    expect((yield* mend(fleet)).filter((line) => line.startsWith("error"))).toEqual([
      "error mission: the table does not exist.",
      "error deck: the column ship_class is NOT NULL, and the model allows null.",
      "error deck: no field has the column extra, which every insert must give.",
      "error ship: the default of the column id is none, and the model says gen_random_uuid().",
      "error ship: the column name may be NULL, and the model cannot read a row in which it is.",
      "error ship: the column class is integer, and the model says text.",
      "error ship: the column config does not exist."
    ])
  })

  test("passes tables made by hand, and warns of lookups and foreign keys with no index", function*() {
    yield* handMade
    yield* run("CREATE INDEX ON mission (ship_id)", "CREATE INDEX ON ship (organization_id)")
    const lines = yield* mend(fleet)
    expect(lines.filter((line) => !/^warning ship: the column (created|updated)/.test(line))).toEqual([
      "warning mission: no index serves the lookup (name).",
      "warning mission: no index serves the foreign key (escortId).",
      "warning deck: no index serves the lookup (shipId, name) or the foreign key (shipId).",
      "warning ship: no index serves the lookup (name)."
    ])
    expect(yield* Tables.diff(fleet)).toEqual([])
  })

  test("takes a domain for its base type, and only warns of a type that mostly fits", function*() {
    yield* run(
      "CREATE DOMAIN code AS varchar(3) NOT NULL",
      `CREATE TABLE item (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), organization_id uuid NOT NULL, code code,
        at timestamp(3) NOT NULL, n serial, bits varbit(4) NOT NULL, name varchar(20) NOT NULL)`
    )
    const Item = item({
      code: Column.varchar(3),
      at: Column.timestamp,
      n: Column.integer.pipe(Field.generated),
      bits: Column.custom("BIT VARYING (4)", Schema.String),
      name: Schema.String
    })
    expect(yield* mend([Item])).toEqual([
      "warning item: the column name is character varying(20), and the model says text."
    ])
  })

  test("finds a missing label, constraint and unique index", function*() {
    const model = (labels, options) => item({ mood: Column.enum("mood", labels) }, options)
    yield* Tables.create([model(["a"], {})])
    expect(yield* mend([model(["a", "b"], { unique: [["mood"]], checks: { calm: "mood <> 'b'" } })])).toEqual([
      "error item: the type mood has the labels (a), and the model has (a, b).",
      "warning item: the unique index on (mood) does not exist.",
      "warning item: the check calm does not exist."
    ])
  })

  test("warns of owned rows that a soft delete would remove for good", function*() {
    yield* Tables.create(owning({}))
    expect(yield* Tables.check(owning({}))).toEqual(
      [/relation lines for good.* line a Field.deletedAt/, /relation tags for good.* link a Field.deletedAt/]
        .map((pattern) => ({ severity: "warning", table: "item", message: expect.stringMatching(pattern) }))
    )
    yield* migrate(owning(soft))
    expect(yield* Tables.check(owning(soft))).toEqual([])
  })

  test("warns of a unique index that counts soft-deleted rows", function*() {
    const Item = item({ name: Schema.String.pipe(Field.lookup), ...soft })
    yield* Tables.create([Item])
    yield* run("CREATE UNIQUE INDEX legacy ON item (name)")
    expect(yield* Tables.check([Item])).toEqual([warning("item", /index legacy counts soft-deleted rows/)])
  })

  test("warns of a model with no tenant whose rows belong to a tenant's", function*() {
    class Stop extends Model.table("stop", { shipId: Column.uuid.pipe(Field.primaryKey) }) {
      static readonly relations = { ship: Relation.belongsTo(() => Ship, { foreignKey: "shipId" }) }
    }
    yield* Tables.create([...fleet, Stop])
    expect(yield* Tables.check([...fleet, Stop])).toEqual([warning("stop", /every tenant can read and delete them/)])
  })

  test("with policies, warns of a view that reads with its owner's rights", function*() {
    const View = Model.table("ships", { organizationId: Column.uuid.pipe(Field.tenant) }, { readOnly: true })
    yield* Tables.create(fleet)
    yield* run("CREATE VIEW ships WITH (check_option = local) AS SELECT organization_id FROM ship")
    expect(yield* Tables.check([View])).toEqual([])
    expect(yield* Tables.check([View], { policies: true })).toEqual([warning("ships", /Set security_invoker/)])
    yield* run("ALTER VIEW ships SET (security_invoker = on)")
    expect(yield* Tables.check([View], { policies: true })).toEqual([])
  })

  test("fails on a relation whose table is neither in the list nor in the database", function*() {
    const models = owning(soft)
    yield* Tables.create(models.slice(0, 3))
    expect(yield* Tables.check(models.slice(0, 1))).toEqual([{
      severity: "error",
      table: "item",
      message: "the relation tags needs the table link, which does not exist. Add its model to the list."
    }])
  })

  test("checks the columns of a view, which diff leaves alone", function*() {
    const view = (fields) => [Model.table("names", fields, { readOnly: true })]
    expect(yield* Tables.check(view({ a: Column.text }))).toMatchObject([{ severity: "error", table: "names" }])
    yield* run("CREATE VIEW names AS SELECT 'x' AS a, 1 AS b")
    expect(yield* Tables.check(view({ a: Column.text }))).toEqual([])
    expect(yield* Tables.check(view({ b: Column.date }))).toEqual([
      { severity: "error", table: "names", message: "the column b is integer, and the model says date." }
    ])
    expect(yield* migrate(view({ b: Column.date, c: Column.enum("unused", ["x"]) }))).toEqual([])
  })

  test("picard check exits with 2 on an error, and with --strict on a warning", function*() {
    const check = (...flags) => picard(["check", "--models", fleetModule, ...flags])
    yield* handMade
    const passed = yield* check()
    expect([passed.code, (yield* check("--strict")).code, (yield* check("--policies")).code]).toEqual([0, 2, 2])
    expect(passed.stdout).toContain("warning ship: no index serves the lookup (name).\n  CREATE UNIQUE INDEX")
    yield* run("ALTER TABLE ship DROP class")
    const failed = yield* check("--json")
    expect(failed.code).toBe(2)
    expect(JSON.parse(failed.stdout)).toMatchObject({
      errors: 1,
      findings: expect.arrayContaining([
        expect.objectContaining({ sql: `ALTER TABLE "ship" ADD COLUMN "class" text;` })
      ])
    })
  })
}, [postgres])
