/** What may go wrong when exported records are deployed elsewhere. */
import { type BelongsTo, type Field, linkFields, type Table } from "../../model/table.ts"
import type { StoredTable } from "../../sql/catalog.ts"
import type { Shape } from "./shape.ts"

/** Something that an export leaves out, or gives in a form that may be wrong elsewhere. */
export interface ExportWarning {
  /** A table, or one of its fields. */
  readonly path: string
  readonly message: string
}

const NAMED_AS_ID = /(?:_ids?|_IDS?|[a-z]I[dD]s?)$/

const looksLikeId = ({ column, storedAs }: Field): boolean => {
  const { kind, sql } = storedAs.element ?? storedAs
  return sql === "uuid" || (kind === "integer" && NAMED_AS_ID.test(column))
}

/** Whether a deploy gives the table's rows ids of its own. */
const getsNewIds = ({ key, lookup }: Table): boolean =>
  lookup.length > 0 && key.some(({ demanded, marks }) => !demanded && !marks.lookup)

const isLooseId = ({ references, table }: Shape, { facts }: StoredTable, field: Field): boolean => {
  if (references.some((link) => linkFields(link).includes(field))) return false
  const links = table.foreignKeys.filter(({ foreignKey }) => foreignKey.includes(field))
  if (links.length > 0) return links.some(({ target }) => getsNewIds(target))
  const isOwnId = field.marks.primaryKey && (table.key.length === 1 || !field.demanded)
  return facts[field.index].inForeignKey ? field.type.kind !== "text" : !isOwnId && looksLikeId(field)
}

/** Whether the field is a key that two tenants cannot share, although its row could be found without it. */
const isTakenElsewhere = ({ table, uniques }: StoredTable, field: Field): boolean =>
  table.tenantRoot !== undefined && table.lookup.length > 0 && field.marks.primaryKey === true && !field.marks.lookup &&
  uniques.some(({ fields }) => fields?.length === 1 && fields[0] === field)

const warningOf = (shape: Shape, stored: StoredTable, field: Field): string | undefined => {
  if (!shape.fields.includes(field)) {
    const options = [...field.encrypted ? ["encrypted"] : [], ...field.marks.hidden ? ["hidden"] : []]
    return field.demanded && options.length > 0
      ? `it is left out, and a new row needs it. Export with ${options.join(" and ")}, or add it to the records.`
      : undefined
  }
  if (isLooseId(shape, stored, field)) {
    return "it looks like the id of another row, and has no relation, so it may name the wrong row elsewhere. " +
      "Declare a belongsTo, or keep the ids."
  }
  return isTakenElsewhere(stored, field)
    ? "it is exported, as nothing makes one for a new row, and no other tenant can have the same. Give it Field.defaultWith."
    : undefined
}

const OWN_ROW = "it is the tenant's own row, and a deploy to another tenant would give that one these values. " +
  "If that is not meant, leave its file out."

export const warningsOf = (shape: Shape, stored: StoredTable): Array<ExportWarning> => {
  const { fields, key, name, tenant } = shape.table
  return [
    ...key.length === 1 && key[0] === tenant ? [{ path: name, message: OWN_ROW }] : [],
    ...fields.flatMap((field) => {
      const message = warningOf(shape, stored, field)
      return message === undefined ? [] : [{ path: `${name}.${field.name}`, message }]
    })
  ]
}

export const danglingWarning = ({ name, owner, target }: BelongsTo): ExportWarning => ({
  path: `${owner.name}.${name}`,
  message: `some rows refer to a ${target.name} that is soft-deleted or gone. They are exported with its id, which a ` +
    "deploy refuses. Restore it, change or delete those rows, or keep the ids."
})
