/** How the command ends. */
import * as Data from "effect/Data"
import * as Predicate from "effect/Predicate"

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

/** Ends the command with a message that names the place, the cause and the fix. */
export class Failure extends Data.TaggedError("Failure")<{
  readonly kind: Exclude<keyof typeof ExitCode, "ok" | "pending">
  readonly message: string
  /** More members for the error object of `--json`. */
  readonly details?: Readonly<Record<string, unknown>>
}> {}

/** Ends the command with the code `pending` and no message, after its result is printed. */
export class Pending extends Data.TaggedError("Pending") {}

export const usage = (message: string): Failure => new Failure({ kind: "usage", message })

export const messageOf = (error: unknown): string =>
  Predicate.hasProperty(error, "message") && typeof error.message === "string" && error.message !== ""
    ? error.message
    : String(error)

const KINDS: Readonly<Record<string, Failure["kind"]>> = {
  ConfigError: "usage",
  ValidationError: "input",
  ForeignKeyError: "input",
  ModelNotFound: "input",
  TooManyRows: "input",
  StalePlan: "refused",
  StaleModel: "refused",
  TooManyDeletes: "refused",
  MigrationError: "refused",
  QueryError: "database",
  SqlError: "database",
  CryptoError: "key"
}

/** Any error as a `Failure`. One that the command does not know keeps its stack trace. */
export const toFailure = (error: unknown): Failure => {
  if (error instanceof Failure) return error
  const kind = Predicate.hasProperty(error, "_tag") ? KINDS[String(error._tag)] : undefined
  if (kind === undefined) {
    return new Failure({ kind: "unexpected", message: (error instanceof Error && error.stack) || messageOf(error) })
  }
  // These two are Effect's own, and their members may hold settings.
  const foreign = Predicate.isTagged(error, "ConfigError") || Predicate.isTagged(error, "SqlError")
  return new Failure({ kind, message: messageOf(error), details: foreign ? {} : { ...(error as object) } })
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
