/** Refuses logged changes that would read as other rows than they were. It runs before any of a batch is handled. */
import * as Effect from "effect/Effect"
import type { ValidationError } from "../../errors.ts"
import { invalid } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import { listColumns, partitionKeys } from "../../sql/replication.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Received, RowMessage } from "./feed.ts"

export const withoutOldRow = (table: Table): ValidationError =>
  invalid(
    table.name,
    "a change was logged without its old row. Keep REPLICA IDENTITY FULL on the table and its partitions, " +
      "and make the slot anew."
  )

/**
 * The log has the columns' names of its time. A column that it lacks reads as NULL only if it was surely added later:
 * new columns come last, so the last one of the log must be a column of today that comes before it.
 */
const checkColumns = Effect.fnUntraced(
  function*(operation: Operation, table: Table, logged: Array<string>): Steps<void> {
    const absent = table.fields.filter((field) =>
      (field === table.tenant || (table.visible.includes(field) && field.marks.computed === undefined)) &&
      !logged.includes(field.column)
    )
    if (absent.length === 0) return
    const columns = (yield* operation.run(listColumns(table))).map(([name]) => name)
    const last = columns.indexOf(logged.at(-1)!)
    const lost = absent.find((field) => field === table.tenant || last < 0 || columns.indexOf(field.column) < last)
    if (lost === undefined) return
    return yield* invalid(
      `${table.name}.${lost.name}`,
      `a change was logged with no column "${lost.column}", which may have been renamed. It has: ${
        logged.join(", ")
      }. ` +
        "Read it with a model and a table that have the names of its time, or make the slot anew."
    )
  }
)

/** The columns with and without a value in an old row that could be only a key. An update logs one if it changes. */
const sparseOld = (message: RowMessage): ReadonlyArray<{ filled: Array<string>; empty: Array<string> }> => {
  if (message.tag === "insert" || message.tag === "truncate" || message.old === null) return []
  const { old } = message
  const filled = Object.keys(old).filter((column) => old[column] !== null)
  const empty = Object.keys(old).filter((column) => old[column] === null)
  const sameKey = message.tag === "update" && filled.every((column) => old[column] === message.new[column])
  return empty.length === 0 || sameKey ? [] : [{ filled, empty }]
}

/** A partition that is not FULL logs its key, and the server sends that as a whole row of the root, with nulls. */
const checkOldRows = Effect.fnUntraced(
  function*(operation: Operation, table: Table, required: Set<unknown>, batch: ReadonlyArray<Received>): Steps<void> {
    const sparse = batch.flatMap(({ message }) => sparseOld(message))
    if (sparse.length === 0) return
    for (const [json, full] of yield* operation.run(partitionKeys(table))) {
      const key: Array<string> = JSON.parse(json as string)
      const cut = sparse.some(({ empty, filled }) =>
        filled.every((column) => key.includes(column)) &&
        (full === "false" || empty.some((column) => required.has(column)))
      )
      if (cut) return yield* withoutOldRow(table)
    }
  }
)

/** Gives the check for each batch of one stream. */
export const faithfulness = Effect.fnUntraced(
  function*(operation: Operation, table: Table): Steps<(batch: ReadonlyArray<Received>) => Task<void>> {
    const columns = yield* operation.run(listColumns(table))
    const partitioned = columns[0]?.[2] === "true"
    const required = new Set(columns.filter(([, notNull]) => notNull === "true").map(([name]) => name))
    const checked = new WeakSet<object>()
    return Effect.fnUntraced(function*(batch) {
      for (const { message } of batch) {
        if (message.tag === "truncate" || checked.has(message.relation)) continue
        yield* checkColumns(operation, table, message.relation.columns.map(({ name }) => name))
        checked.add(message.relation)
      }
      if (partitioned) yield* checkOldRows(operation, table, required, batch)
    })
  }
)
