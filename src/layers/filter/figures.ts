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

export const estimate = (operation: Operation, model: Any, request?: RawRequest): Task<number> =>
  Effect.map(
    figure(operation, requestedLevel(model, request, CRITERIA), (rows) => `EXPLAIN (FORMAT YAML) SELECT ${rows}`, true),
    (plan) => Number(/^ {4}Plan Rows: (\d+)/m.exec(plan)![1])
  )

export const exists = (operation: Operation, model: Any, request?: RawRequest): Task<boolean> =>
  Effect.map(
    figure(operation, requestedLevel(model, request, CRITERIA), (rows) => `SELECT EXISTS (SELECT ${rows})::text`),
    (found) => found === "true"
  )

export const aggregate = (operation: Operation, model: Any, request: RawRequest): Task<Array<Entity>> => {
  const table = tableOf(model)
  const { figures, statement } = compileAggregate(operation.draft(), table, request)
  return Effect.map(operation.run(statement), (rows) => decodeRows(table, figures, rows))
}
