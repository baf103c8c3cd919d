import * as Effect from "effect/Effect"
import { inspectedFrom, inspectStatement } from "../sql/schema/inspect.ts"
import type { Inspected, InspectRequest } from "../sql/schema/inspected.ts"
import type { Operation, Task } from "./operation.ts"

const SWAP_JIT = "SELECT current_setting('jit'), set_config('jit', $1, true)"

/**
 * What the database has of the schemas, tables and types that `request` names. The planner overrates the statement so
 * much that it would spend seconds compiling it, so JIT is off meanwhile, and on again for the caller's transaction.
 */
export const inspect = (operation: Operation, request: InspectRequest): Task<Inspected> =>
  operation.atomic(Effect.gen(function*() {
    const [[before]] = yield* operation.run({ text: SWAP_JIT, parameters: ["off"] })
    const rows = yield* operation.run(inspectStatement(operation.draft(), request))
    yield* operation.run({ text: SWAP_JIT, parameters: [before] })
    return inspectedFrom(rows)
  }))
