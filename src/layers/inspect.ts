import * as Effect from "effect/Effect"
import { inspectedFrom, inspectStatement } from "../sql/schema/inspect.ts"
import type { Inspected, InspectRequest } from "../sql/schema/inspected.ts"
import type { Operation, Task } from "./operation.ts"

/** What the database has of the schemas, tables and types that `request` names. */
export const inspect = (operation: Operation, request: InspectRequest): Task<Inspected> =>
  Effect.map(operation.run(inspectStatement(operation.draft(), request)), inspectedFrom)
