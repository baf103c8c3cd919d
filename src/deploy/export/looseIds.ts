/** The fields that an export gives as ids, which mean another row, or none, wherever the rows get new ids. */
import { type Field, linkFields, type Table } from "../../model/table.ts"
import type { StoredTable } from "../../sql/catalog.ts"
import type { ExportWarning } from "./allModels.ts"
import type { Shape } from "./shape.ts"

const NAMED_AS_ID = /(?:_ids?|_IDS?|[a-z]I[dD]s?)$/

const looksLikeId = ({ column, storedAs }: Field): boolean => {
  const { kind, sql } = storedAs.element ?? storedAs
  return sql === "uuid" || (kind === "integer" && NAMED_AS_ID.test(column))
}

/** Whether a deploy gives the table's rows ids of its own. */
const getsNewIds = ({ key, lookup }: Table): boolean =>
  lookup.length > 0 && key.some(({ demanded, marks }) => !demanded && !marks.lookup)

export const looseIds = ({ fields, references, table }: Shape, { facts }: StoredTable): Array<ExportWarning> =>
  fields.filter((field) => {
    if (references.some((link) => linkFields(link).includes(field))) return false
    const links = table.foreignKeys.filter(({ foreignKey }) => foreignKey.includes(field))
    if (links.length > 0) return links.some(({ target }) => getsNewIds(target))
    const isOwnId = field.marks.primaryKey && (table.key.length === 1 || !field.demanded)
    return facts[field.index].inForeignKey ? field.type.kind !== "text" : !isOwnId && looksLikeId(field)
  }).map(({ name }) => ({
    path: `${table.name}.${name}`,
    message: "it looks like the id of another row, and has no relation, so it may name the wrong row elsewhere. " +
      "Declare a belongsTo, or keep the ids."
  }))
