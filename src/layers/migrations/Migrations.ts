/** Migrations as plain SQL files, `<number>_<name>.sql`, each with an optional `<number>_<name>.down.sql`. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { fileURLToPath } from "node:url"
import { MigrationError, type QueryError, type ValidationError } from "../../errors.ts"
import { checkOptions, checkSwitch, invalid } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import { nameFault, partsOf } from "../../model/types/names.ts"
import { stepsOf } from "../../schema/compare/difference.ts"
import { blank, fromSteps, refuseDataLoss } from "../../schema/migrations/compose.ts"
import { slugOf } from "../../schema/migrations/folder.ts"
import type { Migration, Status } from "../../schema/migrations/history.ts"
import * as History from "../../schema/migrations/history.ts"
import { typed } from "../connection/methods.ts"
import { differences } from "../schema/calls.ts"
import type * as Tables from "../schema/Tables.ts"
import { makeFolder, readFolder, writeMigrations } from "./files.ts"
import { locate } from "./record.ts"
import { runMoves } from "./run.ts"
import { type Scaffold, scaffold } from "./scaffold.ts"
import { lock, reserve } from "./session.ts"
import { WaitBudget, type WaitOptions } from "./waiting.ts"

export type { Migration, Scaffold, Status, WaitOptions }

/** Where the files and their record are. */
export interface Options {
  /** The folder of the files. The default is `migrations`, in the working directory. */
  readonly dir?: string | URL | undefined
  /** The record table, as `name` or `schema.name`. The default is `picard_migrations`. */
  readonly table?: string | undefined
}

/** For the calls that run files. */
export interface RunOptions extends Options, WaitOptions {}

/** How far `up` goes. */
export interface UpOptions extends RunOptions {
  /** The number of the last migration to apply. The default is all that are pending. */
  readonly to?: number | undefined
}

/** How far `down` goes. */
export interface DownOptions extends RunOptions {
  /** The number of the last migration to keep, or 0. The default is to revert only one. */
  readonly to?: number | undefined
}

/** What `generate` may write. */
export interface GenerateOptions extends Options, Tables.DiffOptions {
  /** Writes statements that can lose data too, each under a `-- DATA LOSS:` comment. */
  readonly allowDataLoss?: boolean | undefined
  /** Builds indexes and validates constraints without blocking writes, in as many migrations as that takes. */
  readonly online?: boolean | undefined
}

type Call<A> = Effect.Effect<A, MigrationError | QueryError | ValidationError, SqlClient>

const call = <A, E, R>(name: string, body: () => Generator<Effect.Effect<unknown, E, R>, A, never>) =>
  Effect.gen(body).pipe(
    Effect.scoped,
    typed,
    Effect.catchDefect((defect) => defect instanceof MigrationError ? Effect.fail(defect) : Effect.die(defect)),
    Effect.withSpan(`Migrations.${name}`)
  )

const pathOf = (place: string, dir: unknown): string => {
  if (dir instanceof URL && dir.protocol === "file:") return fileURLToPath(dir)
  if (typeof dir === "string" && dir !== "") return dir
  throw invalid(place, "expected a folder's path or file URL.")
}

const placeOf = (options: Options, ...others: ReadonlyArray<string>): { dir: string; table: string } => {
  checkOptions("options", options, ["dir", "table", ...others])
  const { dir = "migrations", table = "picard_migrations" } = options
  const fault = typeof table === "string" ? partsOf(table).map(nameFault).find(Boolean) : "expected a table's name."
  if (fault !== undefined) throw invalid("options.table", fault)
  return { dir: pathOf("options.dir", dir), table }
}

/** The files beside their record. To write, it first waits for any other run to end. */
const open = Effect.fnUntraced(
  function*({ dir, table }: ReturnType<typeof placeOf>, access: "read" | "write", budget = new WaitBudget({})) {
    const locals = yield* readFolder(dir)
    const record = yield* locate(yield* reserve, table)
    if (access === "write") yield* lock(record.connection, record.sql, budget)
    return { record, history: History.compare(locals, yield* record.read()) }
  }
)

const run = Effect.fnUntraced(function*(
  options: RunOptions,
  others: ReadonlyArray<string>,
  plan: (history: ReadonlyArray<History.Entry>) => ReadonlyArray<History.Move>
) {
  const place = placeOf(options, "lockTimeout", "maxWait", ...others)
  const budget = new WaitBudget(options)
  const { history, record } = yield* open(place, "write", budget)
  return yield* runMoves(record, budget, plan(history))
})

