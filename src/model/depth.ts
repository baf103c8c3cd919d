import { isEntries } from "./problems.ts"
import type { Table } from "./table.ts"

/** How deep the records and references of one top-level record may nest. */
export const MOST_DEPTH = 200

/** Whether a document, in JSON or decoded, nests deeper than that. The values of fields do not count. */
export const isTooDeep = (table: Table, document: unknown, depth = 0): boolean => {
  if (document === undefined || document === null) return false
  if (depth > MOST_DEPTH) return true
  if (!isEntries(document)) return false
  for (const { alias, kind, name, target } of table.relations.values()) {
    for (const key of alias === undefined || alias === name ? [name] : [name, alias]) {
      const value = document[key]
      if (value === undefined || value === null) continue
      const members = kind === "belongsTo" || kind === "child"
        ? [value]
        : typeof value === "object"
        ? Object.values(value)
        : []
      if (members.some((member) => isTooDeep(target, member, depth + 1))) return true
    }
  }
  return false
}
