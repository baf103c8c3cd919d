/** The write path of `Deploy`, and of every `Store` call that takes more than one statement. */
import * as Effect from "effect/Effect"
import type { Change, TableChanges } from "../../deploy/changes/changes.ts"
import { hasUnknownValues, schedule } from "../../deploy/changes/schedule.ts"
import { tableOrder } from "../../deploy/changes/tableOrder.ts"
import { planUniqueMoves } from "../../deploy/changes/uniqueMoves.ts"
import { NO_IDENTITY } from "../../deploy/input/graph.ts"
import { cellOf } from "../../deploy/input/values.ts"
import { type CryptoError, ForeignKeyError, QueryError } from "../../errors.ts"
import type { Table } from "../../model/table.ts"
import type { UniqueIndex } from "../../sql/catalog.ts"
import { TRUE } from "../../sql/source.ts"
import type { Rows } from "../../sql/statement.ts"
import { updateRows } from "../../sql/write/bulk.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Attempt } from "./attempt/attempt.ts"
import { fillDefaults } from "./defaults.ts"
import { beforeHooks, type RowError } from "./hooks.ts"
import { answer } from "./planning.ts"
import { send } from "./send.ts"

/** Up to this many rows, a join of a batch to its table is quick under any plan. */
const SMALL_JOIN = 1000

/**
 * The statistics know nothing of a new tenant. The planner then expects one row, and joins a batch to its table with
 * a nested loop, which is quadratic. The setting is put back, as the caller's transaction may go on.
 */
const withoutNestedLoops = Effect.fnUntraced(function*<A, E>(operation: Operation, body: Task<A, E>): Steps<A, E> {
  const run = (text: string): Task<Rows> => operation.run({ text, parameters: [] })
  const [[before]] = yield* run("SELECT current_setting('enable_nestloop')")
  if (before === "off") return yield* body
  // Citus can pass a SET LOCAL on to its workers, but not a call of set_config.
  yield* run("SET LOCAL enable_nestloop = off")
  return yield* Effect.tap(body, run("SET LOCAL enable_nestloop = on"))
})

const noSpareValue = (table: Table, { keys, name }: UniqueIndex): QueryError =>
  new QueryError({
    reason: { _tag: "UniqueViolation" },
    query: "",
    message: `${table.name}: rows exchange their values of (${keys.join(", ")}), and the unique index ${name} has no ` +
      "spare value to hold one of them meanwhile. Make it a DEFERRABLE constraint, or free a value in a step before.",
    table: table.tableName,
    constraint: name
  })

const refusesValue = (error: unknown): boolean =>
  error instanceof ForeignKeyError || (error instanceof QueryError && /^(?:22|23|44|P0)/.test(error.code ?? ""))

/** Parks the rows whose unique values others need. Returns the order of the updates, if they need one. */
const freeUniqueValues = Effect.fnUntraced(
  function*(
    attempt: Attempt,
    changes: TableChanges
  ): Steps<ReadonlyArray<ReadonlyArray<Change>> | undefined, CryptoError> {
    const { storedRows } = changes
    const moves = yield* answer(attempt, planUniqueMoves(changes))
    if (moves?.blocked !== undefined) return yield* noSpareValue(storedRows.table, moves.blocked)
    for (const [index, rows] of moves?.parked ?? []) {
      for (const batch of attempt.precautions.rowByRow ? rows.map((row) => [row]) : [rows]) {
        const draft = attempt.draft()
        yield* attempt.count(draft.finish(updateRows(storedRows, batch, false)(draft, TRUE))).pipe(
          Effect.mapError((error) => refusesValue(error) ? noSpareValue(storedRows.table, index) : error)
        )
      }
    }
    return moves?.rounds
  }
)

/** Two calls that insert the same new rows then meet at the first, and cannot each wait for the other. */
const sortedByIdentity = (changes: TableChanges): TableChanges => {
  const keyed = changes.inserts.map((change) =>
    [JSON.stringify(change.record.identity.map(({ index }) => cellOf(change.cells[index] ?? null))), change] as const
  )
  return { ...changes, inserts: keyed.toSorted(([a], [b]) => a < b ? -1 : +(a > b)).map(([, change]) => change) }
}

export interface WriteOptions {
  /** The table whose written rows are returned whole, as far as that costs no statement. */
  readonly wanted?: Table | undefined
  /** Other calls may be inserting rows with the same identities at this moment. */
  readonly contended?: boolean
}

export const write = Effect.fnUntraced(
  function*(
    attempt: Attempt,
    tables: ReadonlyArray<TableChanges>,
    { contended = false, wanted }: WriteOptions = {}
  ): Steps<Rows, RowError> {
    const order = tableOrder(tables)
    for (const { inserts } of tables) {
      for (const { record } of inserts) if (record.identity !== NO_IDENTITY) attempt.notFound++
    }
    const sorted = contended && tables.some(({ inserts }) => inserts.length > 1)
    yield* fillDefaults(attempt, order, sorted)
    const afterHooks = yield* Effect.forEach(tables, (changes) => beforeHooks(attempt, changes))
    const ordered = order.order.map((changes) =>
      sorted && !hasUnknownValues(changes) ? sortedByIdentity(changes) : changes
    )

    const run = Effect.gen(function*() {
      const rounds = new Map<TableChanges, ReadonlyArray<ReadonlyArray<Change>>>()
      for (const changes of ordered) {
        const updates = changes.updates.length > 1 ? yield* freeUniqueValues(attempt, changes) : undefined
        if (updates !== undefined) rounds.set(changes, updates)
      }
      const { rowByRow } = attempt.precautions
      const scheduled = schedule({ ...order, order: ordered }, { rounds, rowByRow })
      attempt.assumedKeys ||= scheduled.writes.some(({ kind, storedRows: { table, traits } }) =>
        kind === "insert" && traits.insertTriggers &&
        (scheduled.combined || order.keys.some(({ owner, target }) => owner === table && target === table))
      )
      return yield* send(attempt, scheduled, wanted)
    })
    const joinsMany = tables.some(({ removals, storedRows, updates }) =>
      updates.length > SMALL_JOIN || (removals.length > SMALL_JOIN && storedRows.table.key.length > 1)
    )
    const returned = yield* (joinsMany ? withoutNestedLoops(attempt, run) : run)
    yield* Effect.all(afterHooks, { discard: true })
    return returned
  }
)
