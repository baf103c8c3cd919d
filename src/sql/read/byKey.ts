/** Reads of whole rows by a key, or by other fields that identify them. */
import type { Field, Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { resultList, rowList } from "../columns.ts"
import { equals, matchesValue } from "../conditions/operators.ts"
import { type ForRow, reusing } from "../reuse.ts"
import { keyed, type Source } from "../source.ts"
import type { Draft, Sparse, Statement } from "../statement.ts"

export const equalTo = (draft: Draft, from: Source, fields: ReadonlyArray<Field>, cells: Sparse): Array<string> =>
  fields.map((field) => {
    draft.binds(from.table, field)
    return equals(draft, { sql: from.column(field), type: field.type }, cells[field.index]!)
  })

/**
 * The condition that a row has `key`, which has a cell for each field of its primary key. With `asRead`, a time in it
 * also finds the rows whose microseconds a reading cuts off.
 */
export const hasKey = (key: ReadonlyArray<Cell>, asRead = false) => (draft: Draft, from: Source): string =>
  from.table.key.map((field, i) => {
    draft.binds(from.table, field)
    return (asRead ? matchesValue : equals)(draft, { sql: from.column(field), type: field.type }, key[i])
  }).join(" AND ")

const selectBy = (draft: Draft, table: Table, by: ReadonlyArray<Field>, cells: Sparse, from: Source): string => {
  const where = from.where(...equalTo(draft, from, by, cells))
  return `SELECT ${rowList(draft, from.column, table.fields)} FROM ${from.from}${where}`
}

/** Looks among the caller's own rows, and returns two if there are several. */
export const selectOne = (draft: Draft, table: Table, by: ReadonlyArray<Field>, cells: Sparse): Statement =>
  draft.batchable(`${selectBy(draft, table, by, cells, keyed(draft, table))} LIMIT 2`)

export const selectByKey: ForRow = reusing((draft, table, cells) =>
  draft.batchable(selectBy(draft, table, table.key, cells, keyed(draft, table, "live", true)))
)

/** Whether the key is one field, of a type whose values can go in an array as they are. */
export const canSelectByKeys = ({ key }: Table): boolean =>
  key.length === 1 && (key[0].type.kind === "integer" || key[0].type.sql === "uuid" || key[0].type.sql === "text")

export const selectByKeys = (draft: Draft, table: Table, keys: ReadonlyArray<Cell>): Statement => {
  const from = keyed(draft, table, "live", true)
  draft.binds(table, table.key[0])
  const where = from.where(`${from.column(table.key[0])} = ANY(${draft.list(keys)})`)
  return draft.batchable(`SELECT ${resultList(from.column, table.fields)} FROM ${from.from}${where}`)
}
