import type { ConfigError } from "effect/Config"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { Crypto, CryptoError, Layers } from "../../index.ts"
import { Host } from "../host.ts"

const missing = () =>
  Effect.fail(new CryptoError({ message: "the field is encrypted, and there is no key. Set PICARD_KEY." }))

/** The keys in the environment. With none, only work on an encrypted value fails. */
export const keys: Layer.Layer<Crypto, ConfigError | CryptoError, Host> = Layer.unwrap(
  Host.useSync(({ env }) =>
    env.PICARD_KEY || env.PICARD_KEY_RING
      ? Layers.cryptoConfig()
      : Layer.succeed(Crypto, { encrypt: missing, decrypt: missing, fingerprint: missing })
  )
)
