/** A slot and its publication are made and dropped together. */
import * as Effect from "effect/Effect"
import { QueryError } from "../../errors.ts"
import { invalid } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import { advisoryLock } from "../../sql/locks.ts"
import * as Sql from "../../sql/replication.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { queryError } from "../connection/sqlErrors.ts"
import { placementsOf } from "../schema/placements.ts"

const DUPLICATE = "42710"

interface Found {
  readonly published: boolean
  /** Undefined if there is no slot, and null while it is being made. */
  readonly confirmed: string | null | undefined
}

/** Fails unless the name is free, or this table's and tenant's: reading another's slot would lose its changes. */
const inspect = Effect.fnUntraced(function*(operation: Operation, table: Table, name: string): Steps<Found> {
  Sql.checkSlotName(table, name)
  const [[owned, exists, confirmed]] = yield* operation.run(Sql.inspectSlot(table, operation.caller, name))
  if (owned === "false" || (owned === null && exists === "true")) {
    return yield* invalid(`${table.name}.slot`, `"${name}" serves another table or tenant. Give each its own slot.`)
  }
  return { published: owned !== null, confirmed: exists === "true" ? confirmed as string | null : undefined }
})

/** The coordinator's log has nothing of the rows on shards, so a slot there would stay silent. */
const checkLocal = Effect.fnUntraced(function*(operation: Operation, table: Table): Steps<void> {
  if ((yield* placementsOf(operation, [table])).every(({ kind }) => kind === "local")) return
  return yield* invalid(
    `${table.name}.slot`,
    "Citus keeps the table in shards, whose changes logical replication cannot read from the coordinator. " +
      "Publish to a Topic from a hook."
  )
})

export const checkNoTransaction = (operation: Operation, table: Table): void => {
  if (operation.inTransaction) {
    throw invalid(`${table.name}.slot`, "a slot cannot take part in the open transaction. Call this outside it.")
  }
}

const execute = (operation: Operation, text: string): Task<unknown> =>
  operation.run({ text, parameters: [], bulk: true })

const publish = Effect.fnUntraced(function*(operation: Operation, table: Table, name: string): Steps<Found> {
  yield* operation.run(advisoryLock(operation.draft(), `slot ${name}`))
  const found = yield* inspect(operation, table, name)
  const [[level, recent, unpublished]] = yield* operation.run(Sql.inspectServer(table))
  if (level !== "logical") {
    return yield* invalid(`${table.name}.slot`, `the server's wal_level is ${level}. Set it to logical, and restart.`)
  }
  if (unpublished === "true") {
    return yield* invalid(
      `${table.name}.slot`,
      "the table has a generated column that is virtual, or that another publication leaves out, and its updates " +
        "would fail. Make the column STORED, and set publish_generated_columns on that publication."
    )
  }
  for (const [text] of yield* operation.run(Sql.identityChanges(table))) yield* execute(operation, text as string)
  if (!found.published) {
    for (const text of Sql.createPublication(table, operation.caller, name, recent === "true")) {
      yield* execute(operation, text)
    }
  }
  return found
})

export const createSlot = Effect.fnUntraced(function*(operation: Operation, table: Table, name: string): Steps<void> {
  Sql.checkSlotName(table, name)
  checkNoTransaction(operation, table)
  yield* checkLocal(operation, table)
  // The publication is committed first, as the slot sees the catalog as it was at each change.
  const { confirmed } = yield* operation.atomic(publish(operation, table, name))
  if (confirmed !== undefined) return
  // Another process may be making the same slot.
  yield* Effect.catchIf(
    operation.run(Sql.createSlot(name)),
    (error) => error instanceof QueryError && error.code === DUPLICATE,
    () => Effect.void
  )
})

export const dropSlot = Effect.fnUntraced(function*(operation: Operation, table: Table, name: string): Steps<void> {
  checkNoTransaction(operation, table)
  const { confirmed } = yield* inspect(operation, table, name)
  if (confirmed !== undefined) yield* operation.run(Sql.dropSlot(name))
  yield* execute(operation, Sql.dropPublication(name))
})

/** Up to where the slot is acknowledged. */
export const confirmedOf = Effect.fnUntraced(
  function*(operation: Operation, table: Table, name: string): Steps<string> {
    yield* checkLocal(operation, table)
    return (yield* inspect(operation, table, name)).confirmed ?? (yield* queryError(
      "UndefinedObject",
      `There is no slot "${name}"`,
      "START_REPLICATION",
      { hint: "Make it with Replication.createSlot." }
    ))
  }
)
