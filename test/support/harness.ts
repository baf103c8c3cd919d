import { describe, it } from "@effect/vitest"
import { Effect, Fiber, Layer, Option, Redacted } from "effect"
import { Layers, Tables } from "effect-picard"
import { SqlClient } from "effect/sql/SqlClient"
import { databases, TestSchema } from "./databases.ts"
import { TestRole, urlAs } from "./postgres.ts"
import { restricted } from "./variant.ts"

export const tenantA = "00000000-0000-4000-8000-00000000000a"
export const tenantB = "00000000-0000-4000-8000-00000000000b"
export const performer = "00000000-0000-4000-8000-0000000000ff"
export const key = "fixture-key-not-a-secret-32bytes"

/** Every service on `layer`, for `tenantA`. */
export const stack = (layer) =>
  Layer.mergeAll(Layers.services, Layers.crypto(Redacted.make(key)), Layers.request({ tenant: tenantA, performer }))
    .pipe(Layer.provideMerge(layer))

export const asTenant = (tenant) => Effect.provide(Layers.tenancy(tenant))

/**
 * Ends the fibers that `effect` forks as soon as it ends. A pool waits for its connections before it closes, so a test
 * that failed while one of its fibers held a transaction would hang, and keep that transaction's locks from later tests.
 */
export const endingItsFibers = (effect) =>
  Effect.acquireUseRelease(Effect.forkChild(effect), Fiber.join, Fiber.interrupt)

/** In a restricted run, gives `effect` a connection of its own to the test's schema. */
const connected = (role) => (effect) =>
  !restricted ? effect : Effect.flatMap(
    Effect.serviceOption(TestSchema),
    Option.match({
      onNone: () => effect,
      onSome: ({ adminUrl }) =>
        Effect.provide(effect, Layers.postgres({ url: Redacted.make(urlAs(adminUrl, role)) }), { local: true })
    })
  )

/** Creates tables, in a restricted run as the role that may. */
export const createTables = (models, options?) => connected("migrator")(Tables.create(models, options))

const isDenied = (error) => error.reason?.cause?.code === "42501"

/** Without the privilege, these do nothing and do not fail. */
const ONLY_WARNS = /(^|;)\s*(ANALYZE|VACUUM|GRANT|REVOKE)\b/

/**
 * SQL that goes around the library, to set tables up and to check what is stored. What a restricted role may not do
 * is done with more rights, unless it is part of a transaction.
 */
export const query = (text, parameters = []) => {
  const send = SqlClient.use((sql) => sql.unsafe(text, parameters))
  if (!restricted) return send
  return SqlClient.use((sql) =>
    Effect.flatMap(Effect.serviceOption(sql.transactionService), (transaction) => {
      if (Option.isSome(transaction)) return send
      if (ONLY_WARNS.test(text)) return connected("superuser")(send)
      return send.pipe(
        Effect.catchIf(isDenied, () => connected("migrator")(send)),
        Effect.catchIf(isDenied, () => connected("superuser")(send))
      )
    })
  )
}

/**
 * Defines a suite once for each database. `test(name, generator)` runs on an empty one that has the tables of
 * `models`, with the test clock; `test.live` has the real clock. `test.as(role)` gives both for a test that needs
 * more in a restricted run than its file has.
 */
export const suite = (name, models, define, on = databases) =>
  describe.each(on)(`${name} on $name`, (database) => {
    const tester = (run, role) => (title, body, timeout?) =>
      run(
        title,
        () =>
          Effect.andThen(createTables(models), Effect.scoped(endingItsFibers(Effect.gen(body)))).pipe(
            Effect.provide(stack(database.layer)),
            Effect.provideService(TestRole, role)
          ),
        timeout
      )
    const as = (role?) => Object.assign(tester(it.effect, role), { live: tester(it.live, role) })
    define(Object.assign(as(), { as }), database)
  })
