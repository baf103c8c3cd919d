import { describe, it } from "@effect/vitest"
import { Effect, Layer, Redacted } from "effect"
import { Layers, Tables } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { databases } from "./databases.ts"

export const tenantA = "00000000-0000-4000-8000-00000000000a"
export const tenantB = "00000000-0000-4000-8000-00000000000b"
export const performer = "00000000-0000-4000-8000-0000000000ff"
export const key = "fixture-key-not-a-secret-32bytes"

/** Every service on `layer`, for `tenantA`. */
export const stack = (layer) =>
  Layer.mergeAll(Layers.services, Layers.crypto(Redacted.make(key)), Layers.request({ tenant: tenantA, performer }))
    .pipe(Layer.provideMerge(layer))

export const asTenant = (tenant) => Effect.provide(Layers.tenancy(tenant))

/** SQL that goes around the library, to set tables up and to check what is stored. */
export const query = (text, parameters = []) => SqlClient.use((sql) => sql.unsafe(text, parameters))

/**
 * Defines a suite once for each database. `test(name, generator)` runs on an empty one that has the tables of
 * `models`, with the test clock; `test.live` has the real clock.
 */
export const suite = (name, models, define, on = databases) =>
  describe.each(on)(`${name} on $name`, (database) => {
    const tester = (run) => (title, body, timeout?) =>
      run(
        title,
        () =>
          Effect.andThen(Tables.create(models), Effect.scoped(Effect.gen(body))).pipe(
            Effect.provide(stack(database.layer))
          ),
        timeout
      )
    define(Object.assign(tester(it.effect), { live: tester(it.live) }), database)
  })
