import { tableOf } from "../../model/describe/describe.ts"
import { at, checkOptions, invalid } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import type { Field, Table } from "../../model/table.ts"
import { fieldsNamed, type RawRequest } from "../read/level.ts"

/** The table of a write by condition, whose request may have only `options`. */
export const writable = (model: Any, request: RawRequest, options: ReadonlyArray<string>): Table => {
  const table = tableOf(model)
  if (table.options.readOnly) throw invalid(table.name, "the model is read-only. Write to another one.")
  checkOptions(table.name, request, options)
  return table
}

/** The fields that a write by condition gives of each row. Undefined if it gives their number. */
export const returnedFields = (table: Table, returning: unknown): ReadonlyArray<Field> | undefined =>
  returning === undefined || returning === false
    ? undefined
    : returning === true
    ? table.visible
    : at(`${table.name}.returning`, () => fieldsNamed(table, returning))
