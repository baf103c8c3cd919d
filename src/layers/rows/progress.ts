import { invalid, kindOf } from "../../model/problems.ts"
import type { RawRequest } from "../../sql/read/level.ts"
import { fromUser, type UserError } from "../connection/methods.ts"
import type { Task } from "../connection/operation.ts"

/** The `onProgress` option of a call that works in batches. */
export const listenerOf = <A>({ onProgress }: RawRequest): ((progress: A) => Task<void, UserError>) | undefined => {
  if (onProgress === undefined) return undefined
  if (typeof onProgress === "function") return (progress) => fromUser<void>(onProgress(progress))
  throw invalid("onProgress", `expected a function that returns an Effect, but got ${kindOf(onProgress)}.`)
}
