/** Tables from models. The tenant column is inside every key, so the database itself refuses a link across tenants. */
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import type { QueryError, ValidationError } from "../errors.ts"
import { tableOf } from "../model/describe.ts"
import { invalid } from "../model/problems.ts"
import type { Any } from "../model/shapes.ts"
import type { Table } from "../model/table.ts"
import { typesOf } from "../sql/blueprint.ts"
import { createStatements } from "../sql/ddl.ts"
import { takeLock } from "../sql/probe.ts"
import { type Operation, type Task, typed, withOperation } from "./operation.ts"

type Change = Effect.Effect<void, QueryError | ValidationError, SqlClient>

const tablesOf = (models: ReadonlyArray<Any>): Array<Table> => {
  const tables = [...new Set(models)].map(tableOf)
  const twin = tables.find((table, i) => tables.findIndex((other) => other.sql === table.sql) < i)
  if (twin !== undefined) {
    throw invalid(twin.name, "two of the models have this table. Give the one with all of its columns.")
  }
  return tables
}

const change = (name: string, body: (operation: Operation) => Task<unknown>): Change =>
  SqlClient.use((sql) => withOperation(sql, (operation) => Effect.asVoid(operation.atomic(body(operation))))).pipe(
    Effect.withSpan(name)
  ) as Change

/** The statements that `create` runs on an empty database. */
export const sql = (models: ReadonlyArray<Any>): Effect.Effect<ReadonlyArray<string>, ValidationError> =>
  typed(Effect.sync(() => createStatements(tablesOf(models))))

/** Creates the tables that are missing, with their types, indexes and foreign keys. One that exists is left as it is. */
export const create = (models: ReadonlyArray<Any>): Change =>
  change(
    "Tables.create",
    Effect.fnUntraced(function*(operation) {
      const tables = tablesOf(models)
      yield* operation.run(takeLock(operation.draft(), "tables", true))
      const draft = operation.draft()
      const existing = yield* operation.run(draft.finish(
        `SELECT name FROM unnest(${
          draft.list(tables.map((table) => table.sql))
        }::text[]) name WHERE to_regclass(name) IS NOT NULL UNION ALL ` +
          `SELECT name FROM unnest(${
            draft.list(typesOf(tables).map((type) => type.sql))
          }::text[]) name WHERE to_regtype(name) IS NOT NULL`
      ))
      for (const text of createStatements(tables, new Set(existing.map(([name]) => name as string)))) {
        yield* operation.run({ text, parameters: [], bulk: true })
      }
    })
  )

/**
 * The tenants that have rows in these models' tables, for work such as re-encryption that must visit each. It is the
 * one read that is not bound to a tenant.
 */
export const tenants = (
  models: ReadonlyArray<Any>
): Effect.Effect<Array<string>, QueryError | ValidationError, SqlClient> =>
  SqlClient.use((sql) =>
    withOperation(sql, (operation) => {
      const selects = [...new Set(models)].map(tableOf).flatMap(({ sql, tenant }) =>
        tenant === undefined ? [] : [`SELECT DISTINCT ${tenant.sql}::text FROM ${sql} WHERE ${tenant.sql} IS NOT NULL`]
      )
      if (selects.length === 0) return Effect.succeed([])
      return Effect.map(
        operation.run({ text: `${selects.join(" UNION ")} ORDER BY 1`, parameters: [] }),
        (rows) => rows.flat()
      )
    })
  ).pipe(Effect.withSpan("Tables.tenants")) as Effect.Effect<Array<string>, QueryError | ValidationError, SqlClient>

/** Drops the tables, and their rows of every tenant. It fails if another table still refers to one. */
export const drop = (models: ReadonlyArray<Any>): Change =>
  change("Tables.drop", (operation) => {
    const names = tablesOf(models).filter((table) => !table.options.readOnly).map((table) => table.sql)
    return names.length === 0
      ? Effect.void
      : operation.run({ text: `DROP TABLE IF EXISTS ${names.join(", ")}`, parameters: [], bulk: true })
  })
