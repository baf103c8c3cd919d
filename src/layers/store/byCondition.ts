/** An update or a delete of all rows that match, in one round trip. */
import * as Effect from "effect/Effect"
import type { Row } from "../../deploy/input/graph.ts"
import type { StoredRows } from "../../deploy/stored/storedRows.ts"
import type { CryptoError } from "../../errors.ts"
import { isEntries } from "../../model/problems.ts"
import { Condition } from "../../model/request/condition.ts"
import type { Field, Table } from "../../model/table.ts"
import { decodeRows, type Entity } from "../../sql/read/assemble.ts"
import type { Source } from "../../sql/source.ts"
import type { Draft, Rows } from "../../sql/statement.ts"
import { lockRows, type Selection } from "../../sql/write/lookups.ts"
import { reporting } from "../../sql/write/single.ts"
import type { Operation, Task } from "../connection/operation.ts"
import { cachedTable } from "../rows/attempt/catalogCache.ts"
import { decryptCells } from "../rows/encryption.ts"
import { readBack } from "../rows/readBack.ts"
import { afterCommit, needsPlanning } from "./oneStatement.ts"

/**
 * Whether one row can match, and its own columns decide that. A statement that has waited for a row checks it again
 * beside the rows that it had joined it to before, and so would miss one that has moved to another parent.
 */
const namesOneRow = ({ field, key, tenantVia }: Table, where: unknown): boolean =>
  tenantVia === undefined && isEntries(where) && Object.keys(where).every((name) => field.has(name)) &&
  key.every(({ name }) => where[name] !== undefined && !(where[name] instanceof Condition))

/** What a write by condition gives: the number of its rows, or with `returning` the rows. */
export type Matches = number | Array<Entity>

export const countOf = (matches: Matches): number => typeof matches === "number" ? matches : matches.length

export interface Matching {
  readonly table: Table
  readonly where: unknown
  readonly selection: Selection
  readonly returned: ReadonlyArray<Field> | undefined
}

/** The result of a planned write, whose `rows` are read as they are now. */
export const matchesOf = (
  operation: Operation,
  storedRows: StoredRows,
  rows: ReadonlyArray<Row>,
  returned: Matching["returned"]
): Task<Matches, CryptoError> =>
  returned === undefined ? Effect.succeed(rows.length) : readBack(operation, storedRows, rows, [], returned)

/**
 * `write` gives the statement up to its WHERE. Several rows are locked first, in the order of their keys, so that the
 * write sees the whole of any other that it waited for. Gives undefined if the write must be planned.
 */
export const writeMatches = (
  operation: Operation,
  { returned, selection, table, where }: Matching,
  write: (draft: Draft, from: Source) => string
): Task<Matches | undefined, CryptoError> => {
  const draft = operation.draft()
  const [from, clause] = selection(draft)
  const statement = reporting(draft, from, write(draft, from) + clause, returned)
  if (cachedTable(operation, table)?.traits.rules && !operation.previewing) return Effect.undefined
  const lock = namesOneRow(table, where) ? undefined : lockRows(operation.draft(), selection, "NO KEY UPDATE")
  const sent = operation.runAlone(statement, lock)
  const decoded = (fields: ReadonlyArray<Field>): Task<Matches, CryptoError> => {
    const positions = fields.map((_, i) => i)
    const decode = (rows: Rows): Task<Matches, CryptoError> =>
      Effect.map(decryptCells(operation, table, fields, rows, positions), () => decodeRows(table, fields, rows))
    // A secret that does not open means a wrong key, under which the write must not stand.
    return (operation.inTransaction || fields.some(({ encrypted }) => encrypted)) && !operation.previewing
      ? operation.atomic(
        Effect.flatMap(
          operation.batch(lock === undefined ? [statement] : [lock, statement]),
          (all) => decode(all.at(-1)!)
        ),
        { pipelined: true }
      )
      : Effect.catchDefect(Effect.flatMap(sent, decode), afterCommit)
  }
  return Effect.catchIf(
    returned === undefined ? Effect.map(sent, ([[count]]): Matches => Number(count)) : decoded(returned),
    (error) => needsPlanning(operation, error),
    () => Effect.undefined
  )
}
