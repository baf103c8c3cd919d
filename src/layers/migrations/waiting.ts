/** How long a run waits for locks. Its times are real ones, as the server's are, so they pass under a test clock too. */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import { SqlClient } from "effect/sql/SqlClient"
import { setTimeout } from "node:timers/promises"
import { invalid } from "../../model/problems.ts"

/** How long a run waits for other sessions. */
export interface WaitOptions {
  /** How long a statement waits for a lock before it is rolled back, to be tried again. The default is 2 seconds. */
  readonly lockTimeout?: Duration.Input | undefined
  /** How long the run waits in all, for locks and for other runs, before it fails. By default there is no limit. */
  readonly maxWait?: Duration.Input | undefined
}

/** The largest `lock_timeout`. */
const LONGEST = 2 ** 31 - 1
const LONGEST_PAUSE = 10_000

export const pause = (millis: number): Effect.Effect<void> =>
  Effect.promise((signal) => setTimeout(millis, undefined, { signal }))

const millisOf = (name: keyof WaitOptions, given: Duration.Input): number => {
  const millis = Option.match(Duration.fromInput(given), { onNone: () => NaN, onSome: Duration.toMillis })
  if (millis > 0) return millis
  throw invalid(`options.${name}`, "expected a duration above zero, such as \"5 seconds\".")
}

/** What is left of a run's `maxWait`. */
export class WaitBudget {
  private readonly lockTimeout: number
  private left: number

  constructor({ lockTimeout = 2000, maxWait = Infinity }: WaitOptions) {
    this.lockTimeout = millisOf("lockTimeout", lockTimeout)
    this.left = millisOf("maxWait", maxWait)
  }

  get isSpent(): boolean {
    return this.left <= 0
  }

  /** How often to look who is in the way, so that one try is seen at least once. */
  get interval(): number {
    return Math.max(5, Math.min(this.lockTimeout, this.left, 1000) / 4)
  }

  spend(millis: number): void {
    this.left -= millis
  }

  /** The `lock_timeout` of a try that can be repeated, or of the only one. 0 is none. */
  timeout(repeatable: boolean): number {
    const millis = Math.min(repeatable ? this.lockTimeout : Infinity, this.left)
    return millis > LONGEST ? 0 : Math.max(1, Math.ceil(millis))
  }

  /** Lets the sessions by that queued behind a try, for longer each time. */
  pauseAfter(tries: number): Effect.Effect<void> {
    const millis = Math.max(0, Math.min(this.lockTimeout * 2 ** (tries - 2), LONGEST_PAUSE, this.left / 2))
    this.spend(millis)
    return pause(millis)
  }
}

/** It leaves out their statements, which can hold users' values. */
const BLOCKERS = `SELECT CASE pid WHEN 0 THEN 'a prepared transaction' ELSE 'process ' || pid || ' (' ||
    concat_ws(', ', coalesce('user ' || usename, backend_type), 'application ' || nullif(application_name, ''), state,
      'begun ' || floor(extract(epoch FROM clock_timestamp() - xact_start)) || ' s ago') || ')' END
  FROM (SELECT DISTINCT unnest(pg_blocking_pids($1::text::int))) blockers(pid) LEFT JOIN pg_stat_activity USING (pid)
  ORDER BY xact_start LIMIT 5`

/**
 * Runs `body`, and tells `seen` who blocks the session `pid` each time it looks. Only a second connection can see that,
 * so with none to spare it tells nothing.
 */
export const watching = <A, E>(
  body: Effect.Effect<A, E>,
  pid: string,
  interval: number,
  seen: (blockers: string) => Effect.Effect<void>
): Effect.Effect<A, E, SqlClient> => {
  const look = SqlClient.use((sql) => sql.unsafe(BLOCKERS, [pid]).values).pipe(
    Effect.flatMap((rows) => rows.length === 0 ? Effect.void : seen(rows.join(" and "))),
    Effect.ignore
  )
  return Effect.raceFirst(body, Effect.forever(Effect.andThen(pause(interval), look)))
}
