import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Column, Field, Migrations, Model, Relation, Tables } from "effect-picard"
import { readFileSync, writeFileSync } from "node:fs"
import { dump, item, migrateByFiles, run } from "../../schema/support.ts"
import { postgres } from "../../support/databases.ts"
import { query, suite, tenantA } from "../../support/harness.ts"
import { column, folderWith } from "./support.ts"

const id = Column.integer.pipe(Field.primaryKey)
const organizationId = Column.uuid.pipe(Field.tenant)
const PARTITIONED = {
  partitionBy: { method: "hash", fields: ["id"] },
  partitions: { a: { modulus: 2, remainder: 0 }, b: { modulus: 2, remainder: 1 } }
}

/** With `strict`, the child has a new key, a unique set, an index, a check, NOT NULL and a foreign key. */
const family = (strict, options = {}) => {
  const Parent = Model.table("parent", { id, organizationId })
  const Child = Model.table("child", {
    id,
    organizationId,
    line: strict ? Column.integer.pipe(Field.primaryKey) : Schema.NullOr(Column.integer),
    parentId: Column.integer
  }, {
    ...options,
    indexes: [{ fields: ["line"], where: strict ? "line > 1" : "line > 0" }],
    ...strict && { unique: [["id", "parentId"]], checks: { lined: "line > 0" } }
  })
  Child.relations = strict ? { parent: Relation.belongsTo(() => Parent, { foreignKey: "parentId" }) } : {}
  return [Parent, Child]
}

const fill = (parent) =>
  run(
    `INSERT INTO parent VALUES (1, '${tenantA}')`,
    `INSERT INTO child SELECT n, '${tenantA}', n, ${parent} FROM generate_series(1, 4) n`
  )

const marks = (texts) => texts.flatMap(({ up }) => up.match(/^-- (?:BLOCKS|REWRITES) [A-Z ]+/gm) ?? [])

suite("a generated migration", [], (test) => {
  for (const [kind, options] of [["a table", {}], ["a partitioned table", PARTITIONED]]) {
    test.as("superuser")(
      `marks what blocks writes to ${kind}, and online has none of it and the same result`,
      function*() {
        const results = []
        for (const online of [false, true]) {
          yield* Tables.create(family(false, options), { policies: true })
          yield* fill(1)
          const texts = yield* migrateByFiles(family(true, options), { online, policies: true })
          expect(marks(texts)).toEqual(Array(online ? 0 : 7).fill("-- BLOCKS WRITES"))
          expect(texts.filter(({ down }) => down === undefined)).toEqual([])
          expect(yield* column("SELECT count(*)::int FROM child")).toEqual([4])
          const invalid = `SELECT conname FROM pg_constraint WHERE NOT convalidated
          AND connamespace = current_schema::text::regnamespace`
          expect(yield* query(invalid)).toEqual([])
          // The names of partitions' indexes are the server's or ours.
          results.push((yield* dump).map((line) => line.replace(/INDEX child_[ab]_\w+/, "INDEX")).sort())
          yield* Tables.drop(family(true, options))
        }
        expect(results[1]).toEqual(results[0])
      }
    )
  }

  test("says so exactly when it rewrites the table", function*() {
    const file = column("SELECT pg_relation_filenode('item')::text")
    const fields = { a: Column.varchar(5).pipe(Field.unique), b: Column.decimal(4, 2), c: Column.integer }
    yield* Tables.create([item(fields)])
    for (
      const more of [
        { a: Column.varchar(9).pipe(Field.unique) },
        { a: Column.text.pipe(Field.unique) },
        { b: Column.decimal(6, 2) },
        { b: Column.decimal(8, 3) },
        { c: Column.bigint },
        { d: Column.timestamptz.pipe(Field.generated) },
        { e: Column.uuid.pipe(Field.generated) },
        { f: Column.bigint.pipe(Field.computed("c * 2")) }
      ]
    ) {
      const before = yield* file
      const changes = yield* Tables.diff([item(Object.assign(fields, more))])
      yield* run(...changes.map(({ sql }) => sql))
      expect(changes.flatMap(({ hazards = [] }) => hazards.map(({ kind }) => kind)), Object.keys(more)[0])
        .toEqual((yield* file)[0] === before[0] ? [] : ["rewritesTable"])
    }
  })

  test("has no down file if it drops a column, and says why", function*() {
    yield* Tables.create([item({ a: Column.text })])
    const [{ down, up }] = yield* migrateByFiles([item({})])
    expect([down, up]).toEqual([undefined, expect.stringMatching(/cannot be undone: .*DROP COLUMN[^]*BREAKS RUNNING/)])
  })
}, [postgres])

suite("a foreign key that the owner of tables with policies adds", [], (test) => {
  const cases = [[false, {}], [true, {}], [false, PARTITIONED], [true, PARTITIONED], [true, {}, "restrictive"]]
  for (const [online, options, restrictive] of cases) {
    const how = [online ? "online" : "at once", options.partitionBy && "partitioned", restrictive].filter(Boolean)
    test.as("superuser")(`is truly validated (${how.join(", ")})`, function*() {
      const [schema] = yield* column("SELECT current_schema::text")
      const role = `"${schema}_owner"`
      yield* Tables.create(family(false, options), { policies: true })
      yield* fill(2)
      if (restrictive) yield* run("CREATE POLICY hide ON child AS RESTRICTIVE USING (false)")
      yield* Effect.acquireRelease(
        run(`CREATE ROLE ${role}`, `GRANT ALL ON SCHEMA "${schema}" TO ${role}`),
        () => Effect.orDie(run("RESET ROLE", `DROP OWNED BY ${role}`, `DROP ROLE ${role}`))
      )
      const owned = yield* column("SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema")
      yield* run(...owned.map((name) => `ALTER TABLE ${name} OWNER TO ${role}`))
      const dir = yield* folderWith()
      for (const file of yield* Migrations.generate(family(true, options), "link", { dir, online })) {
        for (const path of [file, file.replace(/sql$/, "down.sql")]) {
          writeFileSync(path, readFileSync(path, "utf8").replace("\n\n", `\n\nSET ROLE ${role};\n`))
        }
      }
      expect((yield* Effect.flip(Migrations.up({ dir }))).cause.code).toBe("23503")
      yield* run("UPDATE child SET parent_id = 1")
      yield* Migrations.up({ dir })
      expect(yield* Tables.diff(family(true, options), { policies: true })).toEqual([])
      expect(yield* column("SELECT policyname FROM pg_policies WHERE schemaname = current_schema AND cmd = 'SELECT'"))
        .toEqual([])
      yield* Migrations.down({ dir, to: 0 })
      expect(yield* Tables.diff(family(false, options), { policies: true })).toEqual([])
    })
  }
}, [postgres])
