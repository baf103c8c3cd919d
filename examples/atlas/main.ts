import { Cause, Effect, Exit, Redacted } from "effect"
import { Layers } from "effect-picard"
import { randomBytes } from "node:crypto"
import { database } from "./database.ts"
import { tour } from "./tour.ts"

// A signal interrupts the tour, so that its schema is still removed.
const stop = new AbortController()
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stop.abort())

const exit = await Effect.runPromiseExit(
  tour.pipe(
    Effect.provide([Layers.services, Layers.crypto(Redacted.make(randomBytes(32)))]),
    Effect.provide(database)
  ),
  { signal: stop.signal }
)

if (Exit.isFailure(exit)) {
  console.error(Cause.pretty(exit.cause))
  process.exitCode = 1
}
