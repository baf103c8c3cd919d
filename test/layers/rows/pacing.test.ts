import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { vi } from "vitest"
import { remember } from "../../../src/layers/connection/settings.ts"
import { paced } from "../../../src/layers/rows/attempt/pacing.ts"

it.each([
  { pending: 3, millis: 20, rests: [20] },
  { pending: 3, millis: 4000, rests: [50] },
  { pending: 3, millis: 2, rests: [] },
  { pending: 0, millis: 20, rests: [] }
])("after $millis ms of work with $pending calls waiting, a write rests $rests", async ({ millis, pending, rests }) => {
  const sql = { transactionService: {} }
  remember(sql, { poolStats: Effect.succeed({ pending }) })
  let now = 0
  const spies = [vi.spyOn(performance, "now").mockImplementation(() => now), vi.spyOn(globalThis, "setTimeout")]
  const result = Effect.runPromise(paced(sql, Effect.sync(() => now = millis)))
  const delays = spies[1].mock.calls.map(([, delay]) => delay)
  for (const spy of spies) spy.mockRestore()
  expect([await result, delays]).toEqual([millis, rests])
})
