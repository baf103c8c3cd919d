/** How the command ends. */
import * as Data from "effect/Data"
import * as Predicate from "effect/Predicate"
import { MigrationError, type PicardError, ValidationError } from "../index.ts"

export const ExitCode = {
  ok: 0,
  /** A fault in the command, or in code that it ran. */
  unexpected: 1,
  /** Nothing failed, but there are changes to make. */
  pending: 2,
  /** The arguments, the config file, the environment or the models module. */
  usage: 3,
  /** A file or its records. */
  input: 4,
  /** A safeguard stopped the change. */
  refused: 5,
  database: 6,
  key: 7,
  interrupted: 130
} as const

/** A problem as it is reported. One that no file is known to hold has no place. */
export type Issue = { readonly path: string; readonly message: string } & (Place | { readonly file?: never })

export interface Place {
  readonly file: string
  readonly line: number
  readonly column: number
}

/** Ends the command with a message that names the place, the cause and the fix. `--json` prints these members. */
export class Failure extends Data.TaggedError("Failure")<{
  readonly kind: Exclude<keyof typeof ExitCode, "ok" | "pending">
  readonly message: string
  /** The first problems of a file, and how many it has in all. */
  readonly issues?: ReadonlyArray<Issue>
  readonly count?: number
  readonly cause?: PicardError
}> {}

/** Ends the command with the code `pending` and no message, after its result is printed. */
export class Pending extends Data.TaggedError("Pending") {}

export const usage = (message: string): Failure => new Failure({ kind: "usage", message })

export const messageOf = (error: unknown): string =>
  Predicate.hasProperty(error, "message") && typeof error.message === "string" && error.message !== ""
    ? error.message
    : String(error)

/** By the error's tag, or by the reason of a `MigrationError`. */
const KINDS: Readonly<
  Record<Exclude<PicardError, MigrationError>["_tag"] | MigrationError["reason"]["_tag"], Failure["kind"]>
> = {
  // One that is about records has become a `Failure` by now, with their places.
  ValidationError: "usage",
  ForeignKeyError: "input",
  ModelNotFound: "input",
  TooManyRows: "input",
  BadFile: "input",
  SetConflict: "refused",
  StalePlan: "refused",
  StaleModel: "refused",
  TooManyDeletes: "refused",
  Conflict: "refused",
  DataLoss: "refused",
  QueryError: "database",
  RolledBack: "database",
  Unfinished: "database",
  CryptoError: "key"
}

/** Any error as a `Failure`. One that the command does not know keeps its stack trace. */
export const toFailure = (error: unknown): Failure => {
  if (error instanceof Failure) return error
  const message = messageOf(error)
  // These two are Effect's own, and their members may hold settings.
  if (Predicate.isTagged(error, "ConfigError")) return usage(message)
  if (Predicate.isTagged(error, "SqlError")) return new Failure({ kind: "database", message })
  if (error instanceof ValidationError && error.stored) return new Failure({ kind: "database", message, cause: error })
  const tag = error instanceof MigrationError ? error.reason._tag : (error as Partial<PicardError> | null)?._tag
  return tag !== undefined && Object.hasOwn(KINDS, tag)
    ? new Failure({ kind: KINDS[tag as keyof typeof KINDS], message, cause: error as PicardError })
    : new Failure({ kind: "unexpected", message: (error instanceof Error && error.stack) || message })
}

/** A refusal of one of the library's arguments, under the name that the command gives that argument. */
export const byFlag = (flags: Readonly<Record<string, string>>) => <E>(error: E): E | Failure => {
  if (!(error instanceof ValidationError)) return error
  const [{ message, path }] = error.issues
  return Object.hasOwn(flags, path) ? usage(`${flags[path]}: ${message}`) : error
}

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder. Check the path.",
  ENOTDIR: "a part of the path is not a folder. Check the path.",
  EISDIR: "it is a folder. Name a file.",
  EACCES: "permission is denied."
}

/** A failure of the file system, in words. */
export const fileFailure = (kind: Failure["kind"], file: string) => (error: unknown): Failure =>
  new Failure({ kind, message: `${file}: ${CAUSES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error)}` })
