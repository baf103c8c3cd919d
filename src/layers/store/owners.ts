import type { Node, Value } from "../../deploy/input/graph.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import { isOwner, keyBy } from "../../model/table.ts"
import { lockRows } from "../../sql/write/lookups.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"

/** Locks the owners that `records` name before the records' own rows, which is the order in which a delete locks. */
export const lockOwners = (attempt: Attempt, workspace: Workspace, records: ReadonlyArray<Node>): void => {
  for (const link of records[0].table.foreignKeys.filter(isOwner)) {
    const { target } = link
    const storedRows = workspace.storedRows(target)
    const keys = records.map(({ slots }) => keyBy(link, ({ index }) => (slots[index] ?? null) as Value))
    const selection = storedRows.selection(target.key, keys.filter((key) => !key.includes(null)))
    if (selection !== undefined && storedRows.locks.parents !== undefined) {
      attempt.queue(lockRows(storedRows.draft(), selection, storedRows.locks.parents))
    }
  }
}
