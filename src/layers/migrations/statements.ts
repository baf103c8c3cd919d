/** Runs the statements of a file, and tries again where they only lacked a lock. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import type { QueryError } from "../../errors.ts"
import { NO_TRANSACTION } from "../../schema/migrations/script.ts"
import { lineAt, type Step } from "../../schema/migrations/split.ts"
import { concurrentIndexOf } from "../../schema/migrations/units.ts"
import { query, send, toQueryError } from "./session.ts"
import { type WaitBudget, watching } from "./waiting.ts"

/** What went wrong in a file, before it is known what that leaves behind. */
export interface Fault {
  readonly text: string
  readonly line?: number
  readonly cause?: QueryError
  /** Nothing is left of what failed. */
  readonly undone?: boolean
}

export const isFault = (error: Fault | QueryError): error is Fault => !("_tag" in error)

export interface Session {
  readonly connection: Connection
  readonly pid: string
  readonly budget: WaitBudget
}

const OPT_OUT = `Put it in a file that starts with "${NO_TRANSACTION}".`

/** By SQLSTATE. */
const ADVICE: Readonly<Record<string, string>> = {
  "25001": OPT_OUT,
  "2D000": OPT_OUT,
  "55P04": "Use the new value in a later migration."
}

/** In the server's own words, since the advice of a `QueryError` is about models. */
export const faultOf = (error: SqlError, statement: string, step?: Step): Fault => {
  const cause = toQueryError(error, statement)
  const said = error.reason.cause
  const field = (name: string) => Predicate.hasProperty(said, name) && said[name] ? String(said[name]) : undefined
  const sentences = field("severity") === undefined
    ? [cause.message]
    : [field("message"), field("detail"), field("hint"), ADVICE[cause.code ?? ""]]
  const text = sentences.flatMap((sentence) => sentence?.replace(/(?<![.?!])$/, ".") ?? []).join(" ")
  return step === undefined
    ? { text: `at its commit, ${text}`, cause }
    : { text, line: lineAt(step, Number(field("position") ?? 1)), cause }
}

const run = (connection: Connection, step: Step, text = step.text, parameters: ReadonlyArray<string | null> = []) =>
  Effect.mapError(send(connection, text, parameters), (error) => faultOf(error, text, step))

export const runSteps = (connection: Connection, steps: ReadonlyArray<Step>): Effect.Effect<void, Fault> =>
  Effect.forEach(steps, (step) => run(connection, step), { discard: true })

export const setLockTimeout = (connection: Connection, millis: number): Effect.Effect<unknown, QueryError> =>
  query(connection, `SET lock_timeout = ${millis}`)

/** Each with whether it has the name $2. One that another session is still building is left out. */
const INVALID_INDEXES = `SELECT indexrelid::regclass::text, (relname = (parse_ident($2::text))[1]::name)::text
  FROM pg_index JOIN pg_class c ON c.oid = indexrelid
  WHERE NOT indisvalid AND relkind = 'i' AND indrelid = to_regclass($1)
    AND NOT EXISTS (SELECT FROM pg_stat_progress_create_index WHERE index_relid = indexrelid)`

const IS_INVALID = `SELECT indexrelid::regclass::text FROM pg_index JOIN pg_class c ON c.oid = indexrelid
  WHERE NOT indisvalid AND relname = (parse_ident($2::text))[1]::name AND indrelid = to_regclass($1)`

/**
 * Runs a statement that commits as it goes. A concurrent build that fails leaves an index that slows or refuses writes
 * and serves no read, and that IF NOT EXISTS would take for done. So that is dropped, after the failure or else before
 * the next build.
 */
export const runAlone = Effect.fnUntraced(function*({ budget, connection }: Session, step: Step) {
  const index = concurrentIndexOf(step)
  if (index === undefined) return yield* runSteps(connection, [step])
  const names = [index.table, index.name ?? null]
  const invalid = run(connection, step, INVALID_INDEXES, names)
  const drop = (name: string | null) => run(connection, step, `DROP INDEX CONCURRENTLY ${name}`)
  const before = yield* invalid
  for (const [name, isNamesake] of before) if (isNamesake === "true") yield* drop(name)
  const others = before.filter(([, isNamesake]) => isNamesake !== "true").map(([name]) => name)
  const cleanUp = Effect.gen(function*() {
    yield* setLockTimeout(connection, budget.timeout(true))
    for (const [name] of yield* invalid) if (!others.includes(name)) yield* drop(name)
  })
  const left = index.name === undefined
    ? "It may have left an invalid index, which you must drop."
    : `It may have left the index ${index.name} invalid, which the next try drops.`
  yield* Effect.catch(run(connection, step), (fault) =>
    Effect.matchEffect(cleanUp, {
      onSuccess: () => Effect.fail<Fault>({ ...fault, undone: true }),
      onFailure: () => Effect.fail<Fault>({ ...fault, text: `${fault.text} ${left}` })
    }))
  for (const [name] of yield* run(connection, step, IS_INVALID, names)) {
    const text = `the index ${name} is invalid, as another session is building it. Wait for that to end.`
    return yield* Effect.fail<Fault>({ text, line: step.line, undone: true })
  }
})

const lackedLock = (error: Fault | QueryError): boolean =>
  ["55P03", "40P01"].includes((isFault(error) ? error.cause : error)?.code ?? "")

const GIVEN_UP = "The run has waited as long as --max-wait (maxWait in code) allows."

/**
 * Runs `attempt`, with the `lock_timeout` that it is to set, until it gets its locks or the run has waited long enough.
 * A statement that waits has all later ones on its table queue behind it. One that is `repeatable` must leave nothing
 * behind when it fails; any other gets one try, with all the time that is left.
 */
export const withLocks = Effect.fnUntraced(function*(
  { budget, pid }: Session,
  file: string,
  repeatable: boolean,
  attempt: (timeout: number) => Effect.Effect<void, Fault | QueryError>
): Effect.fn.Return<void, Fault | QueryError, SqlClient> {
  let blockers = "another session"
  for (let tries = 1;; tries++) {
    let [waited, lastSeen] = [0, -Infinity]
    const { interval } = budget
    const timeout = budget.timeout(repeatable)
    const seen = (now: string) =>
      Effect.suspend(() => {
        waited += interval
        blockers = now
        if (repeatable || performance.now() - lastSeen < 10_000) return Effect.void
        lastSeen = performance.now()
        return Effect.logWarning(`${file} waits for ${now}.`)
      })
    const started = performance.now()
    const result = yield* Effect.result(watching(attempt(timeout), pid, interval, seen))
    if (result._tag === "Success") return budget.spend(waited)
    const error = result.failure
    if (!lackedLock(error)) return yield* Effect.fail(error)
    budget.spend(Math.max(waited, Math.min(timeout || Infinity, performance.now() - started)))
    const fault: Fault = isFault(error) ? error : { text: error.message, cause: error }
    if (budget.isSpent || !repeatable) {
      const text = `${fault.text} It was blocked by ${blockers}.${budget.isSpent ? ` ${GIVEN_UP}` : ""}`
      return yield* Effect.fail({ ...fault, text })
    }
    const place = fault.line === undefined ? file : `${file}:${fault.line}`
    yield* Effect.logWarning(`${place} is blocked by ${blockers}. It was rolled back, and will be tried again.`)
    yield* budget.pauseAfter(tries)
  }
})
