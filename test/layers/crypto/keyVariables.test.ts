import { expect, it } from "@effect/vitest"
import { ConfigProvider, Effect, Layer, Redacted } from "effect"
import { Crypto, Layers } from "effect-picard"
import { key } from "../../support/harness.ts"

const place = { table: "safe", column: "pin", tenant: "acme" }
const configured = (env) =>
  Layer.provide(Layers.cryptoConfig(), ConfigProvider.layer(ConfigProvider.fromEnvRecord(env)))
const under = (layer, method, values) => Effect.provide(Crypto.use((crypto) => crypto[method](values, place)), layer)

it.effect("cryptoConfig opens what the same key wrote, and writes with the ring's first key", () =>
  Effect.gen(function*() {
    const sealed = yield* under(Layers.crypto(Redacted.make(key)), "encrypt", ["0042"])
    const PICARD_KEY = Buffer.from(key).toString("base64")
    expect(yield* under(configured({ PICARD_KEY }), "decrypt", sealed)).toEqual(["0042"])
    const both = configured({ PICARD_KEY, PICARD_KEY_RING: `v2:${"ab".repeat(32)},v1:${key}` })
    expect(yield* under(both, "decrypt", sealed)).toEqual(["0042"])
    expect((yield* under(both, "encrypt", ["0042"]))[0]).toMatch(/^p1:v2:/)
  }))

it.effect("cryptoConfig fails when it is built, with no key or a wrong one", () =>
  Effect.gen(function*() {
    for (
      const [env, message] of [[{}, /Set PICARD_KEY/], [{ PICARD_KEY: "hunter2" }, /^PICARD_KEY must be 32 bytes/]]
    ) {
      const error = yield* Effect.flip(Effect.provide(Effect.void, configured(env)))
      expect(error).toMatchObject({ _tag: "CryptoError", message: expect.stringMatching(message) })
      expect(error.message).not.toContain("hunter2")
    }
  }))
