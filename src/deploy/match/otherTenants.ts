/**
 * A child with no tenant field is shared, so its key finds it under any tenant's parent. A deploy of the parent must
 * not take it from there, nor hang it from a key that another tenant has too.
 */
import { groupBy } from "../../model/groupBy.ts"
import { invalid, Problems } from "../../model/problems.ts"
import {
  type Children,
  type Field,
  hasKeyWithinTenant,
  mayMixTenants,
  sameFields,
  type Table
} from "../../model/table.ts"
import { sharedKeyMessage } from "../../sql/tenantGuard.ts"
import { type Matched, type MatchedGraph, type Node, pathOf, type Row, type Value } from "../input/graph.ts"
import { finalValue, heldValue, valuesOf } from "../input/values.ts"
import type { Planning } from "../stored/question.ts"
import type { StoredRows } from "../stored/storedRows.ts"
import type { Workspace } from "../stored/workspace.ts"

const collectionOf = ({ label, parent }: Node): Children | undefined => {
  const relation = parent?.table.relations.get(label)
  return relation?.kind === "manyToMany" ? relation.links : relation?.kind === "belongsTo" ? undefined : relation
}

/** The fields by which a record with no tenant hangs from its parent, if that leads to a record with one. */
const tieOf = (record: Node): ReadonlyArray<Field> | undefined => {
  const { parent, table } = record
  if (table.tenantRoot !== undefined || parent === undefined) return undefined
  if (parent.table.tenantRoot === undefined && tieOf(parent) === undefined) return undefined
  return collectionOf(record)!.foreignKey
}

const isMoved = (record: Matched): boolean =>
  tieOf(record)?.some((field) =>
    !record.row.isNew && heldValue(record.row, field) !== finalValue(record.row, field)
  ) === true

/** A record that moves its row, and how far up the row's stored owners it has been followed. */
interface Move {
  readonly record: Node
  readonly level: Node
  readonly row: Row
}

/** Refuses the keys of `parent`, from which rows of `child` hang by the key alone, if another tenant has one too. */
export function* checkOwnKeys(
  parent: StoredRows,
  child: Table,
  keys: () => ReadonlyArray<ReadonlyArray<Value>>
): Planning<void> {
  const { table, uniques } = parent
  const isUnique = uniques.some(({ fields, where }) => where === undefined && sameFields(fields, table.key))
  if (!isUnique && hasKeyWithinTenant(table) && (yield* parent.isInOtherTenant(keys()))) {
    throw invalid(child.name, sharedKeyMessage(table, child))
  }
}

/** As `checkOwnKeys`, for the parents of a collection whose rows have no tenant. */
export function* checkOpenCollection(
  workspace: Workspace,
  relation: Children,
  parents: ReadonlyArray<Row>
): Planning<void> {
  if (!mayMixTenants(relation)) return
  const { owner, target } = relation
  yield* checkOwnKeys(workspace.storedRows(owner), target, () => parents.map((row) => valuesOf(row, owner.key)))
}

/** Refuses the records that would move such a row from a parent that is not this tenant's. */
export function* checkOtherTenants(workspace: Workspace, { records }: MatchedGraph): Planning<void> {
  const open = records.filter(({ parent, table }) =>
    table.tenantRoot === undefined && parent?.table.tenant !== undefined
  )
  for (const [relation, members] of groupBy(open, collectionOf)) {
    yield* checkOpenCollection(workspace, relation!, members.map(({ parent }) => parent!.row!))
  }
  const problems = new Problems()
  let moves = records.filter(isMoved).map((record): Move => ({ record, level: record, row: record.row }))
  while (moves.length > 0) {
    const groups = groupBy(moves, ({ level }) => level.parent!.table)
    moves = []
    for (const [table, group] of groups) {
      const keys = group.map(({ level, row }) => tieOf(level)!.map((field) => heldValue(row, field)))
      const owners = yield* workspace.storedRows(table).byKeys(keys)
      group.forEach(({ level, record }, i) => {
        if (keys[i].includes(null)) return
        const row = owners[i]
        if (row === undefined) {
          problems.add(
            pathOf(record),
            `the ${record.table.name} that it means belongs to no ${table.name} of this tenant. Give it another key.`
          )
        } else if (table.tenantRoot === undefined) moves.push({ record, level: level.parent!, row })
      })
    }
  }
  problems.throwIfAny()
}
