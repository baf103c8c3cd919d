import * as Schema from "effect/Schema"
import { AdoptedRow, Conflict, UnresolvedReference } from "../../errors.ts"
import type { StepChanges } from "./step.ts"

const DeployCounts = Schema.Struct({
  inserted: Schema.Int,
  /** A soft-deleted row that is revived counts here. */
  updated: Schema.Int,
  /** Orphans, and all that they own. */
  deleted: Schema.Int,
  unchanged: Schema.Int
})
/** Rows, by what a deploy does to them. */
export type DeployCounts = typeof DeployCounts.Type

/** What a deploy did, or would do. It is a Schema too, whose encoded form is JSON. */
export class DeploySummary extends Schema.Opaque<DeploySummary>()(Schema.Struct({
  ...DeployCounts.fields,
  /** The same counts by table name. */
  tables: Schema.Record(Schema.String, DeployCounts),
  /** The optional references that name no row. Their columns are left alone. */
  unresolved: Schema.Array(UnresolvedReference),
  /** With a data set: where it and the tenant disagree. Under `overwrite`, what the tenant loses. */
  conflicts: Schema.optionalKey(Schema.Array(Conflict)),
  /** With a data set: the rows that were there before it, and that it manages from now on. */
  adopted: Schema.optionalKey(Schema.Array(AdoptedRow))
})) {}

const NONE: DeployCounts = { inserted: 0, updated: 0, deleted: 0, unchanged: 0 }

export const EMPTY: DeploySummary = { ...NONE, tables: {}, unresolved: [] }

const plus = (a: DeployCounts, b: DeployCounts): DeployCounts => ({
  inserted: a.inserted + b.inserted,
  updated: a.updated + b.updated,
  deleted: a.deleted + b.deleted,
  unchanged: a.unchanged + b.unchanged
})

export const addUnchanged = (summary: DeploySummary, table: string, unchanged: number): DeploySummary => {
  const tables = new Map(Object.entries(summary.tables))
  tables.set(table, plus(tables.get(table) ?? NONE, { ...NONE, unchanged }))
  return { ...summary, unchanged: summary.unchanged + unchanged, tables: Object.fromEntries(tables) }
}

export const addStep = (summary: DeploySummary, step: StepChanges): DeploySummary => {
  const tables = new Map(Object.entries(summary.tables))
  let total: DeployCounts = summary
  for (const { inserts, removals, storedRows, unchanged, updates } of step.tables) {
    const counts = { inserted: inserts.length, updated: updates.length, deleted: removals.length, unchanged }
    tables.set(storedRows.table.name, plus(tables.get(storedRows.table.name) ?? NONE, counts))
    total = plus(total, counts)
  }
  return {
    ...plus(total, NONE),
    tables: Object.fromEntries(tables),
    unresolved: summary.unresolved.concat(step.unresolved)
  }
}
