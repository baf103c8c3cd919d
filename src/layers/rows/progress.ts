import { invalid, kindOf } from "../../model/problems.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import type { Task } from "../connection/operation.ts"

/** The `onProgress` option of a call that works in batches. */
export const listenerOf = <A>({ onProgress }: RawRequest): ((progress: A) => Task<void>) | undefined => {
  if (onProgress === undefined || typeof onProgress === "function") return onProgress as never
  throw invalid("onProgress", `expected a function that returns an Effect, but got ${kindOf(onProgress)}.`)
}
