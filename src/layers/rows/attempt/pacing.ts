/** Keeps a large write from taking most of the process and the server, while other calls are waiting for both. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { settingsOf } from "../../connection/settings.ts"

/** Shorter work holds up no one. */
const LEAST_MILLIS = 5

/** The write holds its locks meanwhile, and its time may have gone to waiting for another's. */
const MOST_MILLIS = 50

/** This shares out real time, so it must not wait for a test's clock. */
const rest = (millis: number): Effect.Effect<void> =>
  Effect.callback((resume) => {
    const timer = setTimeout(() => resume(Effect.void), millis)
    return Effect.sync(() => clearTimeout(timer))
  })

/** Runs `work`. If calls are then waiting for a connection of the pool, it rests for as long as the work took. */
export const paced = <A, E>(sql: SqlClient, work: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.suspend(() => {
    const { poolStats } = settingsOf(sql)
    const start = performance.now()
    return poolStats === undefined ? work : Effect.tap(work, () =>
      Effect.flatMap(poolStats, ({ pending }) => {
        const millis = performance.now() - start
        return pending > 0 && millis >= LEAST_MILLIS ? rest(Math.min(millis, MOST_MILLIS)) : Effect.void
      }))
  })
