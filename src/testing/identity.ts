import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import * as Layers from "../layers/Layers.ts"
import type { Audit } from "../services/Audit.ts"
import type { Crypto } from "../services/Crypto.ts"
import type { Tenancy } from "../services/Tenancy.ts"

/** The tenant of every test, unless it provides another. */
export const tenant = "00000000-0000-4000-8000-000000000001"

/** Who makes a test's changes, unless it provides another. */
export const performer = "00000000-0000-4000-8000-000000000002"

/** The key that tests encrypt with. It is public, so it protects nothing. */
export const key: Redacted.Redacted<string> = Redacted.make("effect-picard-key-for-tests-only")

export const identity: Layer.Layer<Tenancy | Audit | Crypto> = Layer.merge(
  Layers.request({ tenant, performer }),
  Layer.orDie(Layers.crypto(key))
)
