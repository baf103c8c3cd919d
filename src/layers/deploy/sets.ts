/** What a deploy does for its data set before it plans, and after. */
import * as Effect from "effect/Effect"
import { addUnchanged, type DeploySummary, EMPTY } from "../../deploy/changes/report.ts"
import type { Graph } from "../../deploy/input/graph.ts"
import { Plan } from "../../deploy/plan/plan.ts"
import { type DataSet, openSet, setRequestOf } from "../../deploy/sets/dataSet.ts"
import type { Heading } from "../../deploy/sets/record.ts"
import { type CryptoError, QueryError, SetConflict } from "../../errors.ts"
import { misfit } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import type { Operation, Task } from "../connection/operation.ts"
import { answer } from "../rows/planning.ts"

const UNDEFINED_TABLE = "42P01"

/** Undefined for a deploy with no set. */
export const dataSetOf = (
  operation: Operation,
  tables: ReadonlyArray<Table>,
  graphs: ReadonlyArray<Graph>,
  options: RawRequest
): Task<DataSet | undefined, CryptoError> => {
  const request = setRequestOf(operation.caller, tables, options)
  if (request === undefined) return Effect.undefined
  const reading = answer(operation, openSet(operation.caller, request, graphs))
  return Effect.catchIf(
    operation.inTransaction ? operation.atomic(reading) : reading,
    (error) => error instanceof QueryError && error.code === UNDEFINED_TABLE,
    () =>
      misfit(
        request.record.name,
        "the table that records data sets is missing. Make it with the option sets of Tables.create, " +
          "or with picard migrate new --diff --sets."
      )
  )
}

/** The last deploy, if it had the same records and left nothing open. Whatever the tenant has done since then stays. */
export const settledOf = (set: DataSet | undefined): Heading["settled"] =>
  set !== undefined && set.heading?.settled?.digest === set.digest ? set.heading.settled : undefined

export const summaryOfSettled = ({ records }: NonNullable<Heading["settled"]>): DeploySummary => ({
  ...Object.entries(records).reduce((summary, [table, count]) => addUnchanged(summary, table, count), EMPTY),
  conflicts: [],
  adopted: []
})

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
