/** What a deploy does for its data set before it plans, and after. */
import * as Effect from "effect/Effect"
import type { LaterStep } from "../../deploy/changes/laterWrites.ts"
import { addUnchanged, type DeploySummary, EMPTY } from "../../deploy/changes/report.ts"
import type { Graph } from "../../deploy/input/graph.ts"
import { Plan } from "../../deploy/plan/plan.ts"
import { type DataSet, openSet, setRequestOf } from "../../deploy/sets/dataSet.ts"
import { stillOpen } from "../../deploy/sets/openConflicts.ts"
import type { Settled } from "../../deploy/sets/record.ts"
import type { Planning } from "../../deploy/stored/question.ts"
import { openWorkspace } from "../../deploy/stored/workspace.ts"
import { type CryptoError, QueryError, SetConflict } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { misfit } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { answer } from "../rows/planning.ts"
import { footprintOf, graphsOf, isOrderFree, readSteps, type Step } from "./steps.ts"

const UNDEFINED_TABLE = "42P01"

/** A statement that fails leaves the caller's transaction usable. */
const reading = <A>(operation: Operation, planning: Planning<A>): Task<A, CryptoError> =>
  operation.inTransaction ? operation.atomic(answer(operation, planning)) : answer(operation, planning)

/** Undefined for a deploy with no set. */
const dataSetOf = (
  operation: Operation,
  tables: ReadonlyArray<Table>,
  graphs: ReadonlyArray<Graph>,
  options: RawRequest
): Task<DataSet | undefined, CryptoError> => {
  const request = setRequestOf(operation.caller, tables, options)
  if (request === undefined) return Effect.undefined
  return Effect.catchIf(
    reading(operation, openSet(operation.caller, request, graphs)),
    (error) => error instanceof QueryError && error.code === UNDEFINED_TABLE,
    () =>
      misfit(
        request.record.name,
        "the table that records data sets is missing. Make it with the option sets of Tables.create, " +
          "or with picard migrate new --diff --sets."
      )
  )
}

/** A deploy that has nothing to write. */
export interface Repeat {
  readonly summary: DeploySummary
  readonly keys: Settled["keys"]
}

/** Undefined unless the records are those of the last deploy, and all that the tenant has done since then stays. */
const repeatOf = Effect.fnUntraced(function*(
  operation: Operation,
  set: DataSet,
  steps: ReadonlyArray<LaterStep>
): Steps<Repeat | undefined, CryptoError> {
  const settled = set.heading?.settled
  if (settled?.digest !== set.digest) return undefined
  const { keys, open, records } = settled
  if (open !== undefined && set.onConflict === "overwrite") return undefined
  const conflicts = open === undefined ? [] : yield* reading(
    operation,
    function*() {
      return yield* stillOpen(yield* openWorkspace(footprintOf(steps, set), operation.caller), set, open)
    }()
  )
  const counts = Object.entries(records).reduce((summary, [table, count]) => addUnchanged(summary, table, count), EMPTY)
  return conflicts && { summary: { ...counts, conflicts, adopted: [] }, keys }
})

/** Reads the steps and, if they are a set, its heading. With a `repeat` there is nothing to plan. */
export const openDeploy = Effect.fnUntraced(
  function*(operation: Operation, steps: ReadonlyArray<Step>, options: RawRequest) {
    const graphs = yield* answer(operation, readSteps(operation.caller, steps, isOrderFree(options)))
    const set = yield* dataSetOf(operation, steps.map(({ model }) => tableOf(model)), graphsOf(graphs), options)
    return { graphs, set, repeat: set && (yield* repeatOf(operation, set, graphs)) }
  }
)

export const checkConflicts = (
  { name, onConflict }: DataSet,
  { conflicts = [] }: DeploySummary
): Effect.Effect<void, SetConflict> => {
  if (onConflict !== "fail" || conflicts.length === 0) return Effect.void
  const count = conflicts.length === 1 ? "1 conflict" : `${conflicts.length} conflicts, of which this is the first`
  const message = `The set "${name}" has ${count}:\n${Plan.renderConflict(conflicts[0])}\n` +
    "Nothing was written. Make the two agree, or choose to keep or to overwrite the tenant's side."
  return Effect.fail(new SetConflict({ message, conflicts }))
}
