/** The `Store` calls that delete, restore or purge all rows that match. */
import * as Effect from "effect/Effect"
import { cascade, deletionOf, markRemoved } from "../../deploy/changes/cascade.ts"
import { danglingKeys } from "../../deploy/changes/foreignKeys.ts"
import { restoring, rivalOwnersOf, softOwnersOf } from "../../deploy/changes/restore.ts"
import { withRemovals } from "../../deploy/changes/step.ts"
import { makeGraph, makeNode, type Row } from "../../deploy/input/graph.ts"
import { foreignKeyError } from "../../deploy/match/references.ts"
import { Footprint } from "../../deploy/stored/footprint.ts"
import { readLocked } from "../../deploy/stored/locking.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import type { CryptoError, ModelNotFound } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { invalid } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import type { Table } from "../../model/table.ts"
import { compileGuardedWhere } from "../../sql/conditions/where.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import { source, type Visibility } from "../../sql/source.ts"
import type { Selection } from "../../sql/write/lookups.ts"
import { type DeleteKind, deleteSql } from "../../sql/write/stamps.ts"
import { returnedFields, writable } from "../../sql/write/writable.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { writePlanned } from "../rows/attempt/plannedWrite.ts"
import { hasHook, type RowError } from "../rows/hooks.ts"
import { answer } from "../rows/planning.ts"
import { notFound } from "../rows/read.ts"
import { write } from "../rows/write.ts"
import { countOf, type Matches, matchesOf, type Matching, writeMatches } from "./byCondition.ts"

const OPTIONS = ["where", "returning"]

/** A row cannot come back into an owner that stays soft-deleted. */
const checkOwners = Effect.fnUntraced(
  function*(
    operation: Operation,
    workspace: Workspace,
    table: Table,
    rows: ReadonlyArray<Row>
  ): Steps<void, CryptoError> {
    const links = softOwnersOf(table).flatMap(({ foreignKey }) => foreignKey)
    const changes = rows.map((row) => ({
      record: makeNode(table, undefined, table.name),
      row,
      cells: table.fields.map((field) => links.includes(field) ? row.cells[field.index] : undefined)
    }))
    const dangling = yield* answer(operation, danglingKeys(workspace, table, changes))
    if (dangling.length > 0) return yield* foreignKeyError(dangling)
  }
)

const needsOwner = (table: Table, deleteKind: DeleteKind): boolean =>
  deleteKind === "restore" && softOwnersOf(table).length > 0

/** Locks the matches, and then all that they own, level by level. */
const deletePlanned = (
  operation: Operation,
  { returned, selection, table }: Matching,
  deleteKind: DeleteKind
): Task<Matches, RowError> => {
  const footprint = new Footprint().addDeletion(table)
  if (needsOwner(table, deleteKind)) footprint.addGraph(makeGraph(table, false))
  for (const key of deleteKind === "restore" ? [...footprint.written].flatMap(rivalOwnersOf) : []) {
    footprint.addReading(key.owner, key.foreignKey).addReading(key.target, [])
  }
  return writePlanned(operation, {
    footprint,
    locksTenant: (workspace) => [...footprint.written].some((one) => !workspace.storedRows(one).traits.lockable),
    body: Effect.fnUntraced(function*(attempt: Attempt, workspace: Workspace): Steps<Matches, RowError> {
      const storedRows = workspace.storedRows(table)
      const matched = storedRows.addRead(
        yield* answer(attempt, readLocked(storedRows, selection, storedRows.locks.rows))
      )
      const removals = yield* answer(
        attempt,
        deleteKind === "restore"
          ? restoring(workspace, matched)
          : cascade(workspace, matched.map((row) => ({ row, deleteKind, cause: undefined })))
      )
      if (needsOwner(table, deleteKind)) {
        markRemoved(removals)
        yield* checkOwners(attempt, workspace, table, matched)
      }
      const written = write(attempt, withRemovals(workspace, [], removals))
      const result = matchesOf(attempt, storedRows, matched, returned)
      return yield* deleteKind === "purge" ? Effect.tap(result, written) : Effect.andThen(written, result)
    })
  })
}

const deleteRows = (
  operation: Operation,
  table: Table,
  { returning, where }: RawRequest,
  deleteKind: DeleteKind,
  visibility: Visibility
): Task<Matches, RowError> => {
  const selection: Selection = (draft) => {
    const from = source(draft, table, visibility)
    return [from, from.where(compileGuardedWhere(draft, from, where))]
  }
  const matching = { table, where, selection, returned: returnedFields(table, returning) }
  const hooked = deleteKind === "restore"
    ? hasHook(table, "beforeUpdate", "afterUpdate")
    : hasHook(table, "beforeDelete", "afterDelete")
  if (table.owned.length > 0 || hooked || needsOwner(table, deleteKind)) {
    // A wrong condition is refused before any statement is sent.
    selection(operation.draft())
    return deletePlanned(operation, matching, deleteKind)
  }
  return Effect.flatMap(
    writeMatches(operation, matching, (draft, from) => deleteSql(draft, from, deleteKind)),
    (matches) => matches === undefined ? deletePlanned(operation, matching, deleteKind) : Effect.succeed(matches)
  )
}

export const deleteMany = (operation: Operation, model: Any, request: RawRequest): Task<Matches, RowError> => {
  const table = writable(model, request, OPTIONS)
  return deleteRows(operation, table, request, deletionOf(table), "live")
}

export const deleteSome = (
  operation: Operation,
  model: Any,
  request: RawRequest
): Task<Matches, RowError | ModelNotFound> =>
  Effect.filterOrFail(
    deleteMany(operation, model, request),
    (matches) => countOf(matches) > 0,
    () => notFound(tableOf(model), request.where)
  )

export const purge = (operation: Operation, model: Any, request: RawRequest): Task<Matches, RowError> =>
  deleteRows(operation, writable(model, request, OPTIONS), request, "purge", "include")

export const restore = (operation: Operation, model: Any, request: RawRequest): Task<Matches, RowError> => {
  const table = writable(model, request, OPTIONS)
  if (table.deletedAt === undefined) {
    throw invalid(table.name, "the model has no Field.deletedAt, so it keeps no deleted rows.")
  }
  return deleteRows(operation, table, request, "restore", "only")
}
