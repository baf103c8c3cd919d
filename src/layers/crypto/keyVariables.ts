/** The keys in `PICARD_KEY` and `PICARD_KEY_RING`. No message shows any part of them. */
import * as Config from "effect/Config"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { CryptoError } from "../../errors.ts"
import type { Key } from "./cipher.ts"
import type { KeyRing } from "./keyRing.ts"

const wrong = (message: string): CryptoError => new CryptoError({ message })

/** The three spellings have different lengths, so none can be taken for another. */
const keyOf = (text: string, name: string): Effect.Effect<Redacted.Redacted<Uint8Array>, CryptoError> => {
  const bare = Buffer.byteLength(text) === 32 ? text : text.trim()
  const encoding = /^[\da-f]{64}$/i.test(bare) ? "hex" : /^[\w+/-]{43}=?$/.test(bare) ? "base64" : "utf8"
  const bytes = Buffer.from(bare, encoding)
  return bytes.length === 32
    ? Effect.succeed(Redacted.make(bytes))
    : Effect.fail(wrong(`${name} must be 32 bytes, as text, hex or base64. Make one with: openssl rand -base64 32`))
}

const ringOf = Effect.fnUntraced(function*(text: string) {
  const keys = new Map<string, Redacted.Redacted<Uint8Array>>()
  for (const entry of text.split(/[,\n]/).filter((part) => part.trim() !== "")) {
    const name = `Key ${keys.size + 1} of PICARD_KEY_RING`
    const [, id, key] = /^\s*([\w.-]{1,64}):(.*)$/s.exec(entry) ?? []
    if (id === undefined) return yield* wrong(`${name} has no id. Write the ring as new-id:key,old-id:key.`)
    if (keys.has(id)) return yield* wrong(`${name} has the id of an earlier one. Give each key its own.`)
    keys.set(id, yield* keyOf(key, name))
  }
  if (keys.size === 0) return yield* wrong("PICARD_KEY_RING has no key. Write the ring as new-id:key,old-id:key.")
  return { current: [...keys.keys()][0], keys: Object.fromEntries(keys) }
})

const variable = (name: string): Config.Config<string> => Config.withDefault(Config.String(name), "")

/** The ring if there is one, and otherwise the single key. */
export const configuredKeys: Effect.Effect<KeyRing | Key, Config.ConfigError | CryptoError> = Effect.gen(function*() {
  const [single, ring] = [yield* variable("PICARD_KEY"), yield* variable("PICARD_KEY_RING")]
  const singleKey = single === "" ? undefined : yield* keyOf(single, "PICARD_KEY")
  if (ring !== "") return { ...yield* ringOf(ring), singleKey }
  return singleKey ?? (yield* wrong("There is no key. Set PICARD_KEY or PICARD_KEY_RING."))
})
