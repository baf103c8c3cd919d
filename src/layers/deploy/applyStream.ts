/** A deploy whose records arrive as a stream: a step for each batch, all in one transaction. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { addStep, type DeploySummary, EMPTY } from "../../deploy/changes/report.ts"
import { type PlannedStep, planStep, type StepChanges } from "../../deploy/changes/step.ts"
import type { Graph } from "../../deploy/input/graph.ts"
import { unpack } from "../../deploy/input/leafGroups.ts"
import { Reader } from "../../deploy/input/reader.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import { EarlierBatches } from "../../deploy/stream/earlierBatches.ts"
import { laterRecordCheck } from "../../deploy/stream/laterRecords.ts"
import type { StaleModel, TooManyDeletes, UnresolvedReference } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { checkOptions, invalid, kindOf } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import type { Table } from "../../model/table.ts"
import type { DeployProgress } from "../../services/Deploy.ts"
import { type RawRequest, wholeNumber } from "../../sql/read/level.ts"
import { fromUser } from "../connection/methods.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { renewable, writeOnce, writePlanned } from "../rows/attempt/plannedWrite.ts"
import { inQueue, lockNames, lockStatements } from "../rows/attempt/tenantLock.ts"
import type { RowError } from "../rows/hooks.ts"
import { answer } from "../rows/planning.ts"
import { listenerOf } from "../rows/progress.ts"
import { write } from "../rows/write.ts"
import { checkDeletes, maxDeletesOf } from "./apply.ts"

const BATCH_SIZE = 5000

/** Holding records back can leave others without their target. After this many tries the whole batch is held. */
const TRIES = 4

/**
 * A batch needs a savepoint to be planned again after a lost race. A transaction that writes under more than 64 slows
 * the whole server, so later batches get none.
 */
const MOST_SAVEPOINTS = 32

/** A table's statistics are refreshed when it has got this many new rows, and each time that their number doubles. */
const ANALYZE_FROM = 20_000

/**
 * Autovacuum cannot see uncommitted rows. PostgreSQL would take the tenant to be small, and read all of it for each
 * batch, which is quadratic. It only warns if the role may not analyze the table, or if another session is at it.
 */
const statisticsRefresher = (operation: Operation): (step: StepChanges) => Task<void> => {
  const growth = new Map<Table, { rows: number; due: number }>()
  return Effect.fnUntraced(function*({ tables }: StepChanges): Steps<void> {
    for (const { inserts, storedRows: { table } } of tables) {
      const state = growth.get(table) ?? { rows: 0, due: ANALYZE_FROM }
      growth.set(table, state)
      if ((state.rows += inserts.length) < state.due) continue
      state.due = 2 * state.rows
      yield* operation.run({ text: `ANALYZE (SKIP_LOCKED) ${table.sql}`, parameters: [], bulk: true })
    }
  })
}

type StreamError = RowError | StaleModel | TooManyDeletes

type Batch = ReadonlyArray<readonly [record: unknown, position: number]>

