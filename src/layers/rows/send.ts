/** Sends a step's writes in as few round trips as they allow, and compares what each touched with the plan. */
import * as Effect from "effect/Effect"
import type { Schedule, Write } from "../../deploy/changes/schedule.ts"
import { cellsOf, confirmation, fieldsToLearn, learn, sqlOf } from "../../deploy/changes/writeStatements.ts"
import type { CryptoError, QueryError } from "../../errors.ts"
import type { Table } from "../../model/table.ts"
import { cellList, resultList } from "../../sql/columns.ts"
import { TRUE } from "../../sql/source.ts"
import type { Rows, Sparse, Statement } from "../../sql/statement.ts"
import { combine, targetColumn } from "../../sql/write/bulk.ts"
import type { Steps, Task } from "../connection/operation.ts"
import { queryError } from "../connection/sqlErrors.ts"
import type { Attempt } from "./attempt/attempt.ts"
import { encryptCells } from "./encryption.ts"

/** A statement of more rows goes alone: its round trip is nothing beside it, and a batch would hold it in memory. */
const MOST_BATCHED_ROWS = 1000

const VERBS = { insert: "inserted", update: "updated", link: "updated", purge: "deleted", softDelete: "deleted" }

const unwritten = ({ kind, rows, storedRows: { table, traits } }: Write, touched: number, query: string): QueryError =>
  queryError(
    traits.policies ? "PermissionDenied" : "Unknown",
    `${table.name}: the database ${VERBS[kind]} ${touched} of ${rows.length} rows as planned, so nothing was written`,
    query,
    {
      table: table.tableName,
      hint: `Look for a ${
        traits.policies ? "policy, a " : ""
      }trigger, a rule or a cascading foreign key that stops or changes the write.`
    }
  )

const confirm = (
  attempt: Attempt,
  write: Write,
  cells: ReadonlyArray<Sparse>,
  touched: number,
  query: string
): Task<void> => {
  const [statement, expected] = confirmation(write, cells)
  return Effect.flatMap(attempt.run(statement), ([[count]]) =>
    Number(count) === expected
      ? Effect.void
      : Effect.fail(unwritten(write, touched === cells.length ? Number(count) : touched, query)))
}

const encryptedCells = (attempt: Attempt, write: Write, keysChanged: boolean): Task<Array<Sparse>, CryptoError> => {
  const cells = cellsOf(write, keysChanged)
  return Effect.as(encryptCells(attempt, write.storedRows.table, write.storedRows.table.fields, cells), cells)
}

const sendCombined = Effect.fnUntraced(
  function*(attempt: Attempt, writes: ReadonlyArray<Write>): Steps<void, CryptoError> {
    const cells = yield* Effect.forEach(writes, (write) => encryptedCells(attempt, write, false))
    const statement = combine(attempt.draft(), writes.map((write, i) => sqlOf(write, cells[i])))
    for (const [position, count] of yield* attempt.run(statement)) {
      const write = writes[+position!]
      // This statement returns no keys, so a trigger that changed one shows only in a count of them.
      if (Number(count) !== write.rows.length || fieldsToLearn(write).length > 0) {
        yield* confirm(attempt, write, cells[+position!], Number(count), statement.text)
      }
    }
  }
)

/** Whether the write can return whole rows as they will stay. Citus lets an update return only immutable expressions. */
const returnsRows = (attempt: Attempt, { kind, storedRows: { traits } }: Write): boolean =>
  !traits.rules && (kind === "insert" || (kind === "update" && !traits.triggers && !attempt.caller.distributed))

/** Returns whole rows of the table `wanted`, as far as that costs no statement. */
export const send = Effect.fnUntraced(
  function*(attempt: Attempt, { combined, writes }: Schedule, wanted: Table | undefined): Steps<Rows, CryptoError> {
    if (combined) return yield* Effect.as(sendCombined(attempt, writes), [])
    const returned: Array<Rows> = []
    const waiting: Array<readonly [Statement, (rows: Rows) => Task<void>]> = []
    let keysChanged = false
    const flush = Effect.fnUntraced(function*(): Steps<void> {
      const sent = waiting.splice(0)
      const results = yield* attempt.batch(sent.map(([statement]) => statement))
      for (const [i, [, check]] of sent.entries()) yield* check(results[i])
    })

    for (const write of writes) {
      const { rows, storedRows: { table, traits } } = write
      const learnt = fieldsToLearn(write)
      const large = rows.length > MOST_BATCHED_ROWS
      const cells = yield* encryptedCells(attempt, write, keysChanged)
      const draft = attempt.draft()
      const sql = sqlOf(write, cells)(draft, TRUE)
      if (traits.rules && learnt.length === 0) {
        yield* flush()
        const touched = yield* attempt.count(draft.finish(sql))
        if (touched !== rows.length) yield* confirm(attempt, write, cells, touched, sql)
        continue
      }
      const whole = table === wanted && returnsRows(attempt, write)
      const columns = learnt.length > 0
        ? cellList(targetColumn, table.fields, whole ? table.fields : learnt)
        : whole
        ? resultList(targetColumn, table.fields)
        : "1"
      if (large) yield* flush()
      waiting.push([draft.batchable(`${sql} RETURNING ${columns}`), (result) => {
        if (result.length !== rows.length) return confirm(attempt, write, cells, result.length, sql)
        if (write.kind === "insert" && learnt.length > 0) {
          const keyless = result.filter((row) => table.key.some(({ index }) => row[index] === null)).length
          if (keyless > 0) return Effect.fail(unwritten(write, rows.length - keyless, sql))
          keysChanged = learn(write.rows, learnt, result) || keysChanged
        }
        if (whole) returned.push(result)
        return Effect.void
      }])
      // The writes that follow may need the keys that this one returns.
      if (
        large || (learnt.length > 0 && !traits.plain) ||
        learnt.some(({ index }) => write.storedRows.facts[index].implicit)
      ) yield* flush()
    }
    yield* flush()
    return returned.flat()
  }
)
