/** The files beside the database's record, and what each request may do about them. */
import type * as DateTime from "effect/DateTime"
import { invalid } from "../../model/problems.ts"
import { migrationError } from "./error.ts"
import type { Local } from "./folder.ts"
import { type Script, scriptOf } from "./script.ts"

/** A row of the record table. */
export interface Recorded {
  readonly id: number
  readonly name: string
  readonly checksum: string
  readonly appliedAt: DateTime.Utc
  readonly failure: string | undefined
}

/** A migration's number and name, from its file's name. */
export interface Migration {
  /** The number. */
  readonly id: number
  readonly name: string
}

/** Where a migration stands. */
export interface Status extends Migration {
  /**
   * `late` is pending, but older than the newest applied. `edited` and `missing` were applied, and their file has since
   * changed or gone. `unfinished` was started outside a transaction, and failed or is still running.
   */
  readonly state: "applied" | "pending" | "late" | "edited" | "missing" | "unfinished"
  /** When it was recorded. A `pending` or `late` one has no record. */
  readonly appliedAt?: DateTime.Utc
  /** What is wrong and how to mend it, in every state but `applied` and `pending`. */
  readonly problem?: string
}

export interface Entry {
  readonly status: Status
  readonly local: Local | undefined
}

/** A migration, and the one of its files that is to be run. */
export interface Move {
  readonly local: Local
  readonly direction: "up" | "down"
  readonly script: Script
}

const statusOfRecorded = ({ appliedAt, checksum, failure, id, name }: Recorded, local: Local | undefined): Status => {
  const known = { id, name: local?.name ?? name, appliedAt }
  const mark = `picard migrate mark ${id}`
  if (failure !== undefined) {
    const problem = `${id}_${name} may be half done. ${failure} Unless it is still running, repair the database by ` +
      `hand, and then say where it stands with "${mark} applied" or "${mark} pending".`
    return { ...known, state: "unfinished", problem }
  }
  if (local === undefined) {
    const problem = `${id}_${name} was applied, but its file is gone. Restore it, or forget it with "${mark} pending".`
    return { ...known, state: "missing", problem }
  }
  if (local.checksum === checksum) return { ...known, state: "applied" }
  const problem = `${local.up.file} was edited after it was applied. Restore it and write a new migration, or accept ` +
    `the edit without running it with "${mark} applied".`
  return { ...known, state: "edited", problem }
}

const statusOfPending = ({ id, name, up }: Local, newest: number): Status => {
  if (id > newest) return { id, name, state: "pending" }
  const problem = `${up.file} is pending, but older than ${newest}, which was applied. Renumber it, or run it out of ` +
    `order with "picard migrate exec ${id}".`
  return { id, name, state: "late", problem }
}

/** Both lists, and the result, are in the order of their numbers. */
export const compare = (locals: ReadonlyArray<Local>, records: ReadonlyArray<Recorded>): Array<Entry> => {
  const unrecorded = new Map(locals.map((local) => [local.id, local]))
  const entries = records.map((record): Entry => {
    const local = unrecorded.get(record.id)
    unrecorded.delete(record.id)
    return { status: statusOfRecorded(record, local), local }
  })
  const newest = records.at(-1)?.id ?? -1
  for (const local of unrecorded.values()) entries.push({ status: statusOfPending(local, newest), local })
  return entries.sort((a, b) => a.status.id - b.status.id)
}

type History = ReadonlyArray<Entry>

const filesIn = (history: History, state: Status["state"]): Array<Local> =>
  history.flatMap(({ local, status }) => status.state === state && local !== undefined ? [local] : [])

const refuseProblems = (history: History, except?: Status["state"]): void => {
  const problems = history.flatMap(({ status }) => status.state === except ? [] : status.problem ?? [])
  if (problems.length > 0) throw migrationError("Conflict", problems.join("\n"))
}

export const entryOf = (history: History, path: string, id: number): Entry => {
  const entry = history.find(({ status }) => status.id === id)
  if (entry !== undefined) return entry
  throw invalid(
    path,
    typeof id === "number"
      ? `no migration has the number ${id}. "picard migrate status" lists them.`
      : "expected a migration's number."
  )
}

export const fileOf = (history: History, id: number): Local => {
  const { local, status } = entryOf(history, "id", id)
  if (local === undefined) throw migrationError("Conflict", `${id}_${status.name} has no file. Restore it.`)
  return local
}

/** A file that is not yet written, or that a failed dump left empty, must not be recorded as applied. */
const forward = (local: Local): Move => {
  const script = scriptOf(local.up)
  if (script.steps.length > 0) return { local, direction: "up", script }
  const text = "it holds no statement. Write the migration, or remove the file; \"SELECT 1\" will do for a placeholder."
  throw migrationError("BadFile", text, { file: local.up.file })
}

const backward = (local: Local): Move => {
  const script = local.down && scriptOf(local.down)
  if (script !== undefined && script.steps.length > 0) return { local, direction: "down", script }
  const text = "it cannot be reverted, as its .down.sql is missing or holds no statement. Write one; " +
    "\"SELECT 1\" will do if there is nothing to undo."
  throw migrationError("BadFile", text, { file: local.up.file })
}

export const planUp = (history: History, to: number | undefined): Array<Move> => {
  refuseProblems(history)
  if (to !== undefined) entryOf(history, "to", to)
  return filesIn(history, "pending").filter(({ id }) => id <= (to ?? Infinity)).map(forward)
}

export const planDown = (history: History, to: number | undefined): Array<Move> => {
  refuseProblems(history, "late")
  const applied = filesIn(history, "applied").reverse()
  if (to === undefined) return applied.slice(0, 1).map(backward)
  if (to !== 0) entryOf(history, "to", to)
  return applied.filter(({ id }) => id > to).map(backward)
}

export const planExec = (history: History, id: number): Move => {
  refuseProblems(history, "late")
  const local = fileOf(history, id)
  if (!filesIn(history, "applied").includes(local)) return forward(local)
  const text = `it is already applied. To run it again, first run "picard migrate mark ${id} pending".`
  throw migrationError("Conflict", text, { file: local.up.file })
}

export const planRevert = (history: History, id: number): Move => {
  refuseProblems(history, "late")
  const local = fileOf(history, id)
  if (filesIn(history, "applied").includes(local)) return backward(local)
  throw migrationError("Conflict", "it is not applied, so there is nothing to revert.", { file: local.up.file })
}

export const planBaseline = (history: History, id: number): Array<Local> => {
  if (history.some(({ status }) => status.appliedAt !== undefined)) {
    const text = "This database already has a record of migrations. Correct it with \"picard migrate mark\"."
    throw migrationError("Conflict", text)
  }
  entryOf(history, "id", id)
  return filesIn(history, "pending").filter((local) => local.id <= id)
}

/** A difference from a database that is behind its files would repeat what they do. */
export const requireCurrent = (history: History): void => {
  refuseProblems(history)
  const pending = filesIn(history, "pending").map(({ up }) => up.file)
  if (pending.length === 0) return
  throw migrationError(
    "Conflict",
    `A new migration would repeat the changes of those that are pending: ${pending.join(", ")}. ` +
      "Apply them with \"picard migrate up\", or delete those that you want written again."
  )
}
