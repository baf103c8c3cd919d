/** The two questions that a comparison has besides the catalog. */
import { quote, type Table } from "../../model/table.ts"
import type { Draft, Rows, Statement } from "../../sql/statement.ts"
import { typesOf } from "../desired.ts"
import type { Inspected, StoredTable } from "../inspected.ts"
import { beside } from "../names.ts"
import { schemasOf } from "./compare.ts"

export const NOTHING: Inspected = { tables: [], types: new Map(), extensions: [], schemas: [], searchPath: [] }

/**
 * Gives a row of NULLs if any of the tables, or of their own types or schemas, exists. The other rows have the schema,
 * which is NULL for the search path, and the name of each table or index that a new index could collide with.
 */
export const namesInUseStatement = (draft: Draft, tables: ReadonlyArray<Table>): Statement => {
  const types = typesOf(tables).filter(({ declaration }) => declaration !== undefined)
  const any = (names: ReadonlyArray<string>, find: string): string =>
    `EXISTS (SELECT FROM unnest(${draft.list(names)}::text[]) name WHERE ${find}(name) IS NOT NULL)`
  const schemas = schemasOf(tables)
  return draft.finish(
    `SELECT NULL::text, NULL::text WHERE ${any(tables.map(({ sql }) => sql), "to_regclass")}
      OR ${any(types.map(({ sql }) => sql), "to_regtype")} OR ${any(schemas.map(quote), "to_regnamespace")}
    UNION ALL SELECT place, relname::text FROM pg_class JOIN (
      SELECT oid, nspname::text FROM pg_namespace WHERE nspname = ANY(${draft.list(schemas)}::text[])
      UNION ALL SELECT oid, NULL FROM pg_namespace
        WHERE nspname = ANY(current_schemas(false)) OR oid = pg_my_temp_schema()
    ) places(oid, place) ON places.oid = relnamespace`
  )
}

/** Unless `anyExists`, reading the catalog can be spared. */
export const namesInUseFrom = (rows: Rows): { readonly anyExists: boolean; readonly taken: ReadonlyArray<string> } => {
  const named = rows.filter(([, name]) => name !== null) as Array<[string | null, string]>
  return {
    anyExists: named.length < rows.length,
    taken: named.map(([schema, name]) => beside({ schemaName: schema ?? undefined }, name))
  }
}

/** Has the planner print two expressions in its own spelling. It runs nothing, and needs no privilege on `scope`. */
export const spellingStatement = (a: string, b: string, scope: StoredTable | undefined): string => {
  const columns = scope?.columns.map(({ name, type }) => `${quote(name)} ${type.sql}`).join(", ")
  const from = scope === undefined ? "" : ` FROM json_to_recordset('[]') ${quote(scope.name)}(${columns})`
  return `EXPLAIN (VERBOSE, COSTS OFF, FORMAT JSON) SELECT ${a}, ${b}${from}`
}

export const speltAlike = (rows: Rows): boolean => {
  const reply: unknown = rows[0][0]
  const [{ Plan }] = (typeof reply === "string" ? JSON.parse(reply) : reply) as [{ Plan: { Output: Array<string> } }]
  return Plan.Output[0] === Plan.Output[1]
}
