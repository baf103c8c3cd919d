/** `Store.update`: one change to all rows that match. */
import * as Effect from "effect/Effect"
import { Footprint } from "../../deploy/stored/footprint.ts"
import type { Workspace } from "../../deploy/stored/workspace.ts"
import { QueryError } from "../../errors.ts"
import type { Any } from "../../model/shapes.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { compileGuardedWhere } from "../../sql/conditions/where.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import { source, TRUE } from "../../sql/source.ts"
import type { Draft } from "../../sql/statement.ts"
import type { Selection } from "../../sql/write/lookups.ts"
import { assignments, parentsExist, referencesIn } from "../../sql/write/single.ts"
import { returnedFields, writable } from "../../sql/write/writable.ts"
import type { Operation, Steps } from "../connection/operation.ts"
import type { Attempt } from "../rows/attempt/attempt.ts"
import { writePlanned } from "../rows/attempt/plannedWrite.ts"
import { encryptCells } from "../rows/encryption.ts"
import type { RowError } from "../rows/hooks.ts"
import { assignPlanned, computedItems, fitsOneStatement, graphOfAssigned, readAssigned } from "./assigned.ts"
import { countOf, type Matches, matchesOf, writeMatches } from "./byCondition.ts"

export const update = Effect.fnUntraced(
  function*(operation: Operation, model: Any, request: RawRequest): Steps<Matches, RowError> {
    const table = writable(model, request, ["where", "set", "returning"])
    const returned = returnedFields(table, request.returning)
    const assigned = readAssigned(operation, table, request.set, `${table.name}.set`)
    const matching = (also: (draft: Draft) => string): Selection => (draft) => {
      const from = source(draft, table)
      return [from, from.where(compileGuardedWhere(draft, from, request.where), also(draft))]
    }
    if (fitsOneStatement(assigned)) {
      const cells = assigned.node.slots.slice() as Array<Cell | undefined>
      yield* encryptCells(operation, table, table.fields, [cells])
      const written = writeMatches(
        operation,
        { table, where: request.where, returned, selection: matching((draft) => parentsExist(draft, table, cells)) },
        (draft, from) =>
          `UPDATE ${from.from} SET ${assignments(draft, from, cells, computedItems(draft, from, assigned))}`
      )
      // Expressions can shift unique values from row to row, which only a planned write puts in order.
      const shifts = (error: unknown): boolean =>
        assigned.expressions.length > 0 && error instanceof QueryError && error.reason._tag === "UniqueViolation"
      const matches = yield* Effect.catchIf(written, shifts, () => Effect.undefined)
      // With a foreign key to check, no row may mean that it names none.
      if (matches !== undefined && (countOf(matches) > 0 || referencesIn(table, cells).length === 0)) return matches
    }
    return yield* writePlanned(operation, {
      footprint: new Footprint().addGraph(graphOfAssigned(assigned)),
      locksTenant: (workspace) => !workspace.storedRows(table).traits.lockable,
      body: (attempt: Attempt, workspace: Workspace) =>
        Effect.flatMap(
          assignPlanned(attempt, workspace, matching(() => TRUE), assigned),
          (rows) => matchesOf(attempt, workspace.storedRows(table), rows, returned)
        )
    })
  }
)
