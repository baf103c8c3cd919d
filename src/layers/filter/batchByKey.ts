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
import type { Rows } from "../../sql/statement.ts"
import { canSelectByKeys, selectByKeys } from "../../sql/write/single.ts"
import type { Operation, Task } from "../connection/operation.ts"

type Found = ReadonlyMap<Cell, Rows[number]>

interface Party {
  readonly keys: Set<Cell>
  readonly found: Deferred.Deferred<Found, unknown>
}

/** The reads of one table in one context. */
interface Lane {
  readonly sql: SqlClient
  lastFiber: number
  party: Party | undefined
}

const lanes = new WeakMap<Context.Context<never>, Map<Table, Lane>>()

/** With this for an answer, each fiber reads alone. */
const GO_ALONE: Found = new Map()

/** One key that its column cannot read must not fail the others. */
const isBadValue = (error: unknown): boolean => error instanceof QueryError && error.code?.startsWith("22") === true

const readTogether = (operation: Operation, table: Table, keys: ReadonlySet<Cell>): Task<Found> =>
  keys.size === 1 ? Effect.succeed(GO_ALONE) : operation.run(selectByKeys(operation.draft(), table, [...keys])).pipe(
    Effect.map((rows): Found => new Map(rows.map((row) => [row[table.key[0].index], row]))),
    Effect.catchIf(isBadValue, () => Effect.succeed(GO_ALONE))
  )

/** Lets the fibers that are ready to run join, and reads for all. If it is interrupted, each of them goes alone. */
const lead = (operation: Operation, table: Table, lane: Lane, key: Cell): Task<Found> => {
  const party: Party = { keys: new Set([key]), found: Deferred.makeUnsafe() }
  const close = (): void => {
    if (lane.party === party) lane.party = undefined
  }
  return Effect.sync(() => lane.party = party).pipe(
    Effect.andThen(Effect.yieldNow),
    Effect.map(close),
    Effect.flatMap(() => readTogether(operation, table, party.keys)),
    Effect.onExit((exit) => {
      close()
      return Deferred.done(party.found, Exit.hasInterrupts(exit) ? Exit.succeed(GO_ALONE) : exit)
    })
  )
}

/**
 * The row with `key`, read together with others or else by `alone`. A fiber that reads one key after another never
 * waits. A key that the shared read does not give back as it was spelt is left to `alone`, which has the last word.
 */
export const gathered = (operation: Operation, table: Table, key: Cell, alone: () => Task<Rows>): Task<Rows> =>
  operation.inTransaction || !canSelectByKeys(table) ? alone() : Effect.withFiber(({ id }) => {
    const { context, sql } = operation
    let tables = lanes.get(context)
    if (tables === undefined) lanes.set(context, tables = new Map())
    let lane = tables.get(table)
    if (lane?.sql !== sql) tables.set(table, lane = { sql, lastFiber: id, party: undefined })
    const crowded = lane.lastFiber !== id
    lane.lastFiber = id
    if (!crowded) return alone()

    lane.party?.keys.add(key)
    const found = lane.party === undefined ? lead(operation, table, lane, key) : Deferred.await(lane.party.found)
    return Effect.flatMap(found, (rows) => {
      const row = rows.get(key)
      // Decrypting works in place, and two callers may have asked for this row.
      return row === undefined ? alone() : Effect.succeed([row.slice()])
    })
  })
