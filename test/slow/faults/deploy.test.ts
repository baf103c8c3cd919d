import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Transaction } from "effect-picard"
import { deployNew } from "./releases.ts"
import { ending, ownServer, stage } from "./stage.ts"

const server = ownServer()

/** Does `harm` at each statement of `effect` in turn, and gives each one's ending and the state that it left. */
const atEveryStatement = Effect.fnUntraced(function*(effect, moment, harm) {
  const { look, proxy, reset, settled, state, subject } = yield* stage(server())
  const results = []
  while (true) {
    yield* reset
    const stopped = proxy.stopAt(results.length, moment)
    const fiber = yield* Effect.forkChild(subject(effect))
    const stop = yield* Effect.raceFirst(stopped, Effect.as(Fiber.await(fiber), undefined))
    if (stop === undefined) {
      expect([ending(yield* Fiber.await(fiber)), yield* state]).toEqual(["ok", "new"])
      break
    }
    yield* harm(stop, { fiber, look })
    const exit = yield* Fiber.await(fiber)
    yield* settled
    results.push({ statement: stop.statement.split(" ")[0], ending: ending(exit), state: yield* state })
  }
  expect(results.map(({ statement }) => statement)).toEqual(
    expect.arrayContaining(["BEGIN", "SELECT", "DELETE", "UPDATE", "INSERT", "COMMIT"])
  )
  return results
})

const losses = {
  "the connection is cut": (stop) => Effect.sync(stop.cut),
  "the backend is killed": (stop, { look }) =>
    look(`SELECT pg_terminate_backend(${stop.pid})`).pipe(
      Effect.andThen(Effect.promise(() => stop.closed)),
      Effect.andThen(Effect.sync(stop.hangUp))
    )
}

const interrupt = (stop, { fiber }) =>
  Effect.sync(() => {
    fiber.interruptUnsafe()
    stop.resume()
  })

describe.each([
  ["a deploy", deployNew],
  ["a deploy inside a transaction", Transaction.run(deployNew)]
])("%s", (_, effect) => {
  describe.each(["before", "after"])("%s each statement", (moment) => {
    for (const [name, harm] of Object.entries(losses)) {
      it.live(`fails whole, with a typed error, when ${name}`, () =>
        Effect.gen(function*() {
          const results = yield* atEveryStatement(effect, moment, harm)
          expect(results).toEqual(results.map(({ statement }) =>
            statement === "COMMIT"
              ? { statement, ending: "CommitUnknown", state: moment === "after" ? "new" : "old" }
              : { statement, ending: "Connection", state: "old" }
          ))
        }))
    }

    it.live("is undone by an interruption, unless it is already committing", () =>
      Effect.gen(function*() {
        const results = yield* atEveryStatement(effect, moment, interrupt)
        expect(results).toEqual(
          results.map(({ statement }) => ({
            statement,
            ending: "interrupted",
            state: statement === "COMMIT" ? "new" : "old"
          }))
        )
      }))
  })
})
