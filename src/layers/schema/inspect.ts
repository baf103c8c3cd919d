import * as Effect from "effect/Effect"
import { inspectStatement } from "../../schema/inspect.ts"
import type { Inspected, InspectRequest } from "../../schema/inspected.ts"
import { inspectedFrom } from "../../schema/inspectReply.ts"
import { withoutJit } from "../connection/jit.ts"
import type { Operation, Task } from "../connection/operation.ts"

/** What the database has of the schemas, tables and types that `request` names. */
export const inspect = (operation: Operation, request: InspectRequest): Task<Inspected> =>
  operation.atomic(
    withoutJit(
      operation,
      Effect.map(Effect.suspend(() => operation.run(inspectStatement(operation.draft(), request))), inspectedFrom)
    )
  )
