import type { Table } from "../../model/table.ts"
import type { Row } from "../input/graph.ts"
import { isSoftDeleted, valuesOf } from "../input/values.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"

/** Those of `rows` that are shared, and whose lookup values would name a row of the tenant's own in their place. */
export function* overridden(workspace: Workspace, table: Table, rows: ReadonlyArray<Row>): Planning<Array<Row>> {
  if (workspace.storedRows(table).shared === undefined || table.lookup.length === 0) return []
  const own = workspace.fresh().storedRows(table)
  const distinct = [...new Set(rows)]
  const tuples = distinct.map((row) => valuesOf(row, table.lookup))
  yield* own.load(table.lookup, tuples)
  const index = yield* own.index(table.lookup, () => tuples)
  const keyOf = (row: Row): string => JSON.stringify(valuesOf(row, table.key))
  return distinct.filter((row, i) => {
    const live = index.all(tuples[i]).filter((other) => !isSoftDeleted(other))
    return live.length > 0 && !live.some((other) => keyOf(other) === keyOf(row))
  })
}
