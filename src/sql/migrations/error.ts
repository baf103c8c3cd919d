import * as Schema from "effect/Schema"
import { QueryError } from "../../errors.ts"

const Reason = Schema.TaggedUnion({
  /** A file cannot be read, written or run as it stands. No migration was run. */
  BadFile: {},
  /** The files and the database's record disagree, or do not allow the request. No migration was run. */
  Conflict: {},
  /** The difference from the models can lose data, which was not allowed. No file was written. */
  DataLoss: {},
  /** A statement failed, and its file was rolled back. */
  RolledBack: {},
  /** A statement failed in a file that has no transaction. What ran before it stays, and the failure is recorded. */
  Unfinished: {}
})

/** A migration could not be read, written or run. */
export class MigrationError extends Schema.TaggedError<MigrationError>("effect-picard/MigrationError")(
  "MigrationError",
  {
    message: Schema.String,
    reason: Reason,
    /** The path of the file at fault. */
    file: Schema.optionalKey(Schema.String),
    /** The line in that file, counted from 1. */
    line: Schema.optionalKey(Schema.Int),
    /** What the database said. */
    cause: Schema.optionalKey(QueryError)
  }
) {}

export interface Place {
  readonly file?: string
  readonly line?: number
}

export const migrationError = (
  reason: typeof Reason.Type["_tag"],
  text: string,
  details: Place & { readonly cause?: QueryError } = {}
): MigrationError => {
  const place = [details.file, details.line].filter((part) => part !== undefined).join(":")
  return new MigrationError({
    message: place === "" ? text : `${place}: ${text}`,
    reason: { _tag: reason } as typeof Reason.Type,
    ...details
  })
}
