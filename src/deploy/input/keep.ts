/**
 * A member marked `$keep` is a reference. It stops its collection from deleting the row that it names, and writes
 * nothing, so a row with several owners is listed under each and still has one record.
 */
import { isEntries, type Problems } from "../../model/problems.ts"
import { type Children, linkFields, naturalKeyOf } from "../../model/table.ts"
import { type Graph, makeReference, type Node, pathTo, type Reference, type Row } from "./graph.ts"

export const hasKeepMark = (member: unknown): member is Readonly<Record<string, unknown>> =>
  isEntries(member) && member.$keep !== undefined

/** The node of a marked member, and the input to fill it from. */
export const keptNode = (
  parent: Node,
  { name, owner, target }: Children,
  position: Node["position"],
  { $keep, ...input }: Readonly<Record<string, unknown>>,
  problems: Problems
): [Reference, unknown] => {
  const node = makeReference(
    parent,
    {
      kind: "belongsTo",
      name,
      owner,
      target,
      foreignKey: [],
      required: false,
      keyMapping: undefined
    },
    name,
    position
  )
  if ($keep !== true) problems.add(pathTo(node, "$keep"), "expected true. To write the record, leave $keep out.")
  const naming = [...target.key, ...naturalKeyOf(target)]
  for (const key in input) {
    const relation = target.relations.get(key)
    const field = target.field.get(key)
    const fields = relation === undefined ? field && [field] : relation.kind === "belongsTo" ? linkFields(relation) : []
    if (input[key] === undefined || fields === undefined || fields.some((one) => naming.includes(one))) continue
    problems.add(pathTo(node, key), "a member with $keep only names its row. Give this in the row's own record.")
  }
  return [node, input]
}

/** It fills no foreign key, so nothing is amiss if it names no row. */
export const isKept = ({ reference }: Node): boolean => reference?.foreignKey.length === 0

/** For each record, the rows that its collections keep. */
export const keptRows = ({ references }: Graph): ReadonlyMap<Node, ReadonlySet<Row>> => {
  const kept = new Map<Node, Set<Row>>()
  for (const { parent, row } of references.filter(isKept)) {
    if (row) kept.set(parent, (kept.get(parent) ?? new Set<Row>()).add(row))
  }
  return kept
}
