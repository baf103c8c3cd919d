/** The `Filter` calls that give counts and other figures of the rows that match. */
import * as Effect from "effect/Effect"
import { tableOf } from "../../model/describe/describe.ts"
import type { Any } from "../../model/shapes.ts"
import { compileAggregate } from "../../sql/read/aggregate.ts"
import { decodeRows, type Entity } from "../../sql/read/assemble.ts"
import { CRITERIA, type Level, type RawRequest, requestedLevel } from "../../sql/read/level.ts"
import { matches } from "../../sql/read/select.ts"
import type { Operation, Task } from "../connection/operation.ts"

/** The first cell of a query that `wrap` builds around the FROM and WHERE of the matches. */
const figure = (
  operation: Operation,
  level: Level,
  wrap: (matches: string) => string,
  planned = false
): Task<string> => {
  const draft = operation.draft()
  const statement = draft.batchable(wrap(matches(draft, level)))
  return Effect.map(operation.run(planned ? { ...statement, bulk: true } : statement), (rows) => rows[0][0] as string)
}

export const count = (operation: Operation, model: Any, request?: RawRequest): Task<number> =>
  Effect.map(
    figure(
      operation,
      requestedLevel(model, request, [...CRITERIA, "distinct"]),
      (rows) => `SELECT count(*)::text ${rows}`
    ),
    Number
  )

const TOP_ROWS = /^ {4}Plan Rows: (\d+)/m

/** The top of a shard's plan. Those of a subquery that Citus runs beforehand are indented further. */
const SHARD_ROWS = /^ {18}Plan Rows: (\d+)/gm

/** On Citus the coordinator's own figure is a constant, and the shards' plans have the true ones. */
const plannedRows = (plan: string): number => {
  const ofShards = /^ {4}Distributed Query:/m.test(plan) ? plan.slice(plan.search(/^ {6}Job:/m)) : undefined
  return ofShards === undefined
    ? Number(TOP_ROWS.exec(plan)![1])
    : [...ofShards.matchAll(SHARD_ROWS)].reduce((sum, [, rows]) => sum + Number(rows), 0)
}

/** By default Citus shows the plan of only one shard. */
const EXPLAIN_ALL_SHARDS = { text: "SET LOCAL citus.explain_all_tasks = on", parameters: [] }

export const estimate = (operation: Operation, model: Any, request?: RawRequest): Task<number> => {
  const level = requestedLevel(model, request, CRITERIA)
  const plan = figure(operation, level, (rows) => `EXPLAIN (FORMAT YAML) SELECT 1 ${rows}`, true)
  const { distributed, scope } = operation.caller
  return Effect.map(
    distributed && scope === "all" && !operation.previewing
      ? operation.atomic(Effect.andThen(operation.run(EXPLAIN_ALL_SHARDS), plan))
      : plan,
    plannedRows
  )
}

export const exists = (operation: Operation, model: Any, request?: RawRequest): Task<boolean> =>
  Effect.map(
    figure(operation, requestedLevel(model, request, CRITERIA), (rows) => `SELECT EXISTS (SELECT 1 ${rows})::text`),
    (found) => found === "true"
  )

export const aggregate = (operation: Operation, model: Any, request: RawRequest): Task<Array<Entity>> => {
  const table = tableOf(model)
  const { figures, statement } = compileAggregate(operation.draft(), table, request)
  return Effect.map(operation.run(statement), (rows) => decodeRows(table, figures, rows))
}
