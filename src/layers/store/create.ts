/** `create` and `createMany`, with the children and links that their input nests. They only insert. */
import * as Effect from "effect/Effect"
import { planStep } from "../../deploy/changes/step.ts"
import type { Graph } from "../../deploy/input/graph.ts"
import { readInserts } from "../../deploy/input/inserts.ts"
import { foreignKeyError } from "../../deploy/match/references.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { invalid, isEntries } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import type { Table } from "../../model/table.ts"
import { type Entity, withoutHidden } from "../../sql/read/assemble.ts"
import { hasKey } from "../../sql/read/byKey.ts"
import { type RawRequest, requestedLevel, SHAPE } from "../../sql/read/level.ts"
import { withOperation } from "../connection/methods.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { renewable, writePlanned } from "../rows/attempt/plannedWrite.ts"
import type { RowError } from "../rows/hooks.ts"
import { answer } from "../rows/planning.ts"
import { read } from "../rows/read.ts"
import { readBack, unreadableRow } from "../rows/readBack.ts"
import { write } from "../rows/write.ts"
import { insertRows } from "./save.ts"

const isNested = ({ relations }: Table, input: unknown): boolean => {
  if (isEntries(input)) { for (const name of relations.keys()) if (name in input) return true }
  return false
}

const insertNested = (operation: Operation, table: Table, reread: () => Graph): Task<Array<Entity>, RowError> => {
  const first = reread()
  const next = renewable(first, reread)
  return writePlanned(operation, {
    footprint: new Footprint().addGraph(first),
    locksTenant: () => false,
    body: Effect.fnUntraced(function*(attempt: Attempt, workspace: Workspace): Steps<Array<Entity>, RowError> {
      // A row that is kept as it is has no version to compare.
      const { graph, tables, unresolved } = yield* Effect.catchTag(
        answer(attempt, planStep(workspace, next(), { onMatch: "keep" })),
        "StaleModel",
        Effect.die
      )
      // There is no report in which to list an optional reference that names no row.
      if (unresolved.length > 0) return yield* foreignKeyError(unresolved)
      yield* write(attempt, tables)
      const rows = yield* readBack(attempt, workspace.storedRows(table), graph.roots.map(({ row }) => row))
      return rows.map((row) => withoutHidden(table, row))
    })
  })
}

const createRows = (operation: Operation, model: Any, input: unknown, many: boolean): Task<Array<Entity>, RowError> => {
  const table = tableOf(model)
  const nested = many ? Array.isArray(input) && input.some((one) => isNested(table, one)) : isNested(table, input)
  return nested
    ? insertNested(operation, table, () => readInserts(table, operation.caller, input, many))
    : insertRows(operation, model, input, many)
}

export const createMany = (operation: Operation, model: Any, inputs: unknown): Task<Array<Entity>, RowError> =>
  createRows(operation, model, inputs, true)

export const create = (
  operation: Operation,
  model: Any,
  input: unknown,
  request?: RawRequest
): Task<Entity, RowError> => {
  const level = request === undefined ? undefined : requestedLevel(model, request, SHAPE)
  if (level === undefined || Object.values(request!).every((option) => option === undefined)) {
    return Effect.map(createRows(operation, model, input, false), ([row]) => row)
  }
  const { table } = level
  const createAndRead = Effect.fnUntraced(function*(inside: Operation): Steps<Entity, RowError> {
    const [created] = yield* createRows(inside, model, input, false)
    const key = table.key.map((field) => field.toOperand(created[field.name]))
    const [row] = yield* read(inside, level, { condition: hasKey(key, true), byKey: true })
    const required = level.includes.flatMap(({ relation, required }) => required ? [relation!.name] : [])
    if (row === undefined && required.length > 0) {
      return yield* invalid(
        `${table.name}.include`,
        `the new row has no ${
          required.join(" or no ")
        } that matches, so it was not created. Give one, or leave required out.`
      )
    }
    return row ?? (yield* unreadableRow(table, key))
  })
  return operation.atomic(withOperation(operation.sql, createAndRead), { pipelined: true })
}
