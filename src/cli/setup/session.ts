import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Layers, ValidationError } from "../../index.ts"
import { type Failure, usage } from "../failure.ts"
import { CONFIG_FILE, type Settings } from "./config.ts"
import { database } from "./database.ts"
import { keys } from "./keys.ts"

/**
 * The services for one command. The library refuses an empty tenant or performer only where a model needs one. The
 * tenant is always set for row-level security, as policies would otherwise make a full tenant look empty.
 */
export const session = (config: Settings, pool: { readonly maxConnections?: number | undefined } = {}) =>
  Layer.mergeAll(
    Layers.services,
    config.shared ? Layers.sharedRows : Layers.tenancy(config.tenant ?? ""),
    Layers.audit(config.performer ?? "")
  ).pipe(Layer.provideMerge(database(config, { ...pool, rowLevelSecurity: true })), Layer.provideMerge(keys))

const CALLER = /^(the (tenant|performer) .*) Provide a valid one with Layers\./s

/** The library's advice about a missing or wrong tenant or performer, in terms of flags. */
export const adviceOnFlags = <E>(error: E): E | Failure => {
  for (const { message, path } of error instanceof ValidationError ? error.issues : []) {
    const [, cause, name] = CALLER.exec(message) ?? []
    if (cause !== undefined) {
      return usage(`${path}: ${cause} Give it with --${name}, or as "${name}" in ${CONFIG_FILE}.`)
    }
  }
  return error
}

export const adviseFlags = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | Failure, R> =>
  Effect.mapError(effect, adviceOnFlags)
