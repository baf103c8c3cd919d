/**
 * The lock that keeps a tenant's deploys, and its upserts that have no unique index, from running at once. Shared tables
 * have one more. It is an advisory lock, so it holds across processes and ends with the transaction.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import type { Table } from "../../../model/table.ts"
import { advisoryLock, keepsSnapshot } from "../../../sql/locks.ts"
import { type Rows, type Statement, tenantCell, tenantKey } from "../../../sql/statement.ts"
import type { Operation, Task } from "../../connection/operation.ts"
import { queryError } from "../../connection/sqlErrors.ts"
import { inTransaction } from "../../connection/transact.ts"

/** A statement, and what to do with its rows. */
export type Checked = readonly [statement: Statement, check: (rows: Rows) => Task<void>]

/** The locks for writing `tables`, in the order in which every call takes them. */
export const lockNames = ({ caller }: Operation, tables: Iterable<Table>): Array<string> =>
  [
    ...new Set(
      [...tables].map((table) => {
        const tenant = table.tenantRoot && tenantCell(table, caller)
        return typeof tenant === "string" ? `tenant ${tenantKey(table, tenant)}` : "shared"
      })
    )
  ].toSorted()

/** Runs `taken` once the last of the locks is held. */
export const lockStatements = (operation: Operation, names: ReadonlyArray<string>, taken: Task<void>): Array<Checked> =>
  names.map((name, i) => {
    const statement = advisoryLock(operation.draft(), name)
    return [statement, ([[isolation]]) =>
      // This transaction's snapshot is older than the lock, and would not show what its holder wrote.
      keepsSnapshot(isolation)
        ? Effect.fail(queryError("SerializationFailure", "Another write for this tenant was under way", statement.text))
        : i === names.length - 1
        ? taken
        : Effect.void]
  })

interface Queue {
  readonly head: Semaphore.Semaphore
  length: number
}

/** By transaction service, and so by pool. */
const queues = new WeakMap<object, Map<string, Queue>>()

const join = (pool: object, name: string): Effect.Effect<unknown, never, Scope.Scope> => {
  const byName = queues.get(pool) ?? new Map<string, Queue>()
  queues.set(pool, byName)
  const member = Effect.acquireRelease(
    Effect.sync(() => {
      const queue = byName.get(name) ?? { head: Semaphore.makeUnsafe(1), length: 0 }
      byName.set(name, queue)
      queue.length++
      return queue
    }),
    (queue) => Effect.sync(() => --queue.length === 0 && byName.delete(name))
  )
  return Effect.flatMap(member, ({ head }) => head.takeScoped(1))
}

/**
 * Runs `body`, which takes the locks, once no other call of this pool is waiting for them, so that all who wait hold
 * one connection between them. The next goes ahead when `body` runs `taken`, or ends. A call in a transaction has its
 * connection already, and must wait where the server can see a deadlock.
 */
export const inQueue = <A, E>(
  { sql }: Operation,
  names: ReadonlyArray<string>,
  body: (taken: Task<void>) => Task<A, E>
): Task<A, E> =>
  Effect.withFiber(({ context }) =>
    names.length === 0 || inTransaction(sql, context) ? body(Effect.void) : Effect.acquireUseRelease(
      Scope.make(),
      (scope) =>
        // The tenant's queue comes first, so that those who wait in it keep no other tenant from a shared table.
        Effect.forEach(names.toReversed(), (name) => join(sql.transactionService, name), { discard: true }).pipe(
          Scope.provide(scope),
          Effect.flatMap(() => body(Scope.close(scope, Exit.void)))
        ),
      Scope.close
    )
  )
