/** References and foreign keys that name no row. */
import { ForeignKeyError, type UnresolvedReference } from "../../errors.ts"
import { type BelongsTo, describeKey, type Field, keyRecord, MASK } from "../../model/table.ts"
import { type Cell, type Text, textOf } from "../../model/types/columnType.ts"
import { Copy, type Graph, keyIn, namer, type Node, pathOf, Pending } from "../input/graph.ts"
import { isKept } from "../input/keep.ts"
import { cellOf, givenValue, isGone, WAITING } from "../input/values.ts"

export const unresolved = (
  relation: BelongsTo,
  path: string,
  key: Record<string, Text>,
  fix: string
): UnresolvedReference => {
  const { foreignKey, owner, target } = relation
  const scope = target.tenantRoot === undefined ? "" : " in this tenant"
  return {
    message: `${path}: no ${target.name} has ${describeKey(key)}${scope}. ${fix}`,
    table: owner.name,
    key,
    keyColumn: foreignKey.map((field) => field.column).join(", "),
    fieldName: relation.name,
    path
  }
}

export const danglingKey = (
  relation: BelongsTo,
  path: string,
  cells: ReadonlyArray<Cell>,
  nameOf = (field: Field): string => field.name
): UnresolvedReference =>
  unresolved(
    relation,
    path,
    keyRecord(relation.target.key, cells.map((cell, i) => relation.foreignKey[i].marks.hidden ? MASK : cell), nameOf),
    `Create the ${relation.target.name} first, or correct ${relation.foreignKey.map(nameOf).join(", ")}.`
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
      ? keyOf(slot.node, `${prefix}${keyIn(slot.node.parent!, slot.node.label)}.`)
      : givenValue(node, field)
    if (value === WAITING || value === undefined) return undefined
    const plain = value === null || typeof value !== "object" || value instanceof Pending
    const hidden = node.reference?.foreignKey[node.table.key.indexOf(field)]?.marks.hidden
    Object.assign(key, plain ? { [prefix + namer(node)(field)]: hidden ? MASK : textOf(cellOf(value)) } : value)
  }
  return key
}

/** Whether the step can do without the reference: not if its holder is found by it, or would be inserted invalid. */
const isNeeded = (holder: Node, { foreignKey, required }: BelongsTo): boolean =>
  required || !holder.row ||
  (holder.row.isNew && foreignKey.some((field) => field.demanded || holder.identity.includes(field)))

/** Splits the references that found no row into those that fail the step and those that it goes on without. */
export const splitUnresolved = (
  graph: Graph
): { fatal: Array<UnresolvedReference>; tolerated: Array<UnresolvedReference> } => {
  const fatal: Array<UnresolvedReference> = []
  const tolerated: Array<UnresolvedReference> = []
  const missing = graph.references.filter(({ row }) => !row || isGone(row))
  for (const node of missing) {
    const holder = node.parent
    const key = holder.reference === undefined && !isKept(node) ? keyOf(node) : undefined
    if (key === undefined) continue
    const fix = `Deploy the ${node.table.name} first, or correct the ${Object.keys(key).join(" or ")}.`
    const list = isNeeded(holder, node.reference) ? fatal : tolerated
    list.push(unresolved(node.reference, pathOf(node), key, fix))
  }
  for (const node of missing) node.row = null
  return { fatal, tolerated }
}
