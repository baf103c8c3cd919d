import type { UnresolvedReference } from "../errors.ts"
import type { StepChanges } from "./step.ts"

/** Rows, by what a deploy does to them. */
export interface Counts {
  readonly inserted: number
  /** A soft-deleted row that is revived counts here. */
  readonly updated: number
  /** Orphans, and all that they own. */
  readonly deleted: number
  readonly unchanged: number
}

/** What a deploy did, or would do. */
export interface Summary extends Counts {
  /** The same counts by table name. */
  readonly tables: { readonly [table: string]: Counts }
  /** The optional references that name no row. Their columns are left alone. */
  readonly unresolved: ReadonlyArray<UnresolvedReference>
}

const NONE: Counts = { inserted: 0, updated: 0, deleted: 0, unchanged: 0 }

export const EMPTY: Summary = { ...NONE, tables: {}, unresolved: [] }

const plus = (a: Counts, b: Counts): Counts => ({
  inserted: a.inserted + b.inserted,
  updated: a.updated + b.updated,
  deleted: a.deleted + b.deleted,
  unchanged: a.unchanged + b.unchanged
})

export const addStep = (summary: Summary, step: StepChanges): Summary => {
  const tables = new Map(Object.entries(summary.tables))
  let total: Counts = summary
  for (const { inserts, removals, sheet, unchanged, updates } of step.tables) {
    const counts = { inserted: inserts.length, updated: updates.length, deleted: removals.length, unchanged }
    tables.set(sheet.table.name, plus(tables.get(sheet.table.name) ?? NONE, counts))
    total = plus(total, counts)
  }
  return {
    ...plus(total, NONE),
    tables: Object.fromEntries(tables),
    unresolved: summary.unresolved.concat(step.unresolved)
  }
}
