/** The encryption keys in the environment. No message shows any part of them. */
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { Crypto, CryptoError, Layers } from "../index.ts"
import { Failure } from "./failure.ts"
import { Host } from "./host.ts"

const wrong = (message: string): Failure => new Failure({ kind: "key", message })

/** The three spellings have different lengths, so none can be taken for another. */
const keyOf = (text: string, name: string): Effect.Effect<Redacted.Redacted<Uint8Array>, Failure> => {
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

const missing = () =>
  Effect.fail(new CryptoError({ message: "the field is encrypted, and there is no key. Set PICARD_KEY." }))

/** The ring if there is one, and otherwise the single key. With neither, only work on an encrypted value fails. */
export const keys: Layer.Layer<Crypto, Failure | CryptoError, Host> = Layer.unwrap(Effect.gen(function*() {
  const { PICARD_KEY, PICARD_KEY_RING } = (yield* Host).env
  const picard = PICARD_KEY ? yield* keyOf(PICARD_KEY, "PICARD_KEY") : undefined
  if (PICARD_KEY_RING) return Layers.keyRing({ ...yield* ringOf(PICARD_KEY_RING), picard })
  if (picard !== undefined) return Layers.crypto(picard)
  return Layer.succeed(Crypto, { encrypt: missing, decrypt: missing, fingerprint: missing })
}))
