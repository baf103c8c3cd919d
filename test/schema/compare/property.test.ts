import { expect } from "@effect/vitest"
import { Effect, Random, Schema } from "effect"
import { Column, Field, Model, Relation, Tables } from "effect-picard"
import { postgres } from "../../support/databases.ts"
import { suite } from "../../support/harness.ts"
import { dump, migrate, migrateByFiles } from "../support.ts"

/** For a longer search: `PICARD_SEEDS=100 npm test -- test/schema/property`. */
const seeds = Array.from({ length: Number(process.env.PICARD_SEEDS ?? 3) }, (_, i) => i + 1)

/** Two related models. Each choice is made by `pick`, under a name. */
const modelsOf = (pick) => {
  const labels = pick("labels", [["a", "b"], ["a", "c", "b"], ["b", "a"], ["it's", "a", "b"]])
  const mood = Column.enum("mood", labels)
  const spot = Column.composite(
    "spot",
    pick("spot", [{ x: Column.integer }, { x: Column.integer, mood }, { y: Column.text, x: Column.double }])
  )
  const types = [
    [Column.text, "it's \\"],
    [Column.varchar(5), "abc"],
    [Column.varchar(9), "abc"],
    [Column.citext, "Abc"],
    [Column.integer, -1],
    [Column.bigint, 7n],
    [Column.decimal(6, 2), "1.5"],
    [Column.double, 0.1],
    [Column.date, "2024-02-29"],
    [Column.jsonb(Schema.Json), { b: 1, a: [] }],
    [Column.array(Column.text), ["a b"]],
    [mood, labels.at(-2)],
    [Column.array(mood), ["a"]],
    [spot]
  ]
  const extras = (table) =>
    Object.fromEntries(["p", "q r", "order"].flatMap((name) => {
      const at = `${table}.${name}`
      if (pick(`${at} absent`, [false, false, false, true])) return []
      const [type, value] = pick(`${at} type`, types)
      const schema = pick(`${at} null`, [type, Schema.NullOr(type)])
      const role = pick(`${at} role`, [(same) => same, Field.lookup, Field.unique])
      const given = value !== undefined && pick(`${at} default`, [false, true])
      return [[name, role(given ? schema.pipe(Field.default(value)) : schema)]]
    }))
  const key = pick("key", [Column.uuid, Column.integer, Column.bigint])
  const organizationId = pick("tenant", [Column.uuid, Column.varchar(8)]).pipe(Field.tenant)
  const common = (table) => ({
    id: pick(`${table} generated`, [key, key.pipe(Field.generated)]).pipe(Field.primaryKey),
    organizationId,
    ...pick(`${table} soft`, [{}, { deletedAt: Schema.NullOr(Column.timestamptz).pipe(Field.deletedAt) }]),
    ...extras(table)
  })
  const Parent = Model.table("parent", {
    ...common("parent"),
    size: pick("size", [Column.integer, Column.numeric]),
    ...pick("twice", [
      {},
      ...["size * 2", "size+size"].map((sql) => ({ twice: Column.numeric.pipe(Field.computed(sql)) })),
      { twice: Column.numeric }
    ])
  }, {
    checks: pick("checks", [{}, { sized: "size > 0" }, { sized: "size between 1 and 9", odd: "size in (1, 3)" }]),
    indexes: pick("indexes", [[], [{ fields: ["size"], where: "size > 1" }], [{ fields: ["size"], using: "brin" }]])
  })
  const Child = Model.table("child", {
    ...common("child"),
    line: pick("line", [Column.integer, Column.integer.pipe(Field.primaryKey)]),
    parentId: Schema.NullOr(key)
  })
  const rule = pick("rule", [undefined, {}, { onDelete: "cascade" }, { onDelete: "setNull" }])
  Child.relations = rule ? { parent: Relation.belongsTo(() => Parent, { foreignKey: "parentId", ...rule }) } : {}
  return [Child, Parent]
}

suite("Tables.diff, over random changes to models,", [], (test) => {
  for (const seed of seeds) {
    test(`leaves no difference, and the tables that create would make (seed ${seed})`, function*() {
      const dice = yield* Random.withSeed(Effect.replicateEffect(Random.next, 1000), seed)
      const chosen = new Map()
      let models
      for (let round = 0; round < 4; round++) {
        models = modelsOf((name, choices) => {
          if (!chosen.has(name) || dice.pop() < 0.3) chosen.set(name, Math.floor(dice.pop() * choices.length))
          return choices[chosen.get(name)]
        })
        if ((seed + round) % 3 === 0) yield* migrate(models, { policies: true })
        else yield* migrateByFiles(models, { policies: true, online: (seed + round) % 3 === 1 })
      }
      expect(yield* Tables.check(models, { policies: true })).toEqual([])
      const migrated = yield* dump
      yield* Tables.drop(models)
      yield* Tables.create(models, { policies: true })
      expect(migrated).toEqual(yield* dump)
    })
  }
}, [postgres])
