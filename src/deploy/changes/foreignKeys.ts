/** The check of foreign keys that were given as plain values. */
import { UnresolvedReference } from "../../errors.ts"
import { type BelongsTo, keyBy, linkFields, type Table } from "../../model/table.ts"
import type { Node } from "../input/graph.ts"
import { Copy, namer, pathTo, type Value } from "../input/graph.ts"
import { cellOf, heldValue } from "../input/values.ts"
import { checkOwnKeys } from "../match/otherTenants.ts"
import { danglingKey } from "../match/references.ts"
import { insertedByOtherModels } from "../stored/otherModels.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"
import type { Change } from "./changes.ts"

/** Whether a reference or a parent gave the whole foreign key, which is then known to be sound. */
const isResolved = ({ slots, table }: Node, { foreignKey, target }: BelongsTo): boolean => {
  const last = slots[foreignKey.at(-1)!.index]
  return last instanceof Copy && last.node.table === target && foreignKey.every((field, i) => {
    const slot = slots[field.index]
    return slot instanceof Copy ? slot.node === last.node && slot.field === target.key[i] : field === table.tenant
  })
}

/** The raw foreign keys, among those that `changes` write or revive, that name no row of this tenant. */
export function* danglingKeys(
  workspace: Workspace,
  table: Table,
  changes: ReadonlyArray<Change>
): Planning<Array<UnresolvedReference>> {
  const dangling: Array<UnresolvedReference> = []
  for (const relation of table.foreignKeys) {
    const { target } = relation
    const written = linkFields(relation).filter((field) => field !== table.tenant)
    if (written.length === 0) continue
    const triggers = table.deletedAt === undefined ? written : [...written, table.deletedAt]
    // An upsert may write only some of what its record gives, and the rest of the key stays as it is stored.
    const keyOfChange = ({ cells, row }: Change): Array<Value> =>
      keyBy(relation, (field) => cells[field.index] === undefined ? heldValue(row, field) : cells[field.index]!)
    if (relation === table.tenantVia) {
      const keys = () =>
        changes.filter(({ cells }) => written.some(({ index }) => cells[index] !== undefined)).map(keyOfChange)
      yield* checkOwnKeys(workspace.storedRows(target), table, keys)
    }
    const raw = changes.filter((change) =>
      triggers.some(({ index }) => change.cells[index] !== undefined) && !isResolved(change.record, relation) &&
      !keyOfChange(change).includes(null)
    )
    if (raw.length === 0) continue
    const keys = raw.map(keyOfChange)
    const found = yield* workspace.storedRows(target).exist(relation, keys)
    const others = found.includes(false) ? yield* insertedByOtherModels(workspace, target, target.key, keys) : []
    raw.forEach(({ record }, i) => {
      if (found[i] || others[i] !== undefined) return
      dangling.push(danglingKey(relation, pathTo(record, written[0].name), keys[i].map(cellOf), namer(record)))
    })
  }
  return dangling
}
