import { expect, it } from "@effect/vitest"
import { Effect, Schedule } from "effect"
import { once } from "node:events"
import { dropUniqueIndexes, ownServer, stage, startClient } from "./stage.ts"

const server = ownServer()

const PROCESSES = 4

it.live("processes that deploy the same new rows at once leave one copy, with no unique index", () =>
  Effect.gen(function*() {
    const { look, proxy, reset, settled, state, subject } = yield* stage(server())
    yield* subject(dropUniqueIndexes)
    yield* reset
    const deploy = (url) => Effect.map(startClient(url), (child) => once(child, "exit"))
    // The first has found its rows missing, and is held before it inserts them, until all the others have come.
    const stopped = proxy.stopAt(/^INSERT/, "before")
    const exits = [yield* deploy(proxy.url)]
    const stop = yield* stopped
    while (exits.length < PROCESSES) exits.push(yield* deploy(server().url))
    yield* look("SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND NOT granted").pipe(
      Effect.repeat({ until: (waiting) => waiting.length === PROCESSES - 1, schedule: Schedule.spaced(20) })
    )
    stop.resume()
    expect(yield* Effect.promise(() => Promise.all(exits))).toEqual(Array(PROCESSES).fill([0, null]))
    yield* settled
    expect(yield* state).toBe("new")
  }))
