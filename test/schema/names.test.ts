import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Model, Relation, Tables } from "effect-picard"
import { column, owned } from "../layers/store/support.ts"
import { postgres } from "../support/databases.ts"
import { suite } from "../support/harness.ts"
import { item, mend, migrate, run } from "./support.ts"

const unique = Column.text.pipe(Field.unique)
const deletedAt = Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt)
const [Port, Yard] = ["port", "yard"].map((name) => Model.table(name, owned))
const at = (place, model) =>
  Object.assign(model, { relations: { place: Relation.belongsTo(() => place, { foreignKey: "placeId" }) } })

const namesOf = (models) =>
  Effect.map(Tables.sql(models), (all) => all.flatMap((sql) => /^COMMENT ON \w+ (\S+)/.exec(sql)?.[1] ?? []).toSorted())

const stored = column(`SELECT relname::text FROM pg_index JOIN pg_class c ON c.oid = indexrelid
  WHERE indrelid = 'item'::regclass
  UNION SELECT conname::text FROM pg_constraint WHERE conrelid = 'item'::regclass AND contype <> 'n' ORDER BY 1`)

it.effect("a name that is too long ends in a hash, and so does not depend on the order of fields", () =>
  Effect.gen(function*() {
    const model = (...names) => item(Object.fromEntries(names.map((name) => ["é".repeat(25) + name, unique])))
    const names = yield* namesOf([model("a", "b")])
    expect(names).toEqual(
      ["59fca6ae", "fc988550"].map((hash) => `"item_organization_id_${"é".repeat(14)}_${hash}_key"`)
    )
    expect([...yield* namesOf([model("b")]), ...yield* namesOf([model("a")])].toSorted()).toEqual(names)
  }))

it.effect("tables of one name in two schemas have indexes and foreign keys of the same names", () =>
  Effect.gen(function*() {
    const models = ["a", "b"].map((schema) => at(Port, item({ placeId: Column.uuid }, { schema })))
    expect(yield* namesOf(models)).toEqual([
      `"a"."item_organization_id_place_id_idx"`,
      `"b"."item_organization_id_place_id_idx"`,
      `"item_organization_id_place_id_fkey"`,
      `"item_organization_id_place_id_fkey"`
    ])
  }))

suite("the names of indexes and constraints", [Port, Yard], (test) => {
  const before = at(Port, item({ placeId: Column.uuid, code: unique }))
  const after = at(Yard, item({ placeId: Column.uuid.pipe(Field.unique), code: unique, deletedAt }))
  const names = [
    "item_organization_id_code_key",
    "item_organization_id_place_id_fkey",
    "item_organization_id_place_id_idx",
    "item_organization_id_place_id_key",
    "item_pkey"
  ]

  test("are the same after create, a migration, and the mends of check", function*() {
    yield* Tables.create([after])
    expect(yield* stored).toEqual(names)
    for (const change of [migrate, mend]) {
      yield* Tables.drop([after])
      yield* Tables.create([before])
      yield* change([after])
      expect(yield* stored).toEqual(names)
    }
  })

  test("get a number where a table has the name", function*() {
    yield* run("CREATE TABLE item_organization_id_a_key ()")
    yield* Tables.create([item({ a: unique, b: unique }), Model.table("item_organization_id_b_key", owned)])
    expect(yield* stored).toEqual(["item_organization_id_a_key1", "item_organization_id_b_key1", "item_pkey"])
  })
}, [postgres])
