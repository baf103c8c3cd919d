/** The locks under which what a write has read stays true until it commits. */
import type { Source } from "./source.ts"
import type { Draft, Statement } from "./statement.ts"

/**
 * KEY SHARE keeps a row from being deleted, NO KEY UPDATE from being written too, and UPDATE also keeps it from
 * getting new children.
 */
export type RowLock = "KEY SHARE" | "NO KEY UPDATE" | "UPDATE"

/** Locks in the order of the key, so that two calls cannot each hold a row that the other waits for. */
export const locked = (from: Source, lock: RowLock = "NO KEY UPDATE"): string =>
  ` ORDER BY ${from.table.key.map(from.column).join(", ")} FOR ${lock}`

/**
 * Locks the rows of `from` that pass the clause `where`, and counts them. A statement that waits for a lock does not
 * see the other rows that its holder wrote, so this goes first, and a second statement reads or writes.
 */
export const countLocked = (from: Source, where: string, lock: RowLock): string =>
  `SELECT count(*)::text FROM (SELECT FROM ${from.from}${where}${locked(from, lock)}) _locked`

/**
 * Takes an advisory lock until the transaction ends. Gives null if it was free, and otherwise the isolation level.
 * Every release must make the same key of `name`, so that two can run side by side.
 */
export const advisoryLock = (draft: Draft, name: string): Statement => {
  const key = `hashtextextended(${draft.parameter(`effect-picard ${name}`)}, 0)`
  return draft.batchable(
    `SELECT CASE WHEN NOT pg_try_advisory_xact_lock(${key}) ` +
      `THEN pg_advisory_xact_lock(${key})::text || current_setting('transaction_isolation') END`
  )
}

export const ISOLATION: Statement = { text: "SELECT current_setting('transaction_isolation')", parameters: [] }

/** Whether a transaction of this isolation level keeps its first snapshot, and so cannot see what it waited for. */
export const keepsSnapshot = (isolation: unknown): boolean =>
  isolation === "repeatable read" || isolation === "serializable"

export const SNAPSHOT: Statement = { text: "SELECT pg_current_snapshot()::text", parameters: [], batchable: true }

/**
 * Gives "true" if the rows of `from` that pass `where` are still the `count` rows that were read after `snapshot` was
 * taken. It errs towards "false". If no transaction has ended since, it reads no row.
 */
export const unchangedSince = (
  draft: Draft,
  from: Source,
  where: string,
  snapshot: string,
  count: number
): Statement => {
  const then = `${draft.parameter(snapshot)}::text`
  const recent = `age(${from.alias}.xmin) <= (SELECT age(pg_snapshot_xmin(${then}::pg_snapshot)::xid))`
  return draft.batchable(
    `SELECT CASE WHEN pg_current_snapshot()::text = ${then} THEN TRUE ELSE (` +
      `SELECT count(*) = ${draft.parameter(String(count))} AND count(*) FILTER (WHERE ${recent}) = 0 ` +
      `FROM ${from.from}${where}) END::text`
  )
}
