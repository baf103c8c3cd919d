import type { UnresolvedReference } from "../../errors.ts"
import { foreignKeysOf, type Table } from "../../model/table.ts"

/** The tables whose rows the records of `root` can write or delete. */
export const writtenBy = (root: Table): ReadonlySet<Table> => {
  const written = new Set([root])
  for (const { relations } of written) {
    for (const relation of relations.values()) {
      if (relation.kind === "belongsTo") continue
      written.add(relation.kind === "manyToMany" ? relation.links.target : relation.target)
    }
  }
  return written
}

/** Tells whether a later record of a stream of `root` could write the row that a reference did not find. */
export const laterRecordCheck = (root: Table): (reference: UnresolvedReference) => boolean => {
  const written = writtenBy(root)
  const inward = [...written]
    .flatMap(({ relations }) => [...relations.values()].flatMap(foreignKeysOf))
    .filter(({ target }) => written.has(target))
  return ({ keyColumn, table }) =>
    inward.some(({ foreignKey, owner }) =>
      owner.name === table && foreignKey.map(({ column }) => column).join(", ") === keyColumn
    )
}
