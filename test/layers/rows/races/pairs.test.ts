/**
 * Two writes that overlap leave what one of their orders would, or one fails with a typed error and leaves nothing.
 *
 * For a longer search: `PICARD_RACE_SEED=2 PICARD_RACE_PAIRS=500 npm test -- test/layers/rows/races`. The number is for each
 * layout. `PICARD_RACE_ONLY=7` runs just that pair of the seed.
 */
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { kinds, showCall } from "./calls.ts"
import { track } from "./race.ts"
import { randomPairs } from "./randomPairs.ts"
import { layouts } from "./rows.ts"
import { bulkCalls, creates, staleReads } from "./staleReads.ts"
import { anomalyOf, explain } from "./verdict.ts"

const seed = Number(process.env.PICARD_RACE_SEED || 1)
const only = process.env.PICARD_RACE_ONLY ? Number(process.env.PICARD_RACE_ONLY) : undefined
const count = only === undefined ? Number(process.env.PICARD_RACE_PAIRS || kinds.length) : only + 1

/** Only there to name the pair that hangs, which the test's own timeout would not. */
const PATIENCE = 100_000

/** `pairs` are `[label, calls]`. All are run, and each that fails is explained by its first failing interleaving. */
const check = Effect.fnUntraced(function*(layout, pairs) {
  const { race } = yield* track(layout)
  const failures = []
  let [interleavings, failed] = [0, 0]
  for (const [label, calls] of pairs) {
    const races = yield* Effect.timeoutOrElse(race(calls), {
      duration: PATIENCE,
      orElse: () => Effect.die(new Error([`${label} hangs:`, ...calls.map(showCall)].join("\n")))
    })
    const runs = races.flatMap((race) => race.runs.map((run) => ({ race, run, anomaly: anomalyOf(race, run) })))
    const wrong = runs.filter(({ anomaly }) => anomaly !== undefined)
    interleavings += runs.length
    failed += wrong.length
    if (wrong.length === 0) continue
    const [{ anomaly, race: first, run }] = wrong
    failures.push(`${label}, in ${wrong.length} of ${runs.length} interleavings: ${anomaly}\n${explain(first, run)}`)
  }
  expect(interleavings).toBeGreaterThan(pairs.length)
  if (failures.length === 0) return
  const total = `${failures.length} of ${pairs.length} pairs fail, in ${failed} of ${interleavings} interleavings.`
  expect.fail([total, ...failures].join("\n\n"))
}, Effect.scoped)

describe.each(layouts)("two writes at once, on tables with $name", (layout) => {
  it.live.skipIf(only !== undefined)(
    "do not act on a stale read",
    () => check(layout, staleReads.map((calls, i) => [`Stale read ${i}`, calls]))
  )

  it.live(`agree with a serial order, for seed ${seed}`, () => {
    // Each layout gets other pairs, so that a short run covers more.
    const pairs = randomPairs(seed * layouts.length + layouts.indexOf(layout), count)
    return check(layout, pairs.map((calls, i) => [`Seed ${seed}, pair ${i}`, calls]).slice(only))
  }, 2 * PATIENCE + 5000 * count)
})

describe.skipIf(only !== undefined).each(bulkCalls)("$kind, while its keys are created one by one", (bulk) => {
  it.live("updates the rows that it meets", () =>
    Effect.scoped(Effect.gen(function*() {
      const { crowd } = yield* track(layouts[0])
      const { outcomes: [own, ...others], rows } = yield* crowd(bulk, creates)
      expect(own.text, `after ${others.length} creates`).toBe("ok")
      expect(others.filter(({ status }) => status === "broken")).toEqual([])
      expect(rows.filter((row) => row.startsWith("tag new:")))
        .toEqual(bulk.input.map(({ name, note }) => `tag new:${name} name=${name} note=${note}`).sort())
    })))
})
