import { Effect } from "effect"
import { Layers, Tables } from "effect-picard"
import * as Pglite from "effect-picard/pglite"
import * as Testing from "effect-picard/testing"
import assert from "node:assert/strict"
import { app, Ship } from "./app.js"

const inFolder = Effect.andThen(Tables.create([Ship]), app).pipe(
  Effect.provide([Layers.services, Layers.tenancy(Testing.tenant)]),
  Effect.provide(Pglite.layer({ dataDir: "data" }))
)
assert.deepEqual(await Effect.runPromise(inFolder), { inserted: 1, unchanged: 0, name: "Aurora" })
assert.deepEqual(await Effect.runPromise(inFolder), { inserted: 0, unchanged: 1, name: "Aurora" })

const inTest = Effect.provide(app, Testing.layer([Ship]))
assert.deepEqual(await Effect.runPromise(inTest), { inserted: 1, unchanged: 0, name: "Aurora" })

// The instance that is kept for the next test must let the process end.
setTimeout(() => assert.fail("The process is still running."), 5000).unref()
