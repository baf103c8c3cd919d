import * as Effect from "effect/Effect"
import type { Operation, Task } from "./operation.ts"

const SWAP_JIT = "SELECT current_setting('jit'), set_config('jit', $1, true)"

/**
 * Turns JIT off while `effect` runs in a transaction. The planner overrates a recursive query so much that it would
 * spend seconds compiling it. A cursor keeps the choice that held when it was declared.
 */
export const withoutJit = <A, E, R>(
  operation: Operation,
  effect: Effect.Effect<A, E, R>
): Task<A, E, R> =>
  Effect.acquireUseRelease(
    operation.run({ text: SWAP_JIT, parameters: ["off"] }),
    () => effect,
    // If this fails the transaction has failed, and its end restores the setting.
    ([[before]]) => Effect.ignore(operation.run({ text: SWAP_JIT, parameters: [before] }))
  )