/** Every migration that has a file or a record, by number. It writes nothing, and waits for no run. */
export const status = (options: Options = {}): Call<Array<Status>> =>
  call("status", function*() {
    const { history } = yield* open(placeOf(options), "read")
    return history.map((entry) => entry.status)
  })

/**
 * Applies the pending migrations in order, up to and including `to`, and gives those that this call applied. Each has
 * a transaction of its own, unless it opts out. Nothing runs while `status` shows a problem.
 */
export const up = (options: UpOptions = {}): Call<Array<Migration>> =>
  call("up", function*() {
    return yield* run(options, ["to"], (history) => History.planUp(history, options.to))
  })

/**
 * Reverts the applied migration with the highest number, or all whose number is above `to`, which may be 0. Nothing
 * runs unless each has a down file.
 */
export const down = (options: DownOptions = {}): Call<Array<Migration>> =>
  call("down", function*() {
    return yield* run(options, ["to"], (history) => History.planDown(history, options.to))
  })

/** Applies one migration that is not yet applied, even if it is out of order. */
export const exec = (id: number, options: RunOptions = {}): Call<Migration> =>
  call("exec", function*() {
    return (yield* run(options, [], (history) => [History.planExec(history, id)]))[0]
  })

/** Reverts one applied migration, and leaves the newer ones applied. It is then `late`, if there are any. */
export const revert = (id: number, options: RunOptions = {}): Call<Migration> =>
  call("revert", function*() {
    return (yield* run(options, [], (history) => [History.planRevert(history, id)]))[0]
  })

/** Records the migrations up to and including `id` without running them, in a database that has no record yet. */
export const baseline = (id: number, options: Options = {}): Call<Array<Migration>> =>
  call("baseline", function*() {
    const { history, record } = yield* open(placeOf(options), "write")
    const locals = History.planBaseline(history, id)
    yield* record.create()
    yield* record.insert(locals)
    return locals.map(({ id, name }) => ({ id, name }))
  })

/** Corrects the record, and runs nothing. `applied` records the file as it now is; `pending` removes its record. */
export const mark = (id: number, state: "applied" | "pending", options: Options = {}): Call<void> =>
  call("mark", function*() {
    if (state !== "applied" && state !== "pending") throw invalid("state", "expected \"applied\" or \"pending\".")
    const { history, record } = yield* open(placeOf(options), "write")
    const isRecorded = History.entryOf(history, "id", id).status.appliedAt !== undefined
    if (state === "applied") {
      const local = History.fileOf(history, id)
      yield* record.create()
      yield* isRecorded ? record.update(local, null) : record.insert([local])
    } else if (isRecorded) yield* record.remove(id)
  })

/** Writes an empty migration and its down file, and gives their paths. It needs no database. */
export const create = (
  name: string,
  options: Options = {}
): Effect.Effect<Array<string>, MigrationError | ValidationError> =>
  call("create", function*() {
    const { dir } = placeOf(options)
    const migration = blank(slugOf(name))
    yield* makeFolder(dir)
    return (yield* writeMigrations(dir, [migration]))[0]
  })

/**
 * Writes what `Tables.diff` finds as a migration to review, or with `online` as several, and gives their paths. There
 * are none if there is no difference. Each that can be undone has a down file beside it. It refuses while a migration
 * is pending, and refuses statements that can lose data unless `allowDataLoss` is set.
 */
export const generate = (
  models: ReadonlyArray<Any>,
  name: string,
  options: GenerateOptions = {}
): Call<Array<string>> =>
  call("generate", function*() {
    const place = placeOf(options, "allowDataLoss", "online", "policies", "distributed", "sets")
    checkSwitch("options.online", options.online)
    const slug = slugOf(name)
    yield* makeFolder(place.dir)
    History.requireCurrent((yield* Effect.scoped(open(place, "read"))).history)
    const { allowDataLoss, dir: _dir, online, table: _table, ...diffOptions } = options
    const steps = stepsOf(yield* differences(models, diffOptions))
    if (allowDataLoss !== true) refuseDataLoss(steps)
    const written = yield* writeMigrations(place.dir, fromSteps(slug, steps, online === true))
    return written.map(([up]) => up)
  })

/**
 * Starts a project in a folder, by default the working directory: a config for the `picard` command, a folder for
 * migrations, a first model, its test and a `tsconfig.json`. It changes no file that exists.
 */
export const init = (dir: string | URL = "."): Effect.Effect<Scaffold, MigrationError | ValidationError> =>
  call("init", function*() {
    return yield* scaffold(pathOf("dir", dir))
  })
