/** The layers that provide the services. */
import type { ConfigError } from "effect/Config"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import type { SqlClient } from "effect/sql/SqlClient"
import { CryptoError } from "../errors.ts"
import { Audit } from "../services/Audit.ts"
import { Crypto } from "../services/Crypto.ts"
import type { Deploy } from "../services/Deploy.ts"
import type { Filter } from "../services/Filter.ts"
import type { Store } from "../services/Store.ts"
import { Tenancy } from "../services/Tenancy.ts"
import { allOpened, decryptOne, encryptAll, fingerprintAll, importKey } from "./crypto/cipher.ts"
import { type KeyRing, openRing, ringCrypto } from "./crypto/keyRing.ts"
import { configuredKeys } from "./crypto/keyVariables.ts"
import { layer as deploy } from "./deploy/layer.ts"
import { layer as allTenants } from "./filter/allTenants.ts"
import { layer as filter } from "./filter/layer.ts"
import { layer as store } from "./store/layer.ts"

export { postgres, postgresConfig, type PostgresOptions } from "./connection/layer.ts"
export type { KeyRing }
export { allTenants, deploy, filter, store }

type Id = string | number | bigint

/** `Filter`, `Store` and `Deploy`. Build it once: they read the tenant, the performer and the key at each call. */
export const services: Layer.Layer<Filter | Store | Deploy, never, SqlClient> = Layer.mergeAll(filter, store, deploy)

/** The tenant. It is checked against each model's tenant field when a call uses it. */
export const tenancy = (tenant: Id): Layer.Layer<Tenancy> => Layer.succeed(Tenancy, { tenant })

/**
 * In place of a tenant, to write the rows that all tenants share. Calls then see only the shared rows of models with
 * `sharedRows`, and refuse any other model that has a tenant.
 */
export const sharedRows: Layer.Layer<Tenancy> = Layer.succeed(Tenancy, { tenant: "", shared: true })

/** Who makes the changes. */
export const audit = (performer: Id): Layer.Layer<Audit> => Layer.succeed(Audit, { performer })

/** The tenant and the performer. It is cheap enough to provide for each request. */
export const request = (
  { performer, tenant }: { readonly tenant: Id; readonly performer: Id }
): Layer.Layer<Tenancy | Audit> =>
  Layer.succeedContext(Context.make(Tenancy, { tenant }).pipe(Context.add(Audit, { performer })))

/** Encrypts with one key of 32 bytes, in the format of Go picard. Any other key fails when the layer is built. */
export const crypto = (key: Redacted.Redacted<string | Uint8Array>): Layer.Layer<Crypto, CryptoError> =>
  Layer.effect(
    Crypto,
    Effect.map(importKey(key), (secret) => ({
      encrypt: (values) => Effect.sync(() => encryptAll(secret, values)),
      fingerprint: (values) => Effect.sync(() => fingerprintAll(secret, values)),
      decrypt: (values) => Effect.suspend(() => allOpened(values.map((value) => decryptOne(secret, value))))
    }))
  )

/**
 * Encrypts with the ring's current key, and decrypts with any of its keys. Each value names its key, and opens only in
 * the tenant, table and column where it was written.
 */
export const keyRing = (ring: KeyRing): Layer.Layer<Crypto, CryptoError> =>
  Layer.effect(Crypto, Effect.map(openRing(ring), (opened) => ringCrypto(() => Effect.succeed(opened))))

/**
 * The keys that the `picard` command uses, from `Config`: the ring of `PICARD_KEY_RING` if that is set, and otherwise
 * the single key of `PICARD_KEY`. A key is 32 bytes as text, hex or base64. With neither, it fails when it is built.
 */
export const cryptoConfig = (): Layer.Layer<Crypto, ConfigError | CryptoError> =>
  Layer.unwrap(Effect.map(configuredKeys, (keys) => Redacted.isRedacted(keys) ? crypto(keys) : keyRing(keys)))

/**
 * As `keyRing`, with keys from a service of your own. `ringOf` gets the tenant, or undefined for a shared model. It is
 * called for each encrypted column of each statement, so give it a `Cache`. Its errors become a `CryptoError` that
 * does not repeat them, as they may hold secrets.
 */
export const keyRingFrom = <E, R>(
  ringOf: (tenant: string | undefined) => Effect.Effect<KeyRing, E, R>
): Layer.Layer<Crypto, never, R> =>
  Layer.effect(
    Crypto,
    Effect.map(Effect.context<R>(), (services) =>
      ringCrypto(({ tenant }) =>
        ringOf(tenant).pipe(
          Effect.updateContext((current: Context.Context<never>) => Context.merge(services, current)),
          Effect.mapError((error) =>
            error instanceof CryptoError
              ? error
              : new CryptoError({ message: "the key service failed. Look in its own logs, and try again." })
          ),
          Effect.flatMap(openRing)
        )
      ))
  )
