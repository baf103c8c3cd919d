/** How the relations of a model from `Model.at` differ from those of the model that was moved. */
import { invalid, step } from "../problems.ts"
import type { Any } from "../shapes.ts"
import { type Children, mayMixTenants, type Relation, type Table } from "../table.ts"
import { applyMove, movedOf, movesWith } from "./location.ts"

type Resolve = (model: Any) => Table

/** The rows' foreign key still names the original table, so they are found by its values and are not owned. */
const byValues = (children: Children): Children => {
  const { name, owner, target } = children
  if (mayMixTenants(children)) {
    throw invalid(
      `${owner.name}.relations${step(name)}`,
      `${target.name} has no tenant, so its rows could be another tenant's. Move it too, with tables.`
    )
  }
  // New ones still get the key, which is then checked against the original table.
  const valueMapping = [...children.valueMapping, ...children.foreignKey === undefined ? [] : children.pairs]
  return { ...children, valueMapping, foreignKey: undefined, deleteOrphans: false, onDelete: undefined }
}

/** `relation` of a moved table, given that of the table that was moved. */
export const afterMove = (relation: Relation, before: Relation | undefined, resolve: Resolve): Relation => {
  const { owner } = relation
  if (relation.kind === "children" || relation.kind === "child") {
    return movesWith(owner.model, relation.target.model) ? relation : byValues(relation)
  }
  if (relation.kind !== "manyToMany" || before?.kind !== "manyToMany") return relation
  const link = relation.links.target
  if (movesWith(owner.model, link.model)) return relation
  // A link table that stays behind leads where it did.
  const move = movedOf(link.model)?.move
  const target = move === movedOf(owner.model)!.move ? resolve(applyMove(move, before.target.model)) : before.target
  const keyMapping = relation.onward.keyMapping && target.fields[relation.onward.keyMapping.index]
  return { ...relation, target, links: byValues(relation.links), onward: { ...relation.onward, target, keyMapping } }
}
