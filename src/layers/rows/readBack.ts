/** Whole rows for the rows of a write. They are paired by key, as no statement promises an order. */
import * as Effect from "effect/Effect"
import { keyOfRow } from "../../deploy/changes/changes.ts"
import type { Row } from "../../deploy/input/graph.ts"
import type { Planning } from "../../deploy/stored/question.ts"
import type { StoredRows } from "../../deploy/stored/storedRows.ts"
import { TupleMap } from "../../deploy/stored/tupleMap.ts"
import type { CryptoError, QueryError } from "../../errors.ts"
import { describeKey, type Field, keyRecord, type Table } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { decodeRows, type Entity } from "../../sql/read/assemble.ts"
import type { Rows } from "../../sql/statement.ts"
import { selectCells } from "../../sql/write/lookups.ts"
import type { Operation, Steps } from "../connection/operation.ts"
import { queryError } from "../connection/sqlErrors.ts"
import { decryptCells } from "./encryption.ts"
import { answer } from "./planning.ts"

function* pair(
  storedRows: StoredRows,
  rows: ReadonlyArray<Row>,
  returned: Rows,
  fields: ReadonlyArray<Field>
): Planning<Array<Rows[number] | undefined>> {
  const { key } = storedRows.table
  const keys = rows.map(keyOfRow)
  const inPlace = (raw: Rows[number], i: number): boolean => key.every((field, k) => raw[field.index] === keys[i][k])
  if (returned.length === rows.length && returned.every(inPlace)) return returned

  const found = returned.length === rows.length
    ? returned
    : yield selectCells(storedRows.draft(), storedRows.selection(key, keys)!, [...key, ...fields])
  for (const [i, field] of key.entries()) {
    yield* storedRows.learn(field, () => [...keys.map((cells) => cells[i]), ...found.map((raw) => raw[field.index])])
  }
  const spellers = key.map((field) => storedRows.speller(field))
  const keyOf = (cells: ReadonlyArray<Cell>): Array<unknown> => cells.map((cell, i) => spellers[i]?.(cell) ?? cell)
  const byKey = new TupleMap<Rows[number]>()
  for (const raw of found) byKey.set(keyOf(key.map((field) => raw[field.index])), raw)
  return keys.map((cells) => byKey.get(keyOf(cells)))
}

/** A row that was just written cannot be found by its key. */
export const unreadableRow = (table: Table, key: ReadonlyArray<Cell>): QueryError =>
  queryError(
    "Unknown",
    `The ${table.name} with ${describeKey(keyRecord(table.key, key))} cannot be read. ` +
      "Look for a trigger that changes its key, or a policy that hides it",
    ""
  )

/** The stored form of `rows`, in their order. They are read unless `returned` has them all. */
export const readBack = Effect.fnUntraced(
  function*(
    operation: Operation,
    storedRows: StoredRows,
    rows: ReadonlyArray<Row>,
    returned: Rows = [],
    fields: ReadonlyArray<Field> = storedRows.table.fields
  ): Steps<Array<Entity>, CryptoError> {
    const { table } = storedRows
    const paired = yield* answer(operation, pair(storedRows, rows, returned, fields))
    const lost = paired.indexOf(undefined)
    if (lost >= 0) return yield* unreadableRow(table, keyOfRow(rows[lost]))
    yield* decryptCells(operation, table, fields, paired as Rows)
    return decodeRows(table, fields, paired as Rows, fields.map(({ index }) => index))
  }
)
