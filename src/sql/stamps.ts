/** The columns that the library sets, on every write path. */
import type { Field, Table } from "../model/table.ts"
import type { Cell } from "../model/types/columnType.ts"
import { printInstant } from "../model/types/time.ts"
import type { Source } from "./source.ts"
import { type Caller, type Draft, performerCell, tenantCell } from "./statement.ts"

export type Stamp = readonly [field: Field, cell: Cell]

export const insertStamps = (table: Table, caller: Caller): Array<Stamp> => {
  const stamps: Array<Stamp> = []
  for (const field of table.fields) {
    const { marks } = field
    if (marks.tenant) stamps.push([field, tenantCell(table, caller)])
    else if (marks.createdBy || marks.updatedBy) stamps.push([field, performerCell(table, field, caller)])
    else if (marks.createdAt || marks.updatedAt) stamps.push([field, printInstant(caller.now)])
    else if (marks.version) stamps.push([field, "1"])
  }
  return stamps
}

/** The SET items that every update has beside its own. */
export const updateStamps = (draft: Draft, from: Source): Array<string> => {
  const items: Array<string> = []
  for (const field of from.table.fields) {
    const { marks, sql } = field
    if (marks.updatedBy) items.push(`${sql} = ${draft.parameter(performerCell(from.table, field, draft.caller))}`)
    else if (marks.updatedAt) items.push(`${sql} = ${draft.parameter(printInstant(draft.caller.now))}`)
    else if (marks.version) items.push(`${sql} = ${from.column(field)} + 1`)
  }
  return items
}

/** What becomes of a row: it is deleted, or its `deletedAt` is set or cleared. */
export type Fate = "purge" | "hide" | "restore"

/** The DELETE or UPDATE that gives rows their fate, up to its WHERE. */
export const fateSql = (draft: Draft, from: Source, fate: Fate): string => {
  if (fate === "purge") return `DELETE FROM ${from.from}`
  const time = fate === "hide" ? draft.parameter(printInstant(draft.caller.now)) : "NULL"
  return `UPDATE ${from.from} SET ${
    [`${from.table.deletedAt!.sql} = ${time}`, ...updateStamps(draft, from)].join(", ")
  }`
}
