/** An update or a delete of all rows that match, in one round trip. */
import * as Effect from "effect/Effect"
import { isEntries } from "../../model/problems.ts"
import { Condition } from "../../model/request/condition.ts"
import type { Table } from "../../model/table.ts"
import type { Source } from "../../sql/source.ts"
import type { Draft } from "../../sql/statement.ts"
import { lockRows, type Selection } from "../../sql/write/lookups.ts"
import { counting } from "../../sql/write/single.ts"
import type { Operation, Task } from "../connection/operation.ts"
import { cachedTable } from "../rows/attempt/catalogCache.ts"
import { needsPlanning } from "./oneStatement.ts"

const namesOneRow = ({ key }: Table, where: unknown): boolean =>
  isEntries(where) && key.every(({ name }) => where[name] !== undefined && !(where[name] instanceof Condition))

/**
 * `write` gives the statement up to its WHERE. Several rows are locked first, in the order of their keys, so that the
 * write sees the whole of any other that it waited for. Gives their number, or undefined if the write must be planned.
 */
export const writeMatches = (
  operation: Operation,
  table: Table,
  where: unknown,
  selection: Selection,
  write: (draft: Draft, from: Source) => string
): Task<number | undefined> => {
  const draft = operation.draft()
  const [from, clause] = selection(draft)
  const statement = counting(draft, table, write(draft, from) + clause)
  if (cachedTable(operation, table)?.traits.rules && !operation.previewing) return Effect.undefined
  const lock = namesOneRow(table, where) ? undefined : lockRows(operation.draft(), selection, "NO KEY UPDATE")
  return operation.runAlone(statement, lock).pipe(
    Effect.map(([[count]]) => Number(count)),
    Effect.catchIf((error) => needsPlanning(operation, error), () => Effect.undefined)
  )
}
