/** AES-256-GCM, as base64 of a random 12-byte nonce, the ciphertext and the 16-byte tag. */
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  type KeyObject,
  randomBytes
} from "node:crypto"
import { CryptoError } from "../../errors.ts"

/** 32 bytes, or text that is 32 bytes in UTF-8. */
export type Key = Redacted.Redacted<string | Uint8Array>

const NONCE = 12
const TAG = 16

export const importKey = (key: Key): Effect.Effect<KeyObject, CryptoError> =>
  Effect.suspend(() => {
    const value: unknown = Redacted.isRedacted(key) ? Redacted.value(key) : undefined
    const bytes = typeof value === "string" ? Buffer.from(value) : value instanceof Uint8Array ? value : undefined
    if (bytes?.length === 32) return Effect.succeed(createSecretKey(bytes))
    const given = bytes === undefined ? "is neither" : `has ${bytes.length}`
    return Effect.fail(
      new CryptoError({
        message: `The key must be 32 bytes, as text or a Uint8Array inside Redacted.make, but it ${given}.`
      })
    )
  })

export const encryptAll = (key: KeyObject, values: ReadonlyArray<string>, associated?: Uint8Array): Array<string> => {
  const nonces = randomBytes(NONCE * values.length)
  return values.map((value, i) => {
    const nonce = nonces.subarray(i * NONCE, (i + 1) * NONCE)
    const cipher = createCipheriv("aes-256-gcm", key, nonce)
    if (associated !== undefined) cipher.setAAD(associated)
    return Buffer.concat([nonce, cipher.update(value, "utf8"), cipher.final(), cipher.getAuthTag()]).toString("base64")
  })
}

/** Undefined if the value was not encrypted with this key and associated data, or has been altered. */
export const decryptOne = (key: KeyObject, stored: string, associated?: Uint8Array): string | undefined => {
  const bytes = Buffer.from(stored, "base64")
  // Node skips what is not base64, so some alterations would otherwise pass.
  if (bytes.length < NONCE + TAG || bytes.toString("base64") !== stored) return undefined
  const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, NONCE), { authTagLength: TAG })
  if (associated !== undefined) decipher.setAAD(associated)
  decipher.setAuthTag(bytes.subarray(-TAG))
  try {
    return Buffer.concat([decipher.update(bytes.subarray(NONCE, -TAG)), decipher.final()]).toString()
  } catch {
    return undefined
  }
}

/** The hash has a key of its own, derived from the cipher's. */
export const fingerprintAll = (key: KeyObject, values: ReadonlyArray<string>): Array<string> => {
  const derived = Buffer.from(hkdfSync("sha256", key, "", "effect-picard fingerprint", 32))
  return values.map((value) => createHmac("sha256", derived).update(value).digest("base64"))
}

export const allOpened = (
  values: ReadonlyArray<string | undefined>
): Effect.Effect<ReadonlyArray<string>, CryptoError> =>
  values.includes(undefined)
    ? Effect.fail(
      new CryptoError({
        message:
          "a stored value does not open. Check that the key is the one that wrote it (a value that begins with p1: " +
          "needs Layers.keyRing or PICARD_KEY_RING), and that the value is not altered, copied from elsewhere, or plain text. " +
          "After a rename, give the old names in Field.encryptedWith({ boundTo })."
      })
    )
    : Effect.succeed(values as ReadonlyArray<string>)
