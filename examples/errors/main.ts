/** Typed errors and transactions, on an embedded database: `npx tsx examples/errors/main.ts` */
import { Effect } from "effect"
import { Layers } from "effect-picard"
import * as Pglite from "effect-picard/pglite"
import { tour } from "./tour.ts"

await tour.pipe(
  Effect.provide([Layers.services, Layers.tenancy("town bank")]),
  Effect.provide(Pglite.layer()),
  Effect.runPromise
)
