/** Reading through a cursor: memory holds one batch, and the consumer can use the connection between batches. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import { randomUUID } from "node:crypto"
import type { Rows, Statement } from "../../sql/statement.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import * as Transaction from "../connection/Transaction.ts"

export interface Snapshot {
  /**
   * Whether all statements `within` it see the same rows. If not, only each cursor does: the caller's transaction shows
   * its own later writes, and at read committed those of others too.
   */
  readonly stable: boolean
  readonly within: <A, E>(task: Task<A, E>) => Task<A, E>
  /** Opens a cursor until the scope ends, and gives a task that fetches its next `size` rows. */
  readonly cursor: (statement: Statement, size: number) => Task<Task<Rows>, never, Scope.Scope>
}

/**
 * The caller's transaction, or else a read-only one that lasts as long as the scope. While a `private` one is open, no
 * code of the caller's runs.
 */
export const openSnapshot = Effect.fnUntraced(
  function*(operation: Operation, use: "streamed" | "private" = "streamed"): Steps<Snapshot, never, Scope.Scope> {
    // PGlite has one connection, and a transaction would keep it from the consumer's own calls.
    const held = use === "streamed" && !operation.inTransaction && operation.sql.driver === "pglite"
    const own = operation.inTransaction || held
      ? undefined
      : yield* Effect.provideService(
        Transaction.begin({ isolation: "repeatable read", readOnly: true }),
        SqlClient,
        operation.sql
      )
    const within = <A, E>(task: Task<A, E>): Task<A, E> => own === undefined ? task : own.run(task)
    const run = (text: string, parameters: ReadonlyArray<unknown> = []): Task<Rows> =>
      within(operation.run({ text, parameters, bulk: true }))
    return {
      stable: own !== undefined,
      within,
      cursor: ({ parameters, text }, size) => {
        const name = `"cursor ${randomUUID()}"`
        const declare = run(`DECLARE ${name} NO SCROLL CURSOR ${held ? "WITH HOLD " : ""}FOR ${text}`, parameters)
        const close = own === undefined ? Effect.ignore(run(`CLOSE ${name}`)) : Effect.void
        return Effect.as(
          Effect.acquireRelease(declare, () => close, { interruptible: true }),
          run(`FETCH ${size} FROM ${name}`)
        )
      }
    }
  }
)
