import { Console, Duration, Effect } from "effect"
import type { DeploySummary } from "effect-picard"

export const heading = (text: string): Effect.Effect<void> => Console.log(`\n${text}`)

export const line = (label: string, text: string): Effect.Effect<void> => Console.log(`  ${label.padEnd(18)}${text}`)

export const names = (rows: ReadonlyArray<{ readonly name: string }>): string => rows.map(({ name }) => name).join(", ")

/** Runs a deploy, and prints its totals and how long it took. */
export const reported = <A extends DeploySummary, E, R>(
  label: string,
  deploy: Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  Effect.gen(function*() {
    const [duration, report] = yield* Effect.timed(deploy)
    const totals = (["inserted", "updated", "deleted", "unchanged"] as const).map((fate) => `${report[fate]} ${fate}`)
    yield* line(label, `${totals.join(", ")} (${Math.round(Duration.toMillis(duration))} ms)`)
    return report
  })
