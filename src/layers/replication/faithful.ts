/** Refuses logged changes that would read as other rows than they were. It runs before any of a batch is handled. */
import * as Effect from "effect/Effect"
import type { ValidationError } from "../../errors.ts"
import { invalid } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import { listColumns } from "../../sql/replication.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Received } from "./feed.ts"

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

/**
 * A partition that is not FULL logs its key, and the server sends that as a whole row of the root, with nulls. An update
 * logs the key only if it changes.
 */
const mayBeOnlyKey = ({ keys, message }: Received): boolean => {
  if (keys.length === 0 || message.tag === "insert" || message.tag === "truncate" || message.old === null) return false
  const { old } = message
  const filled = Object.keys(old).filter((column) => old[column] !== null)
  const sameKey = message.tag === "update" && filled.every((column) => old[column] === message.new[column])
  return filled.length < Object.keys(old).length && !sameKey &&
    keys.some((key) => filled.every((column) => key.includes(column)))
}

/** Gives the check for each batch of one stream. */
export const faithfulness = (
  operation: Operation,
  table: Table
): Task<(batch: ReadonlyArray<Received>) => Task<void>> => Effect.sync(() => {
  const checked = new WeakSet<object>()
  return Effect.fnUntraced(function*(batch) {
    for (const { message } of batch) {
      if (message.tag === "truncate" || checked.has(message.relation)) continue
      yield* checkColumns(operation, table, message.relation.columns.map(({ name }) => name))
      checked.add(message.relation)
    }
    if (batch.some(mayBeOnlyKey)) return yield* withoutOldRow(table)
  })
})