export const applyStream = Effect.fnUntraced(function*(
  operation: Operation,
  model: Any,
  records: Stream.Stream<unknown, unknown>,
  options: RawRequest = {}
): Steps<DeploySummary, StreamError> {
  const table = tableOf(model)
  if (!Stream.isStream(records)) {
    return yield* invalid(table.name, `expected a Stream of records, but got ${kindOf(records)}.`)
  }
  checkOptions("options", options, ["batchSize", "maxDeletes", "onProgress"])
  const batchSize = wholeNumber("batchSize", options.batchSize ?? BATCH_SIZE, 1)
  const maxDeletes = maxDeletesOf(options)
  const onProgress = listenerOf<DeployProgress>(options)
  const earlierBatches = new EarlierBatches()
  const mayArrive = laterRecordCheck(table)
  const refreshStatistics = statisticsRefresher(operation)
  let held: Batch = []
  let retryAt = batchSize
  let summary = EMPTY
  let done = 0
  let savepoints = 0

  /** Unless it is the `last`, a batch that names rows which may yet arrive is not written, and says where it does. */
  const deployOnce = Effect.fnUntraced(
    function*(batch: Batch, last: boolean): Steps<ReadonlyArray<UnresolvedReference>, StreamError> {
      const read = (): Graph => {
        const reader = new Reader(table, operation.caller, true)
        for (const [record, position] of batch) reader.identify(reader.root(record, position))
        reader.problems.throwIfAny()
        // The check against earlier batches must see every row that a record means, unchanged or not.
        unpack(reader.graph)
        return reader.graph
      }
      const first = read()
      const next = renewable(first, read)
      const body = Effect.fnUntraced(
        function*(
          attempt: Attempt,
          workspace: Workspace
        ): Steps<PlannedStep | Array<UnresolvedReference>, StreamError> {
          const step = yield* answer(attempt, planStep(workspace, next(), { onMatch: "compare" })).pipe(
            Effect.catchTag("ForeignKeyError", (error) => {
              const awaited = last ? [] : [error, ...error.others].filter(mayArrive)
              return awaited.length > 0 ? Effect.succeed(awaited) : Effect.fail(error)
            })
          )
          if (Array.isArray(step)) return step
          const awaited = last ? [] : step.unresolved.filter(mayArrive)
          if (awaited.length > 0) return awaited
          yield* answer(attempt, earlierBatches.check(step))
          yield* checkDeletes(addStep(summary, step), maxDeletes)
          yield* write(attempt, step.tables)
          return step
        }
      )
      const planned = { footprint: new Footprint().addGraph(first), locksTenant: () => true, body }
      const step = yield* (savepoints++ < MOST_SAVEPOINTS ? writePlanned : writeOnce)(
        operation,
        planned
      )
      if (Array.isArray(step)) return step
      summary = addStep(summary, step)
      earlierBatches.note(step)
      if (!last) yield* refreshStatistics(step)
      const { deleted, inserted, unchanged, updated } = summary
      done += batch.length
      if (onProgress !== undefined) yield* onProgress({ records: done, inserted, updated, deleted, unchanged })
      return []
    }
  )

  /** A record may name one that has yet to arrive, so those with unresolved references are held back. */
  const deployBatch = Effect.fnUntraced(function*(batch: Batch): Steps<void, StreamError> {
    let rest = batch
    for (let tries = 0; tries < TRIES && rest.length > 0; tries++) {
      const unresolved = yield* deployOnce(rest, false)
      if (unresolved.length === 0) return
      const waiting = new Set(unresolved.map(({ path }) => parseInt(path.slice(table.name.length + 1))))
      held = held.concat(rest.filter(([, position]) => waiting.has(position)))
      rest = rest.filter(([, position]) => !waiting.has(position))
    }
    held = held.concat(rest)
  })

  const release = (): Batch => {
    const batch = held.toSorted(([, a], [, b]) => a - b)
    held = []
    return batch
  }

  /** Held records are tried again each time that their number has doubled, which keeps the work linear. */
  const receive = Effect.fnUntraced(function*(batch: Batch): Steps<void, StreamError> {
    const retry = held.length >= retryAt
    yield* deployBatch(retry ? release().concat(batch) : batch)
    if (retry) retryAt = Math.max(batchSize, 2 * held.length)
  })

  const locks = lockNames(operation, [table])
  yield* inQueue(operation, locks, (taken) =>
    operation.atomic(Effect.gen(function*() {
      for (const [statement, check] of lockStatements(operation, locks, taken)) {
        yield* check(yield* operation.run(statement))
      }
      yield* fromUser(records).pipe(Stream.zipWithIndex, Stream.grouped(batchSize), Stream.runForEach(receive))
      if (held.length > 0) yield* deployOnce(release(), true)
    })))
  return summary
})
