// A deploy of many leaves reads them in portions, each from a child fiber while it compares the one before.
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Deploy, Transaction } from "effect-picard"
import { captureSql } from "effect-picard/testing"
import { times } from "../../deploy/helpers.ts"
import { Ship } from "../../support/fleet.ts"
import { ending, ownServer, stage } from "./stage.ts"

const server = ownServer()

const decks = Object.fromEntries(times(400, (i) => [`deck ${i}`, {}]))
const release = (shipClass) =>
  Deploy.use((deploy) => deploy.apply(Ship, times(30, (i) => ({ name: `${i}`, class: shipClass, decks }))))

const PORTION = /^SELECT .* FROM "deck"/s

const harms = [
  ["Connection", (stop) => Effect.sync(stop.cut)],
  ["interrupted", (stop, fiber) => Effect.sync(() => [fiber.interruptUnsafe(), stop.resume()])]
]

describe.each([
  ["a large deploy", release("new")],
  ["a large deploy inside a transaction", Transaction.run(release("new"))]
])("%s", (_, effect) => {
  it.live("is undone whole when it is cut off or interrupted at its second portion", () =>
    Effect.gen(function*() {
      const { look, proxy, settled, subject } = yield* stage(server())
      const classes = look("SELECT class FROM ship UNION SELECT ship_class FROM deck")
      yield* subject(release("old"))
      for (const moment of ["before", "after"]) {
        for (const [expected, harm] of harms) {
          let portions = 0
          const stopped = proxy.stopAt({ test: (text) => PORTION.test(text) && ++portions === 2 }, moment)
          const fiber = yield* Effect.forkChild(subject(effect))
          yield* harm(yield* stopped, fiber)
          expect(ending(yield* Fiber.await(fiber))).toBe(expected)
          yield* settled
          expect(yield* classes).toEqual(["old"])
        }
      }
      const { statements } = yield* subject(captureSql(effect))
      expect(statements.filter(({ text }) => PORTION.test(text)).length).toBeGreaterThan(2)
      expect(yield* classes).toEqual(["new"])
    }))
})
