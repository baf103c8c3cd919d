import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Schedule from "effect/Schedule"

/** `Effect.retry` with `while` steps the schedule for any error, so one that logs would report retries never made. */
export const retryIf = <A, E, R>(
  effect: Effect.Effect<A, E, R>,
  again: (error: unknown) => boolean,
  schedule: Schedule.Schedule<unknown, NoInfer<E>>
): Effect.Effect<A, E, R> =>
  Effect.exit(effect).pipe(
    Effect.tap((exit) => exit._tag === "Failure" && again(Cause.squash(exit.cause)) ? exit : Effect.void),
    Effect.retry(schedule),
    Effect.flatten
  )
