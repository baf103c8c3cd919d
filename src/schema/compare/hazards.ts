/** What statements do to a table that is in use, in the words of their comments. */
import type { Change, Hazard } from "./difference.ts"

export const BUILDS_INDEX: Hazard = { kind: "blocksWrites", message: "until the index is built." }

export const REBUILDS: Hazard = {
  kind: "blocksWrites",
  message: "and reads, while the column's indexes and constraints are built and checked again."
}

export const SCANS: Hazard = { kind: "blocksWrites", message: "and reads, until every row is checked." }

export const LINKS: Hazard = { kind: "blocksWrites", message: "to both tables, until every row is checked." }

export const REWRITES: Hazard = { kind: "rewritesTable", message: "reads and writes wait until every row is copied." }

export const breaks = (message: string): Hazard => ({ kind: "breaksRunningCode", message })

export const REFUSES_NULL = breaks("a write that leaves this column NULL fails.")

export const REFUSES_ROWS = breaks("a write that does not keep the new rule fails.")

/** Drops a table or a column. */
export const dropping = (sql: string): Change => ({
  sql,
  destructive: true,
  hazards: [breaks("code whose models still have this fails. Release models without it first.")]
})
