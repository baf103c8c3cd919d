/** A process that deploys the new release as the JSON in SUBJECT says. */
import { PgClient } from "@effect/sql-pg"
import { Effect, Layer, Redacted } from "effect"
import { Layers } from "effect-picard"
import { deployNew } from "./releases.ts"

const { key, performer, tenant, url } = JSON.parse(process.env.SUBJECT)

await deployNew.pipe(
  Effect.provide(
    Layer.mergeAll(Layers.services, Layers.crypto(Redacted.make(key)), Layers.request({ tenant, performer }))
  ),
  Effect.provide(PgClient.layer({ url: Redacted.make(url), applicationName: "subject" })),
  Effect.runPromise
)
