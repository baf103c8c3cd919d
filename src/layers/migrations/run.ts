/** Runs migration files, and keeps their record in step. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import type { MigrationError, QueryError } from "../../errors.ts"
import { migrationError } from "../../schema/migrations/error.ts"
import type { Migration, Move } from "../../schema/migrations/history.ts"
import { NO_TRANSACTION, optionalIndexOf } from "../../schema/migrations/script.ts"
import { lineAt, type Step } from "../../schema/migrations/split.ts"
import type { RecordTable } from "./record.ts"
import { query, send, toQueryError } from "./session.ts"
import { remember, type Restore } from "./settings.ts"

/** What went wrong in a file, before it is known what that leaves behind. */
interface Fault {
  readonly text: string
  readonly line?: number
  readonly cause?: QueryError
}

const OPT_OUT = `Put it in a file that starts with "${NO_TRANSACTION}".`

/** By SQLSTATE. */
const ADVICE: Readonly<Record<string, string>> = {
  "25001": OPT_OUT,
  "2D000": OPT_OUT,
  "55P04": "Use the new value in a later migration."
}

/** In the server's own words, since the advice of a `QueryError` is about models. */
const faultOf = (error: SqlError, statement: string, step?: Step): Fault => {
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

const INVALID_INDEX = `SELECT indexrelid::regclass::text FROM pg_index JOIN pg_class c ON c.oid = indexrelid
  WHERE NOT indisvalid AND relname = (parse_ident($1))[1]::name AND indrelid = to_regclass($2)`

const runStep = Effect.fnUntraced(function*(connection: Connection, step: Step): Effect.fn.Return<void, Fault> {
  const run = (text: string, parameters: ReadonlyArray<string>) =>
    Effect.mapError(send(connection, text, parameters), (error) => faultOf(error, text, step))
  yield* run(step.text, [])
  // A concurrent build that fails leaves an index that is never used, which IF NOT EXISTS would take for done.
  const index = optionalIndexOf(step)
  if (index === undefined) return
  for (const [name] of yield* run(INVALID_INDEX, index)) {
    const text = `an earlier attempt left the index ${name} invalid. Drop it, so that it can be built again.`
    return yield* Effect.fail({ text, line: step.line })
  }
})

const runSteps = (connection: Connection, steps: ReadonlyArray<Step>): Effect.Effect<void, Fault> =>
  Effect.forEach(steps, (step) => runStep(connection, step), { discard: true })

/** Under a policy, a change to all tenants' rows would touch none and succeed. With this setting it fails instead. */
const runFile = (connection: Connection, steps: ReadonlyArray<Step>): Effect.Effect<void, Fault | QueryError> =>
  Effect.andThen(query(connection, "SET row_security = off"), runSteps(connection, steps))

/** Leaves the session as it was found. After a failure, a connection that is lost must not hide the cause. */
const tidily = <E>(connection: Connection, restore: Restore, body: Effect.Effect<void, E>) =>
  Effect.onExit(
    body,
    (exit) => exit._tag === "Success" ? restore : Effect.ignore(Effect.andThen(query(connection, "ROLLBACK"), restore))
  )

const isFault = (error: Fault | QueryError): error is Fault => !("_tag" in error)

/** The record is written first, while the role and the settings are still the runner's. */
const inTransaction = (record: RecordTable, restore: Restore, move: Move, opening: ReadonlyArray<Step>) => {
  const { connection } = record
  const { direction, local, script: { file, steps } } = move
  const body = Effect.gen(function*() {
    yield* runSteps(connection, opening)
    yield* direction === "up" ? record.insert([local]) : record.remove(local.id)
    yield* runFile(connection, steps)
    yield* Effect.mapError(send(connection, "COMMIT"), (error) => faultOf(error, "COMMIT"))
  })
  return Effect.mapError(tidily(connection, restore, body), (error) => {
    if (!isFault(error)) return error
    const { text, ...details } = error
    // With the connection lost at the commit, only the record can tell what became of the file.
    if (details.line === undefined && details.cause?.reason._tag === "Connection") return details.cause
    return migrationError("RolledBack", `${text} The file was rolled back.`, { file, ...details })
  })
}

/** The record says "unfinished" from before the first statement, so that it is true even if the process is killed. */
const outsideTransaction = Effect.fnUntraced(function*(record: RecordTable, restore: Restore, move: Move) {
  const { connection } = record
  const { direction, local, script: { file, steps } } = move
  const started = `${file} was started, and has not ended.`
  yield* direction === "up" ? record.insert([local], started) : record.update(local, started)
  yield* Effect.catch(tidily(connection, restore, runFile(connection, steps)), (error) =>
    Effect.gen(function*() {
      if (!isFault(error)) return yield* error
      const { text, ...details } = error
      yield* Effect.ignore(record.update(local, `${file}:${details.line}: ${text}`))
      const advice = "The file has no transaction, so what ran before this stays. Repair the database by hand, and " +
        `then run "picard migrate mark ${local.id} applied" or "picard migrate mark ${local.id} pending".`
      return yield* migrationError("Unfinished", `${text} ${advice}`, { file, ...details })
    }))
  yield* direction === "up" ? record.update(local, null) : record.remove(local.id)
})

/** Logs each as it ends, so that a later failure does not hide it. The caller holds the record's lock. */
export const runMoves = Effect.fnUntraced(function*(
  record: RecordTable,
  moves: ReadonlyArray<Move>
): Effect.fn.Return<Array<Migration>, MigrationError | QueryError> {
  if (moves.length === 0) return []
  const restore = yield* remember(
    record.connection,
    moves.flatMap(({ script }) => script.steps.map(({ text }) => text))
  )
  yield* record.create()
  for (const move of moves) {
    const { direction, local, script: { file, opening } } = move
    const run = opening === undefined
      ? outsideTransaction(record, restore, move)
      : inTransaction(record, restore, move, opening)
    yield* Effect.withSpan(run, "Migrations.file", { attributes: { "file.path": file } })
    yield* Effect.logInfo(`${direction === "up" ? "Applied" : "Reverted"} ${local.up.file}`)
  }
  return moves.map(({ local: { id, name } }) => ({ id, name }))
})
