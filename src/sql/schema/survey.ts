/** The two questions that a comparison has besides the catalog. */
import { quote, type Table } from "../../model/table.ts"
import type { Draft, Rows, Statement } from "../statement.ts"
import { typesOf } from "./blueprint.ts"
import { schemasOf } from "./compare.ts"
import type { Inspected, StoredTable } from "./inspected.ts"

export const NOTHING: Inspected = { tables: [], types: new Map(), extensions: [], schemas: [], searchPath: [] }

/**
 * Gives a row with NULL if any of the tables, or of their own types or schemas, exists; if not, reading the catalog
 * can be spared. The other rows have the names of the indexes that a new one could collide with.
 */
export const surveyStatement = (draft: Draft, tables: ReadonlyArray<Table>): Statement => {
  const types = typesOf(tables).filter(({ declaration }) => declaration !== undefined)
  const any = (names: ReadonlyArray<string>, find: string): string =>
    `EXISTS (SELECT FROM unnest(${draft.list(names)}::text[]) name WHERE ${find}(name) IS NOT NULL)`
  const schemas = schemasOf(tables).map(quote)
  return draft.finish(
    `SELECT NULL WHERE ${any(tables.map(({ sql }) => sql), "to_regclass")}
      OR ${any(types.map(({ sql }) => sql), "to_regtype")} OR ${any(schemas, "to_regnamespace")}
    UNION ALL SELECT relname::text FROM pg_class WHERE relkind IN ('i', 'I') AND relnamespace = ANY(ARRAY(
      SELECT to_regnamespace(name)::oid FROM unnest(${draft.list(schemas)}::text[] || quote_ident(current_schema)) name
      UNION ALL SELECT pg_my_temp_schema()
    ))`
  )
}

/** Has the planner print two expressions in its own spelling. It runs nothing, and needs no privilege on `scope`. */
export const spellingStatement = (a: string, b: string, scope: StoredTable | undefined): string => {
  const from = scope === undefined
    ? ""
    : ` FROM json_to_recordset('[]') ${quote(scope.name)}(` +
      `${scope.columns.map(({ name, type }) => `${quote(name)} ${type.sql}`).join(", ")})`
  return `EXPLAIN (VERBOSE, COSTS OFF, FORMAT JSON) SELECT ${a}, ${b}${from}`
}

export const speltAlike = (rows: Rows): boolean => {
  const reply: unknown = rows[0][0]
  const [{ Plan }] = (typeof reply === "string" ? JSON.parse(reply) : reply) as [{ Plan: { Output: Array<string> } }]
  return Plan.Output[0] === Plan.Output[1]
}
