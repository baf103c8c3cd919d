/** The query hook and the metrics. */
import * as Cause from "effect/Cause"
import { Clock } from "effect/Clock"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Metric from "effect/Metric"
import type * as Pool from "effect/Pool"
import * as Redacted from "effect/Redacted"
import { isSqlError } from "effect/sql/SqlError"
import { codeOf } from "../sqlErrors.ts"
import type { Around } from "./session.ts"

/** A statement that has ended. A batch is one, with its texts joined. */
export interface Query {
  readonly text: string
  /** Logs and JSON show `<redacted>`; `Redacted.value` gives the values. */
  readonly parameters: Redacted.Redacted<ReadonlyArray<unknown>>
  /** Without the wait for a connection. For a raw SQL stream, until its consumer is done. */
  readonly duration: Duration.Duration
  readonly outcome: "success" | "failure" | "interrupted"
  /** The SQLSTATE, if the server refused the statement. */
  readonly code: string | undefined
  readonly server: Server
}

export type Server = "primary" | "replica"

export type QueryHook = (query: Query) => Effect.Effect<unknown, unknown>

const outcomeOf = (exit: Exit.Exit<unknown, unknown>): Pick<Query, "outcome" | "code"> => {
  if (exit._tag === "Success") return { outcome: "success", code: undefined }
  if (Cause.hasInterruptsOnly(exit.cause)) return { outcome: "interrupted", code: undefined }
  const error = Cause.squash(exit.cause)
  return { outcome: "failure", code: isSqlError(error) ? codeOf(error) : undefined }
}

/** A hook that fails is logged. It must not turn a statement that took effect into an error. */
export const observing = (server: Server, hook: QueryHook): Around => (text, values) =>
  Effect.withFiber(({ context }) => {
    const clock = Context.get(context, Clock)
    const start = clock.currentTimeNanosUnsafe()
    return Effect.addFinalizer((exit) => {
      const duration = Duration.nanos(clock.currentTimeNanosUnsafe() - start)
      const query = { text, parameters: Redacted.make(values), duration, server, ...outcomeOf(exit) }
      return Effect.ignoreCause(Effect.suspend(() => hook(query)), { log: "Error", message: "onQuery failed" })
    })
  })

const durations = Metric.histogram("db.client.operation.duration", {
  description: "The seconds that a statement took",
  boundaries: [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10]
})

const connections = Metric.gauge("db.client.connection.count", { description: "Open connections" })

const waiting = Metric.gauge("db.client.connection.pending_requests", { description: "Waits for a connection" })

type Attributes = Readonly<Record<string, string>>

/** A statement's first word, after the BEGIN or SAVEPOINT that may share its round trip. */
const OPERATION = /^(?:(?:BEGIN|SAVEPOINT)\b[^;]*; )*[\s(]*([a-z]+)/i

export const recordDuration = (pool: Attributes): QueryHook => ({ code, duration, outcome, text }) =>
  Metric.update(
    Metric.withAttributes(durations, {
      ...pool,
      "db.operation.name": OPERATION.exec(text)?.[1].toUpperCase() ?? "OTHER",
      ...outcome !== "success" && { "error.type": code ?? outcome }
    }),
    Duration.toSeconds(duration)
  )

/** Sets the gauges every five seconds, and never ends. */
export const watchPool = (pool: Attributes, stats: Effect.Effect<Pool.Stats>): Effect.Effect<never> => {
  const count = (state: string) => Metric.withAttributes(connections, { ...pool, "db.client.connection.state": state })
  return stats.pipe(
    Effect.flatMap(({ idle, pending, used }) =>
      Effect.all([
        Metric.update(count("idle"), idle),
        Metric.update(count("used"), used),
        Metric.update(Metric.withAttributes(waiting, pool), pending)
      ])
    ),
    Effect.andThen(Effect.sleep("5 seconds")),
    Effect.forever
  )
}
