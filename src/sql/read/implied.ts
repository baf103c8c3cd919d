/** The fields whose values a select's own conditions fix, so that they need not be sent with each row. */
import { type Field, sharesRows, type Table } from "../../model/table.ts"
import { type Caller, tenantCell } from "../statement.ts"
import type { Level } from "./level.ts"

/** The tenant, with its value; or a foreign key, with the field of the level above that holds the same. */
export type Implied =
  | { readonly field: Field; readonly value: string | null }
  | { readonly field: Field; readonly near: Field }

/** Equal uuids are spelt alike, and with no check there is nothing to decode. */
const isPlainUuid = ({ checked, storedAs }: Field): boolean => storedAs.sql === "uuid" && !checked

/** Whether the rows that a read finds in the table can differ in their tenant. */
export const mixesTenants = ({ scope }: Caller, table: Table): boolean =>
  scope === "all" ? table.tenantRoot !== undefined : scope === undefined && sharesRows(table)

export const impliedOf = (caller: Caller, { fields, relation, table }: Level, above?: Level): Array<Implied> => {
  const pairs = relation?.kind === "children" || relation?.kind === "child" ? relation.pairs : []
  const implied: Array<Implied> = []
  for (const field of fields) {
    if (!isPlainUuid(field)) continue
    const near = pairs.find(({ far }) => far.field === field && far.via.length === 0)?.near
    if (field === table.tenant) {
      if (!mixesTenants(caller, table)) implied.push({ field, value: tenantCell(table, caller) })
    } else if (near !== undefined && isPlainUuid(near) && above!.fields.includes(near)) implied.push({ field, near })
  }
  return implied
}
