import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type { CryptoError } from "../errors.ts"

/** Where encrypted values are stored. */
export interface CryptoPlace {
  /** The table's name as its model declares it, without its schema, or the field's `boundTo`. `Model.at` keeps it. */
  readonly table: string
  /** The column's name, or the field's `boundTo`. */
  readonly column: string
  /** The tenant as PostgreSQL spells it, or undefined for a shared model. */
  readonly tenant: string | undefined
}

type Cipher = (values: ReadonlyArray<string>, place: CryptoPlace) => Effect.Effect<ReadonlyArray<string>, CryptoError>

/**
 * Encrypts and decrypts the values of encrypted fields, a column at a time, giving one result for each value in its order.
 * Null and the empty string are stored as they are, and never come here.
 */
export class Crypto extends Context.Service<Crypto, {
  readonly encrypt: Cipher
  readonly decrypt: Cipher
  /** A keyed hash of each plain value. It ties a plan to the values that it masks. */
  readonly fingerprint: Cipher
  /** How the values of the key that writes begin, if the format tells. Re-encryption finds the others by it. */
  readonly currentPrefix?: (place: CryptoPlace) => Effect.Effect<string, CryptoError>
  /**
   * Whether a value has the marked form that `encrypt` gives, under any key, be it one that is gone. Such a value is
   * never taken for plain text. A field with `plainText` needs this.
   */
  readonly isCiphertext?: (value: string) => boolean
}>()("effect-picard/Crypto") {}
