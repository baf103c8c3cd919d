/** `Filter.byId`. With no request it is the commonest read, and takes a statement that is written once. */
import * as Effect from "effect/Effect"
import { notFoundByKey } from "../../deploy/changes/step.ts"
import type { ModelNotFound, TooManyRows } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { at, invalid } from "../../model/problems.ts"
import { keyValues } from "../../model/request/key.ts"
import type { Any } from "../../model/shapes.ts"
import { emptyCells, keyRecord, type Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { operandOf } from "../../sql/conditions/operators.ts"
import type { Entity } from "../../sql/read/assemble.ts"
import { hasKey, selectByKey } from "../../sql/read/byKey.ts"
import { mixesTenants } from "../../sql/read/implied.ts"
import { type RawRequest, requestedLevel, SHAPE } from "../../sql/read/level.ts"
import type { Operation, Task } from "../connection/operation.ts"
import type { RowError } from "../rows/hooks.ts"
import { decodeOne, read, tooManyRows } from "../rows/read.ts"
import { readBatched } from "./batchByKey.ts"

const OPTIONS = ["deleted", ...SHAPE, "lock"]

const keyCells = (table: Table, id: unknown): Array<Cell> => {
  const values = keyValues(table, id)
  return table.key.map((field, i) => at(`${table.name}.${field.name}`, () => operandOf(field, values[i])))
}

/** Whether the row is read whole, as the caller's own, and goes through no hook. */
const isWhole = ({ caller }: Operation, table: Table): boolean =>
  table.hooks.afterSelect === undefined && table.visible === table.fields && !mixesTenants(caller, table)

/** As `byId`, across tenants, where two may have the key. */
export const byIdInAll = (
  operation: Operation,
  model: Any,
  id: unknown,
  request?: RawRequest
): Task<Entity, RowError | ModelNotFound | TooManyRows> => {
  const level = requestedLevel(model, request, OPTIONS, { limit: 2 })
  const { table } = level
  const key = keyCells(table, id)
  const where = keyRecord(table.key, key)
  return Effect.flatMap(
    read(operation, level, { condition: hasKey(key, true), byKey: true }),
    (rows): Task<Entity, ModelNotFound | TooManyRows> =>
      rows.length === 1 ? Effect.succeed(rows[0]) : Effect.fail(
        rows.length === 0
          ? notFoundByKey(table, table.name, where)
          : tooManyRows({ ...level, where }, 1, "Several tenants have this key. Use one, and name the tenant.")
      )
  )
}

export const byId = (
  operation: Operation,
  model: Any,
  id: unknown,
  request?: RawRequest
): Task<Entity, RowError | ModelNotFound> => {
  const table = tableOf(model)
  const key = keyCells(table, id)
  const notFound = (): Task<never, ModelNotFound> =>
    Effect.fail(notFoundByKey(table, table.name, keyRecord(table.key, key)))
  // A time that was read has lost its microseconds, and must still find its row.
  const missing = (): Task<Entity, RowError | ModelNotFound> =>
    table.key.every(({ type }) => type.resolution === undefined) ? notFound() : Effect.flatMap(
      read(operation, requestedLevel(model, request, OPTIONS, { limit: 2 }), {
        condition: hasKey(key, true),
        byKey: true
      }),
      (rows): Task<Entity, ModelNotFound> =>
        rows.length === 0 ? notFound() : rows.length === 1 ? Effect.succeed(rows[0]) : Effect.fail(
          invalid(table.name, "several rows have this key, to the millisecond. Read them with many.")
        )
    )
  if (request === undefined && isWhole(operation, table)) {
    const cells: Array<Cell | undefined> = emptyCells(table)
    table.key.forEach((field, i) => cells[field.index] = key[i])
    return Effect.flatMap(
      readBatched(operation, table, key[0], () => operation.run(selectByKey(operation.caller, table, cells))),
      (rows): Task<Entity, RowError | ModelNotFound> =>
        rows.length === 0 ? missing() : decodeOne(operation, table, rows)
    )
  }
  return Effect.flatMap(
    read(operation, requestedLevel(model, request, OPTIONS), { condition: hasKey(key), byKey: true }),
    ([row]) => row === undefined ? missing() : Effect.succeed(row)
  )
}
