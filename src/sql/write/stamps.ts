/** The columns that the library sets, on every write path. */
import type { Field, Table } from "../../model/table.ts"

import { printInstant } from "../../model/types/time.ts"
import type { Source } from "../source.ts"
import { type Caller, type Draft, performerCell, tenantCell } from "../statement.ts"
import { checkShardable } from "../tenantGuard.ts"
import { hasFixedName } from "../typeGuard.ts"

let last = { millis: NaN, text: "" }

/** Printing a time costs as much as the rest of a statement for one row, which has two. */
const now = ({ now: millis }: Caller): string =>
  (last.millis === millis ? last : last = { millis, text: printInstant(millis) }).text

/** The fields that every insert sets, each with the SQL of its value. */
export const insertStamps = (draft: Draft, table: Table): Map<Field, string> => {
  checkShardable(draft.caller, table)
  const stamps = new Map<Field, string>()
  // A parameter has one type, so columns can share it only if theirs is known.
  const shared = new Map<unknown, string>()
  const once = (what: string, field: Field, get: (caller: Caller) => string): string => {
    const facts = field.checked ? undefined : draft.known?.facts[field.index]
    const name = facts !== undefined && hasFixedName(facts) ? `${what} ${field.type.sql} ${facts.ownType}` : field
    return shared.get(name) ?? shared.set(name, draft.derived(get)).get(name)!
  }
  for (const field of table.fields) {
    const { marks } = field
    if (marks.tenant) stamps.set(field, draft.derived((caller) => tenantCell(table, caller)))
    else if (marks.createdBy || marks.updatedBy) {
      stamps.set(field, once("by", field, (caller) => performerCell(table, field, caller)))
    } else if (marks.createdAt || marks.updatedAt) stamps.set(field, once("at", field, now))
    else if (marks.version) stamps.set(field, "1")
  }
  return stamps
}

/** The SET items that every update has beside its own. */
export const updateStamps = (draft: Draft, from: Source): Array<string> => {
  const items: Array<string> = []
  for (const field of from.table.fields) {
    const { marks, sql } = field
    if (marks.updatedBy || marks.updatedAt) draft.binds(from.table, field)
    if (marks.updatedBy) items.push(`${sql} = ${draft.derived((caller) => performerCell(from.table, field, caller))}`)
    else if (marks.updatedAt) items.push(`${sql} = ${draft.derived(now)}`)
    else if (marks.version) items.push(`${sql} = ${from.column(field)} + 1`)
  }
  return items
}

/** What becomes of a row: it is deleted, or its `deletedAt` is set or cleared. */
export type DeleteKind = "purge" | "softDelete" | "restore"

/** The DELETE or UPDATE that deletes or restores rows, up to its WHERE. `deletedAt` stands in for the call's time. */
export const deleteSql = (draft: Draft, from: Source, deleteKind: DeleteKind, deletedAt?: string): string => {
  if (deleteKind === "purge") return `DELETE FROM ${from.from}`
  draft.binds(from.table, from.table.deletedAt!)
  const time = deleteKind === "softDelete" ? draft.derived((caller) => deletedAt ?? now(caller)) : "NULL"
  return `UPDATE ${from.from} SET ` +
    `${[`${from.table.deletedAt!.sql} = ${time}`, ...updateStamps(draft, from)].join(", ")}`
}
