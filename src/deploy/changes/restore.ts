/** What comes back with a restored row. */
import { groupBy } from "../../model/groupBy.ts"
import { type BelongsTo, isOwner, type Table } from "../../model/table.ts"
import type { Row } from "../input/graph.ts"
import { isSoftDeleted, keyNamed } from "../input/values.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import { cascade, type Removal } from "./cascade.ts"

export const softOwnersOf = ({ foreignKeys }: Table): Array<BelongsTo> =>
  foreignKeys.filter((key) => key.target.deletedAt !== undefined && isOwner(key))

/** A link to a soft-deleted row is never read, so it may come back before that row does. */
const isLinkEnd = ({ owner, target }: BelongsTo): boolean =>
  [...target.relations.values()].some((one) => one.kind === "manyToMany" && one.links.target === owner)

/** The keys by which a row that comes back with one owner may have another. */
export const rivalOwnersOf = (table: Table): Array<BelongsTo> => {
  const owners = softOwnersOf(table)
  return owners.length > 1 && table.deletedAt !== undefined ? owners.filter((key) => !isLinkEnd(key)) : []
}

/** The rows, and all that was deleted with them, but for what has a second owner that stays deleted. */
export function* restoring(workspace: Workspace, rows: ReadonlyArray<Row>): Planning<Array<Removal>> {
  const start = rows.map((row): Removal => ({ row, deleteKind: "restore", cause: undefined }))
  const matched = new Set(rows)
  for (const staying = new Set<Row>();;) {
    const removals = yield* cascade(workspace, start, staying)
    const restored = new Set(removals.map(({ row }) => row))
    const before = staying.size
    for (const [table, group] of groupBy([...restored].filter((row) => !matched.has(row)), (row) => row.stored.table)) {
      for (const key of rivalOwnersOf(table)) {
        const owned = group.filter((row) => !keyNamed(row, key).includes(null))
        const owners = yield* workspace.storedRows(key.target).byKeys(owned.map((row) => keyNamed(row, key)))
        owners.forEach((owner, i) => owner && isSoftDeleted(owner) && !restored.has(owner) && staying.add(owned[i]))
      }
    }
    if (staying.size === before) return removals
  }
}
