/** How a collection's rows hang from their parent. */
import type { BelongsTo, Children, Field } from "../../model/table.ts"
import type { Row, Value } from "../input/graph.ts"
import { finalValue } from "../input/values.ts"

/** The values that link a parent's children to it. Before matching is done, some may be `WAITING`. */
export const linkOf = (relation: Children, parent: Row): Array<Value> =>
  relation.pairs.map(({ near }) => finalValue(parent, near) as Value).concat(relation.discriminator?.cell ?? [])

/** The children's own fields that hold those values. Undefined if one is reached through a reference. */
export const farFields = (relation: Children): Array<Field> | undefined =>
  relation.pairs.every(({ far }) => far.via.length === 0)
    ? relation.pairs.map(({ far }) => far.field).concat(relation.discriminator?.field ?? [])
    : undefined

/** For the links of a `manyToMany` whose targets are deleted softly: the way from a link to its target. */
export const softTargetOf = ({ name, owner }: Children): BelongsTo | undefined => {
  const relation = owner.relations.get(name)
  return relation?.kind === "manyToMany" && relation.target.deletedAt !== undefined ? relation.onward : undefined
}
