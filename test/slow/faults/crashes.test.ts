import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { once } from "node:events"
import { deployNew } from "./releases.ts"
import { ending, ownServer, stage, startClient } from "./stage.ts"

const server = ownServer()

describe.each([
  { when: "midway", at: /^INSERT INTO "deck"/, moment: "after", left: "old", reason: "Connection" },
  { when: "just before the commit", at: /^COMMIT/, moment: "before", left: "old", reason: "CommitUnknown" },
  { when: "just after the commit", at: /^COMMIT/, moment: "after", left: "new", reason: "CommitUnknown" }
])("$when", ({ at, left, moment, reason }) => {
  it.live(`a killed client leaves the ${left} data and no lock, and the deploy can be repeated`, () =>
    Effect.gen(function*() {
      const { proxy, reset, settled, state, subject } = yield* stage(server())
      yield* reset
      const stopped = proxy.stopAt(at, moment)
      const child = yield* startClient(proxy.url)
      const exited = once(child, "exit")
      yield* Effect.raceFirst(stopped, Effect.promise(() => exited))
      child.kill("SIGKILL")
      expect(yield* Effect.promise(() => exited)).toEqual([null, "SIGKILL"])
      yield* settled
      expect(yield* state).toBe(left)
      yield* subject(deployNew)
      expect(yield* state).toBe("new")
    }))

  it.live(`a crashed server recovers the ${left} data, and the same pool can repeat the deploy`, () =>
    Effect.gen(function*() {
      const { proxy, reset, settled, state, subject } = yield* stage(server())
      yield* reset
      const stopped = proxy.stopAt(at, moment)
      const fiber = yield* Effect.forkChild(subject(deployNew))
      const stop = yield* stopped
      yield* Effect.promise(server().crash)
      stop.hangUp()
      const endings = [ending(yield* Fiber.await(fiber)), ending(yield* Effect.exit(subject(deployNew)))]
      yield* Effect.promise(server().restart)
      expect(endings).toEqual([reason, "Connection"])
      expect(yield* state).toBe(left)
      yield* subject(deployNew)
      yield* settled
      expect(yield* state).toBe("new")
    }))
})
