import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { SqlClient } from "effect/sql/SqlClient"
import { withOperation } from "../../../src/layers/connection/methods.ts"
import { inspect } from "../../../src/layers/schema/inspect.ts"
import { postgres } from "../../support/databases.ts"
import { query, suite } from "../../support/harness.ts"

const read = (request) => SqlClient.use((sql) => withOperation(sql, (operation) => inspect(operation, request)))
const run = (...statements) => Effect.forEach(statements, (statement) => query(statement))

suite("the catalog reader", [], (test) => {
  test("gives a table's columns, types, keys, indexes, checks and policies", function*() {
    yield* run(
      "CREATE TYPE mood AS ENUM ('low', 'high')",
      "CREATE DOMAIN code AS varchar(4) NOT NULL DEFAULT 'x'",
      "CREATE TYPE pair AS (m mood, c code[])",
      "CREATE TABLE p (id int PRIMARY KEY) PARTITION BY RANGE (id)",
      "CREATE TABLE p1 PARTITION OF p DEFAULT",
      `CREATE TABLE "T t" (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, gone int, pair pair,
        p int DEFAULT 1 REFERENCES p ON DELETE CASCADE CHECK (p > 0), twice int GENERATED ALWAYS AS (p * 2) STORED)`,
      `ALTER TABLE "T t" DROP gone, ENABLE ROW LEVEL SECURITY`,
      `CREATE UNIQUE INDEX i ON "T t" (p DESC, abs(id)) INCLUDE (twice) NULLS NOT DISTINCT WHERE p > 1`,
      `CREATE POLICY mine ON "T t" USING (p = 1)`
    )
    const { tables, types } = yield* read({ tables: [`"T t"`, "p1", "no.such"], types: [`"mood"`, "nothing"] })
    expect([...types.keys()]).toEqual([`"mood"`])
    const code = { kind: "domain", notNull: true, base: { sql: "character varying(4)" } }
    const attributes = [{ name: "m", type: { labels: ["low", "high"] } }, { name: "c", type: { element: code } }]
    expect(tables).toMatchObject([
      {
        requestedAs: [`"T t"`],
        columns: [
          { name: "id", identity: "always", notNull: true },
          { name: "pair", type: { attributes } },
          { name: "p", default: "1", generated: null },
          { name: "twice", default: null, generated: "(p * 2)" }
        ],
        primaryKey: { columns: ["id"] },
        indexes: [
          { constraint: "primaryKey" },
          {
            keys: [{ column: "p" }, { column: null, sql: "abs(id)" }],
            nullsNotDistinct: true,
            predicate: "(p > 1)"
          }
        ],
        foreignKeys: [{ columns: ["p"], target: { name: "p" }, targetColumns: ["id"], onDelete: "cascade" }],
        checks: [{ expression: "(p > 0)" }],
        rowSecurity: true,
        policies: [{ name: "mine", roles: ["public"], using: "(p = 1)" }]
      },
      { name: "p1", partitionOf: { name: "p" } }
    ])
  })

  test("finds a temporary table before one of the same name", function*() {
    const sql = yield* SqlClient
    const { tables } = yield* sql.withTransaction(Effect.andThen(
      run("CREATE TABLE t (a int)", "CREATE TEMPORARY TABLE t (b int) ON COMMIT DROP"),
      read({ tables: ["t"] })
    ))
    expect(tables).toMatchObject([{ temporary: true, columns: [{ name: "b" }] }])
  })

  test("leaves the JIT setting of the caller's transaction as it was", function*() {
    const sql = yield* SqlClient
    const steps = Effect.all([query("SET LOCAL jit = on"), read({}), query("SHOW jit")])
    expect((yield* sql.withTransaction(steps))[2]).toEqual([{ jit: "on" }])
  })
}, [postgres])
