/** Runs migration files, and keeps their record in step. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import type { MigrationError, QueryError } from "../../errors.ts"
import { migrationError } from "../../schema/migrations/error.ts"
import type { Migration, Move } from "../../schema/migrations/history.ts"
import type { Step } from "../../schema/migrations/split.ts"
import { setsLockTimeout, unitsOf } from "../../schema/migrations/units.ts"
import type { RecordTable } from "./record.ts"
import { query, send } from "./session.ts"
import { remember, type Restore } from "./settings.ts"
import { faultOf, isFault, runAlone, runSteps, type Session, setLockTimeout, withLocks } from "./statements.ts"
import type { WaitBudget } from "./waiting.ts"

interface Run extends Session {
  readonly record: RecordTable
  readonly restore: Restore
}

/** Under a policy, a change to all tenants' rows would touch none and succeed. With this setting it fails instead. */
const SEE_ALL_ROWS = "SET row_security = off"

/** Leaves the session as it was found. After a failure, a connection that is lost must not hide the cause. */
const tidily = <E, R>({ connection, restore }: Run, body: Effect.Effect<void, E, R>) =>
  Effect.onExit(
    body,
    (exit) => exit._tag === "Success" ? restore : Effect.ignore(Effect.andThen(query(connection, "ROLLBACK"), restore))
  )

/** The record is written first, while the role and the settings are still the runner's. */
const inTransaction = (run: Run, move: Move, opening: ReadonlyArray<Step>) => {
  const { connection, record } = run
  const { direction, local, script: { file, steps } } = move
  const attempt = Effect.fnUntraced(function*(timeout: number) {
    yield* runSteps(connection, opening)
    yield* setLockTimeout(connection, timeout)
    yield* direction === "up" ? record.insert([local]) : record.remove(local.id)
    yield* query(connection, SEE_ALL_ROWS)
    yield* runSteps(connection, steps)
    yield* Effect.mapError(send(connection, "COMMIT"), (error) => faultOf(error, "COMMIT"))
  })
  return Effect.mapError(withLocks(run, file, true, (timeout) => tidily(run, attempt(timeout))), (error) => {
    if (!isFault(error)) return error
    const { text, undone: _, ...details } = error
    // With the connection lost at the commit, only the record can tell what became of the file.
    if (details.line === undefined && details.cause?.reason._tag === "Connection") return details.cause
    return migrationError("RolledBack", `${text} The file was rolled back.`, { file, ...details })
  })
}

/** Only the part that lacked a lock is tried again. A failure is `undone` if nothing at all is left of the file. */
const runUnits = Effect.fnUntraced(function*(run: Run, { file, steps: all }: Move["script"]) {
  const { connection } = run
  yield* query(connection, SEE_ALL_ROWS)
  let [isUntouched, hasOwnTimeout] = [true, false]
  for (const { atomic, steps } of unitsOf(all)) {
    const attempt = Effect.fnUntraced(function*(timeout: number) {
      if (!hasOwnTimeout) yield* setLockTimeout(connection, timeout)
      if (steps.length === 1) return yield* atomic ? runSteps(connection, steps) : runAlone(run, steps[0])
      yield* Effect.tapError(runSteps(connection, steps), () => Effect.ignore(query(connection, "ROLLBACK")))
    })
    yield* Effect.mapError(withLocks(run, file, atomic, attempt), (error) => {
      if (!isFault(error)) return error
      const undone = error.undone || (atomic && error.cause?.reason._tag === "LockNotAvailable")
      return { ...error, undone: isUntouched && undone }
    })
    hasOwnTimeout ||= steps.some(setsLockTimeout)
    isUntouched &&= steps.every(({ head }) => head.startsWith("SET "))
  }
})

/** The record says "unfinished" from before the first statement, so that it is true even if the process is killed. */
const outsideTransaction = Effect.fnUntraced(function*(run: Run, { direction, local, script }: Move) {
  const { record } = run
  const { file } = script
  const started = `${file} was started, and has not ended.`
  yield* direction === "up" ? record.insert([local], started) : record.update(local, started)
  yield* Effect.catch(tidily(run, runUnits(run, script)), (error) =>
    Effect.gen(function*() {
      if (!isFault(error)) return yield* error
      const { text, undone, ...details } = error
      if (undone) {
        yield* direction === "up" ? record.remove(local.id) : record.update(local, null)
        return yield* migrationError("RolledBack", `${text} Nothing is left of the file.`, { file, ...details })
      }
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
  budget: WaitBudget,
  moves: ReadonlyArray<Move>
): Effect.fn.Return<Array<Migration>, MigrationError | QueryError, SqlClient> {
  if (moves.length === 0) return []
  const restore = yield* remember(
    record.connection,
    moves.flatMap(({ script }) => script.steps.map(({ text }) => text))
  )
  const { connection } = record
  const [[pid]] = yield* query(connection, "SELECT pg_backend_pid()::text")
  const run: Run = { budget, connection, pid: pid as string, record, restore }
  yield* record.create()
  for (const move of moves) {
    const { direction, local, script: { file, opening } } = move
    const running = opening === undefined ? outsideTransaction(run, move) : inTransaction(run, move, opening)
    yield* Effect.withSpan(running, "Migrations.file", { attributes: { "file.path": file } })
    yield* Effect.logInfo(`${direction === "up" ? "Applied" : "Reverted"} ${local.up.file}`)
  }
  return moves.map(({ local: { id, name } }) => ({ id, name }))
})
