/**
 * A ring's values are stored as `p1:<key id>:<base64 of nonce, ciphertext and tag>`. The associated data is the JSON
 * array `["p1", key id, tenant or null, table, column]`, so a value opens only where it was written. A value in
 * picard's format has no colon.
 */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { KeyObject } from "node:crypto"
import { CryptoError } from "../../errors.ts"
import type { Crypto, CryptoPlace } from "../../services/Crypto.ts"
import { allOpened, decryptOne, encryptAll, fingerprintAll, importKey, type Key } from "./cipher.ts"

/** One key that writes, and those that still read. */
export interface KeyRing {
  /** The id of the key that writes. */
  readonly current: string
  /** Every key that reads, by its id: up to 64 letters, digits, `.`, `_` and `-`. The id is stored with each value. */
  readonly keys: { readonly [id: string]: Key }
  /** The key of the values that `Layers.crypto` or Go picard wrote. Without it, those do not open. */
  readonly singleKey?: Key | undefined
}

export interface OpenRing {
  readonly current: string
  readonly keys: ReadonlyMap<string, KeyObject>
  readonly singleKey: KeyObject | undefined
}

const FORMAT = "p1"
const ID = /^[\w.-]{1,64}$/
/** With `{39,}` in place of the two repeats, a long value would overflow the stack. */
const STORED = /^p1:[\w.-]{1,64}:[A-Za-z\d+/]{39}[A-Za-z\d+/]*={0,2}$/

export const openRing = Effect.fnUntraced(function*(ring: KeyRing): Effect.fn.Return<OpenRing, CryptoError> {
  const entries = Predicate.isObject(ring?.keys) ? Object.entries(ring.keys) : []
  // An id is not shown, in case a key was put in its place.
  if (!entries.every(([id]) => ID.test(id))) {
    return yield* new CryptoError({
      message: "A key's id must be 1 to 64 letters, digits, dots, underscores and hyphens."
    })
  }
  if (!entries.some(([id]) => id === ring.current)) {
    return yield* new CryptoError({ message: "The ring's `current` must be the id of one of its `keys`." })
  }
  const keys = yield* Effect.forEach(
    entries,
    ([id, key]) => Effect.map(importKey(key), (secret) => [id, secret] as const)
  )
  const singleKey = ring.singleKey === undefined ? undefined : yield* importKey(ring.singleKey)
  return { current: ring.current, keys: new Map(keys), singleKey }
})

const binding = (id: string, { column, table, tenant }: CryptoPlace): Buffer =>
  Buffer.from(JSON.stringify([FORMAT, id, tenant ?? null, table, column]))

const decrypt = (
  { keys, singleKey }: OpenRing,
  values: ReadonlyArray<string>,
  place: CryptoPlace
): Effect.Effect<ReadonlyArray<string>, CryptoError> => {
  const bindings = new Map([...keys.keys()].map((id) => [id, binding(id, place)]))
  const opened: Array<string | undefined> = []
  for (const value of values) {
    const [format, id, body, ...rest] = value.split(":")
    if (format !== FORMAT || body === undefined || rest.length > 0 || !ID.test(id)) {
      if (singleKey === undefined) {
        return Effect.fail(
          new CryptoError({
            message:
              "a stored value is plain text, or not in the key ring's format. If the single key wrote it, give that key too: " +
              "as the ring's `singleKey`, or as PICARD_KEY beside PICARD_KEY_RING."
          })
        )
      }
      opened.push(decryptOne(singleKey, value))
    } else if (keys.has(id)) opened.push(decryptOne(keys.get(id)!, body, bindings.get(id)))
    else return Effect.fail(new CryptoError({ message: `a stored value needs the key "${id}". Add it to the ring.` }))
  }
  return allOpened(opened)
}

const prefixOf = ({ current }: OpenRing): string => `${FORMAT}:${current}:`

export const ringCrypto = (
  ringFor: (place: CryptoPlace) => Effect.Effect<OpenRing, CryptoError>
): Crypto["Service"] => ({
  encrypt: (values, place) =>
    Effect.map(
      ringFor(place),
      (ring) =>
        encryptAll(ring.keys.get(ring.current)!, values, binding(ring.current, place)).map((body) =>
          prefixOf(ring) + body
        )
    ),
  decrypt: (values, place) => Effect.flatMap(ringFor(place), (ring) => decrypt(ring, values, place)),
  fingerprint: (values, place) =>
    Effect.map(ringFor(place), ({ current, keys }) => fingerprintAll(keys.get(current)!, values)),
  currentPrefix: (place) => Effect.map(ringFor(place), prefixOf),
  isCiphertext: (value) => STORED.test(value)
})
