/** Drives pure planning, and takes the lock under which a plan stays true until it is written. */
import * as Effect from "effect/Effect"
import type { Overlapped, Planning } from "../deploy/question.ts"
import type { Table } from "../model/table.ts"
import { takeLock } from "../sql/probe.ts"
import { type Rows, tenantCell, tenantKey } from "../sql/statement.ts"
import type { Operation, Steps, Task } from "./operation.ts"
import { open } from "./sealing.ts"
import { queryError } from "./sqlErrors.ts"

const NO_ROWS: Rows = []

/** The work yields first, which lets the driver send the statement. */
const overlap = (operation: Operation, { meanwhile, statement }: Overlapped): Task<Rows> =>
  Effect.zipWith(operation.run(statement), Effect.map(Effect.yieldNow, meanwhile), (rows) => rows, { concurrent: true })

/** Answers each question of `planning` until it has its result. */
export const answer: <A>(operation: Operation, planning: Planning<A>) => Task<A> = Effect.fnUntraced(
  function*<A>(operation: Operation, planning: Planning<A>): Steps<A> {
    let turn = planning.next()
    while (!turn.done) {
      const question = turn.value
      if ("text" in question) turn = planning.next(yield* operation.run(question))
      else if ("meanwhile" in question) turn = planning.next(yield* overlap(operation, question))
      else {
        yield* open(operation, question.table, question.fields, question.rows)
        turn = planning.next(NO_ROWS)
      }
    }
    return turn.value
  }
)

/**
 * Makes writes that read first take turns: those of one tenant, and those that write a shared table. It is an
 * advisory lock, so it holds across processes, needs no unique index, and ends with the transaction.
 */
export const takeTurn: (operation: Operation, tables: Iterable<Table>) => Task<void> = Effect.fnUntraced(
  function*(operation: Operation, tables: Iterable<Table>): Steps<void> {
    const names = [...tables].map((table) =>
      table.tenant === undefined ? "shared" : `tenant ${tenantKey(table, tenantCell(table, operation.caller))}`
    )
    for (const name of [...new Set(names)].toSorted()) {
      const wait = takeLock(operation.draft(), name, true)
      if (operation.inTransaction) {
        const [[taken, isolation]] = yield* operation.run(takeLock(operation.draft(), name, false))
        if (taken === "true") continue
        // This transaction's snapshot is older than the lock, and would not show what its holder writes.
        if (isolation === "repeatable read" || isolation === "serializable") {
          yield* operation.run(wait)
          return yield* queryError("SerializationFailure", "Another write for this tenant was under way", wait.text)
        }
      }
      yield* operation.run(wait)
    }
  }
)
