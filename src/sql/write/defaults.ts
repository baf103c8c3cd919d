/** Draws columns' defaults ahead of an insert, and keeps their sequences ahead of the values that callers give. */
import type { Field } from "../../model/table.ts"
import { readAsText } from "../../model/types/columnType.ts"
import type { ColumnFacts } from "../catalog.ts"
import type { Draft, Statement } from "../statement.ts"

/** `count` values of the column's default, such as the next keys of a sequence. */
export const evaluateDefault = (draft: Draft, field: Field, facts: ColumnFacts, count: number): Statement =>
  draft.batchable(
    `SELECT ${readAsText(field.storedAs, `((${facts.default})::${facts.type})`)} ` +
      `FROM generate_series(1, ${draft.parameter(String(count))}::integer)`
  )

/**
 * Drawing values can never set a sequence back behind one that another session has just drawn, as `setval` could. So
 * that is kept for gaps that no other session could cross meanwhile.
 */
const NARROW_GAP = 1000

/** For a role that may not call `setval`. */
const MOST_DRAWS = 1_000_000

/** Moves a sequence past `highest`, as far as the role may. */
export const advanceSequence = (draft: Draft, sequence: string, highest: bigint): Statement => {
  const may = (privileges: string): string => `has_sequence_privilege(seqrelid, '${privileges}')`
  return draft.batchable(
    `SELECT CASE WHEN gap > ${NARROW_GAP} AND ${may("update")} ` +
      `THEN setval(seqrelid, greatest(highest::bigint, nextval(seqrelid))) ` +
      `WHEN gap BETWEEN 1 AND ${MOST_DRAWS} AND ${may("usage, update")} THEN (WITH RECURSIVE drawn(value) AS (` +
      `SELECT nextval(seqrelid) UNION ALL SELECT nextval(seqrelid) FROM drawn WHERE value < highest) ` +
      `SELECT max(value) FROM drawn) END::text FROM (SELECT seqrelid, highest, CASE WHEN ${may("usage, select")} ` +
      `THEN highest - coalesce(pg_sequence_last_value(seqrelid), seqstart - 1) END AS gap ` +
      `FROM pg_sequence, CAST(${draft.parameter(String(highest))} AS numeric) highest ` +
      `WHERE seqrelid = ${sequence} AND seqincrement > 0 AND highest <= seqmax - seqincrement OFFSET 0) s`
  )
}
