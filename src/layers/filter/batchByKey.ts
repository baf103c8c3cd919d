/**
 * Reads by key that sibling fibers make at one moment go as one statement. Only fibers with the very same context take
 * part, so the statement is one that each of them could have sent: same tenant, server, hooks and trace.
 */
import type * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { SqlClient } from "effect/sql/SqlClient"
import { QueryError } from "../../errors.ts"
import type { Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { canSelectByKeys, selectByKeys } from "../../sql/read/byKey.ts"
import type { Rows } from "../../sql/statement.ts"
import type { CommonError, Operation, Task } from "../connection/operation.ts"

type Found = ReadonlyMap<Cell, Rows[number]>

interface Batch {
  readonly keys: Set<Cell>
  readonly found: Deferred.Deferred<Found, CommonError>
}

/** The reads of one table in one context. */
interface Readers {
  readonly sql: SqlClient
  lastFiber: number
  batch: Batch | undefined
}

const readersByContext = new WeakMap<Context.Context<never>, WeakMap<Table, Readers>>()

/** With this for an answer, each fiber reads alone. */
const READ_ALONE: Found = new Map()

/** One key that its column cannot read must not fail the others. */
const isBadValue = (error: unknown): boolean => error instanceof QueryError && error.code?.startsWith("22") === true

const readTogether = (operation: Operation, table: Table, keys: ReadonlySet<Cell>): Task<Found> =>
  keys.size === 1 ? Effect.succeed(READ_ALONE) : operation.run(selectByKeys(operation.draft(), table, [...keys])).pipe(
    Effect.map((rows): Found => new Map(rows.map((row) => [row[table.key[0].index], row]))),
    Effect.catchIf(isBadValue, () => Effect.succeed(READ_ALONE))
  )

/** Lets the fibers that are ready to run join, and reads for all. If it is interrupted, each of them goes alone. */
const startBatch = (operation: Operation, table: Table, readers: Readers, key: Cell): Task<Found> => {
  const batch: Batch = { keys: new Set([key]), found: Deferred.makeUnsafe() }
  const close = (): void => {
    if (readers.batch === batch) readers.batch = undefined
  }
  return Effect.sync(() => readers.batch = batch).pipe(
    Effect.andThen(Effect.yieldNow),
    Effect.map(close),
    Effect.flatMap(() => readTogether(operation, table, batch.keys)),
    Effect.onExit((exit) => {
      close()
      return Deferred.done(batch.found, Exit.hasInterrupts(exit) ? Exit.succeed(READ_ALONE) : exit)
    })
  )
}

/**
 * The row with `key`, read together with others or else by `alone`. A fiber that reads one key after another never
 * waits. A key that the shared read does not give back as it was spelt is left to `alone`, which has the last word.
 */
export const readBatched = (operation: Operation, table: Table, key: Cell, alone: () => Task<Rows>): Task<Rows> =>
  operation.inTransaction || !canSelectByKeys(table) ? alone() : Effect.withFiber(({ id }) => {
    const { context, sql } = operation
    let tables = readersByContext.get(context)
    if (tables === undefined) readersByContext.set(context, tables = new WeakMap())
    let readers = tables.get(table)
    if (readers?.sql !== sql) tables.set(table, readers = { sql, lastFiber: id, batch: undefined })
    const concurrent = readers.lastFiber !== id
    readers.lastFiber = id
    if (!concurrent) return alone()

    readers.batch?.keys.add(key)
    const found = readers.batch === undefined
      ? startBatch(operation, table, readers, key)
      : Deferred.await(readers.batch.found)
    return Effect.flatMap(found, (rows) => {
      const row = rows.get(key)
      // Decrypting works in place, and two callers may have asked for this row.
      return row === undefined ? alone() : Effect.succeed([row.slice()])
    })
  })
