/** The `Store` calls that delete, restore or purge all rows that match. */
import * as Effect from "effect/Effect"
import { cascade, deletionOf, markRemoved } from "../deploy/cascade.ts"
import { makeGraph, makeNode } from "../deploy/graph.ts"
import { danglingKeys, foreignKeyError } from "../deploy/references.ts"
import type { Row } from "../deploy/row.ts"
import { withFates } from "../deploy/step.ts"
import { Footprint, openWorkspace, type Workspace } from "../deploy/workspace.ts"
import { tableOf } from "../model/describe.ts"
import { invalid } from "../model/problems.ts"
import type { Any } from "../model/shapes.ts"
import type { Table } from "../model/table.ts"
import { cellList } from "../sql/columns.ts"
import type { RawRequest } from "../sql/level.ts"
import { locked } from "../sql/probe.ts"
import { counting, hidesChildren } from "../sql/single.ts"
import { source, type Visibility } from "../sql/source.ts"
import { type Fate, fateSql } from "../sql/stamps.ts"
import { compileGuardedWhere } from "../sql/where.ts"
import { writable } from "../sql/writable.ts"
import { hasHook } from "./hooks.ts"
import type { Operation, Steps, Task } from "./operation.ts"
import { answer, takeTurn } from "./planning.ts"
import { notFound } from "./read.ts"
import { write } from "./write.ts"

/** A row cannot come back into an owner that stays hidden. */
const checkOwners = Effect.fnUntraced(
  function*(operation: Operation, workspace: Workspace, table: Table, rows: ReadonlyArray<Row>): Steps<void> {
    const links = table.foreignKeys.filter(hidesChildren).flatMap(({ foreignKey }) => foreignKey)
    const changes = rows.map((row) => ({
      record: makeNode(table, undefined, table.name),
      row,
      cells: table.fields.map((field) => links.includes(field) ? row.cells[field.index] : undefined)
    }))
    const dangling = yield* answer(operation, danglingKeys(workspace, table, changes))
    if (dangling.length > 0) return yield* foreignKeyError(dangling)
  }
)

const settle = (
  operation: Operation,
  table: Table,
  where: unknown,
  fate: Fate,
  visibility: Visibility
): Task<number> => {
  const draft = operation.draft()
  const from = source(draft, table, visibility)
  const condition = from.where(compileGuardedWhere(draft, from, where))
  const hooked = fate === "restore"
    ? hasHook(table, "beforeUpdate", "afterUpdate")
    : hasHook(table, "beforeDelete", "afterDelete")
  const needsOwner = fate === "restore" && table.foreignKeys.some(hidesChildren)
  if (table.owned.length === 0 && !hooked && !needsOwner) {
    return Effect.map(
      operation.runAlone(counting(draft, table, fateSql(draft, from, fate) + condition)),
      ([[count]]) => Number(count)
    )
  }
  return operation.atomic(Effect.gen(function*() {
    const footprint = new Footprint().addDeletion(table)
    if (needsOwner) footprint.addGraph(makeGraph(table, false))
    if (table.owned.length > 0 || needsOwner) yield* takeTurn(operation, footprint.written)
    // Locked for update, a row can get no new children before it goes.
    const workspace = yield* answer(operation, openWorkspace(footprint, operation.caller, () => false))
    const sheet = workspace.sheet(table)
    const matched = sheet.absorb(
      yield* operation.run(
        draft.finish(
          `SELECT ${cellList(from.column, table.fields, sheet.columns)} FROM ${from.from}${condition}` +
            locked(from, "UPDATE")
        )
      )
    )
    const removals = yield* answer(
      operation,
      cascade(workspace, matched.map((row) => ({ row, fate, cause: undefined })))
    )
    if (needsOwner) {
      markRemoved(removals, operation.caller.now)
      yield* checkOwners(operation, workspace, table, matched)
    }
    yield* write(operation, withFates(workspace, [], removals))
    return matched.length
  }))
}

export const deleteMany = (operation: Operation, model: Any, request: RawRequest): Task<number> => {
  const table = writable(model, request, ["where"])
  return settle(operation, table, request.where, deletionOf(table), "live")
}

export const deleteSome = (operation: Operation, model: Any, request: RawRequest): Task<number> =>
  Effect.filterOrFail(
    deleteMany(operation, model, request),
    (count) => count > 0,
    () => notFound(tableOf(model), request.where)
  )

export const purge = (operation: Operation, model: Any, request: RawRequest): Task<number> =>
  settle(operation, writable(model, request, ["where"]), request.where, "purge", "include")

export const restore = (operation: Operation, model: Any, request: RawRequest): Task<number> => {
  const table = writable(model, request, ["where"])
  if (table.deletedAt === undefined) {
    throw invalid(table.name, "the model has no Field.deletedAt, so it keeps no deleted rows.")
  }
  return settle(operation, table, request.where, "restore", "only")
}
