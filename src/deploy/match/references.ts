/** References and foreign keys that name no row. */
import { ForeignKeyError, type UnresolvedReference } from "../../errors.ts"
import { type BelongsTo, describeKey, keyRecord, names, type Table } from "../../model/table.ts"
import { type Cell, type Text, textOf } from "../../model/types/columnType.ts"
import type { Change } from "../changes/changes.ts"
import { Copy, type Graph, type Node, pathOf, pathTo } from "../input/graph.ts"
import { isKept } from "../input/keep.ts"
import { cellOf, givenValue, isSoftDeleted, Pending, type Row, type Value, valuesOf, WAITING } from "../input/row.ts"
import type { Planning } from "../stored/question.ts"
import type { Workspace } from "../stored/workspace.ts"

export const unresolved = (
  relation: BelongsTo,
  path: string,
  key: Record<string, Text>,
  fix: string
): UnresolvedReference => {
  const { foreignKey, owner, target } = relation
  const scope = target.tenant === undefined ? "" : " in this tenant"
  return {
    message: `${path}: no ${target.name} has ${describeKey(key)}${scope}. ${fix}`,
    table: owner.name,
    key,
    keyColumn: foreignKey.map((field) => field.column).join(", "),
    fieldName: relation.name,
    path
  }
}

export const danglingKey = (relation: BelongsTo, path: string, cells: ReadonlyArray<Cell>): UnresolvedReference =>
  unresolved(
    relation,
    path,
    keyRecord(relation.target.key, cells),
    `Create the ${relation.target.name} first, or correct ${names(relation.foreignKey)}.`
  )

export const foreignKeyError = ([first, ...others]: ReadonlyArray<UnresolvedReference>): ForeignKeyError => {
  const more = others.length === 0
    ? ""
    : ` ${others.length} more ${others.length === 1 ? "reference names" : "references name"} no row: see \`others\`.`
  return new ForeignKeyError({ ...first, message: first.message + more, others })
}

/** What a reference asks for, in the input's own terms. Undefined if that depends on a record that has no row. */
const keyOf = (node: Node, prefix = ""): Record<string, Text> | undefined => {
  const key: Record<string, Text> = {}
  for (const field of node.identity) {
    const slot = node.slots[field.index]
    const value = slot instanceof Copy && slot.node.reference !== undefined
      ? keyOf(slot.node, `${prefix}${slot.node.label}.`)
      : givenValue(node, field)
    if (value === WAITING || value === undefined) return undefined
    const plain = value === null || typeof value !== "object" || value instanceof Pending
    Object.assign(key, plain ? { [prefix + field.name]: textOf(cellOf(value)) } : value)
  }
  return key
}

/** Whether the step can do without the reference: not if its holder is found by it, or would be inserted invalid. */
const isNeeded = (holder: Node, { foreignKey, required }: BelongsTo): boolean =>
  required || !holder.row ||
  (holder.row.isNew && foreignKey.some((field) => field.demanded || holder.identity.includes(field)))

/** A row that the step deletes is as good as missing. */
export const isGone = (row: Row): boolean => row.purged || (isSoftDeleted(row) && row.record === undefined)

/** Splits the references that found no row into those that fail the step and those that it goes on without. */
export const splitUnresolved = (
  graph: Graph
): { fatal: Array<UnresolvedReference>; tolerated: Array<UnresolvedReference> } => {
  const fatal: Array<UnresolvedReference> = []
  const tolerated: Array<UnresolvedReference> = []
  const missing = graph.references.filter(({ row }) => !row || isGone(row))
  for (const node of missing) {
    const holder = node.parent!
    const key = holder.reference === undefined && !isKept(node) ? keyOf(node) : undefined
    if (key === undefined) continue
    const fix = `Deploy the ${node.table.name} first, or correct the ${Object.keys(key).join(" or ")}.`
    const list = isNeeded(holder, node.reference!) ? fatal : tolerated
    list.push(unresolved(node.reference!, pathOf(node), key, fix))
  }
  for (const node of missing) node.row = null
  return { fatal, tolerated }
}

/** Whether a reference or a parent gave the whole foreign key, which is then known to be sound. */
const isVouchedFor = ({ slots, table }: Node, { foreignKey, target }: BelongsTo): boolean => {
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
    const { foreignKey, target } = relation
    const written = foreignKey.filter((field) => field !== table.tenant)
    if (written.length === 0) continue
    const triggers = table.deletedAt === undefined ? written : [...written, table.deletedAt]
    const keyOfChange = ({ row }: Change): Array<Value> => valuesOf(row, foreignKey)
    const raw = changes.filter((change) =>
      triggers.some(({ index }) => change.cells[index] !== undefined) && !isVouchedFor(change.record, relation) &&
      !keyOfChange(change).includes(null)
    )
    if (raw.length === 0) continue
    const storedRows = workspace.storedRows(target)
    yield* storedRows.load(target.key, raw.map(keyOfChange), "parents")
    const index = yield* storedRows.index(target.key, () => raw.map(keyOfChange))
    for (const change of raw) {
      const key = keyOfChange(change)
      if (index.all(key).every(isGone)) {
        dangling.push(danglingKey(relation, pathTo(change.record, written[0].name), key.map(cellOf)))
      }
    }
  }
  return dangling
}
