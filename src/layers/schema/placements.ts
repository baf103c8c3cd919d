import * as Effect from "effect/Effect"
import type { Table } from "../../model/table.ts"
import { HAS_CITUS, type Placement, placementsFrom, selectPlacements } from "../../schema/compare/placement.ts"
import type { Operation, Steps } from "../connection/operation.ts"

/** Where Citus keeps those of `tables` that exist. It gives none on a server without Citus. */
export const placementsOf = Effect.fnUntraced(
  function*(operation: Operation, tables: ReadonlyArray<Table>): Steps<Array<Placement>> {
    if ((yield* operation.run(HAS_CITUS)).length === 0) return []
    return placementsFrom(tables, yield* operation.run(selectPlacements(operation.draft(), tables)))
  }
)
