import * as Schema from "effect/Schema"

/** Field values that identify a row, as the text that PostgreSQL would show. */
const Key = Schema.Record(Schema.String, Schema.NullOr(Schema.String))

/** No row of this tenant matches. `key` is set when the row was looked for by its primary key. */
export class ModelNotFound extends Schema.TaggedError<ModelNotFound>("effect-picard/ModelNotFound")("ModelNotFound", {
  message: Schema.String,
  table: Schema.String,
  /** What was looked for, in words. */
  criteria: Schema.String,
  key: Schema.optionalKey(Key)
}) {}

/** More than `limit` rows match, where the call allows no more. */
export class TooManyRows extends Schema.TaggedError<TooManyRows>("effect-picard/TooManyRows")("TooManyRows", {
  message: Schema.String,
  table: Schema.String,
  criteria: Schema.String,
  limit: Schema.Int
}) {}

/** The row's version is no longer the one that the caller read. */
export class StaleModel extends Schema.TaggedError<StaleModel>("effect-picard/StaleModel")("StaleModel", {
  message: Schema.String,
  table: Schema.String,
  key: Key
}) {}

/** A deploy that was tied to a reviewed plan would now make other changes. Nothing was written. */
export class StalePlan extends Schema.TaggedError<StalePlan>("effect-picard/StalePlan")("StalePlan", {
  message: Schema.String
}) {}

/** A deploy would delete more rows than its `maxDeletes` allows. Nothing was written. */
export class TooManyDeletes
  extends Schema.TaggedError<TooManyDeletes>("effect-picard/TooManyDeletes")("TooManyDeletes", {
    message: Schema.String,
    /** The deletes up to the step that went over the limit. */
    count: Schema.Int,
    limit: Schema.Int
  })
{}

/** A row that was there before a data set, and that the set now manages. */
export class AdoptedRow extends Schema.Opaque<AdoptedRow>()(Schema.Struct({
  table: Schema.String,
  /** Its natural key, as in a plan. */
  key: Schema.Record(Schema.String, Schema.Json),
  /** Its record in the input, or its table if it has none. */
  path: Schema.String
})) {}

/** A row over which a data set and its tenant disagree. */
export class Conflict extends Schema.Opaque<Conflict>()(Schema.Struct({
  /**
   * `edited`: both changed a field. `deleted`: the records changed a row that the tenant deleted. `needsDeleted`: they
   * newly refer to such a row. The other two: they dropped a row that the tenant edited, or that other rows refer to.
   */
  reason: Schema.Literals(["edited", "deleted", "needsDeleted", "droppedButEdited", "droppedButNeeded"]),
  ...AdoptedRow.fields,
  /** In JSON form: what the set left in the field, what the records give, and what is stored, where there is such. */
  fields: Schema.Array(Schema.Struct({
    field: Schema.String,
    last: Schema.optionalKey(Schema.Json),
    given: Schema.optionalKey(Schema.Json),
    stored: Schema.optionalKey(Schema.Json)
  })),
  /** The tables whose rows refer to it. */
  neededBy: Schema.optionalKey(Schema.Array(Schema.String))
})) {}

/** A data set has conflicts, and `onConflict` is `"fail"`. Nothing was written. */
export class SetConflict extends Schema.TaggedError<SetConflict>("effect-picard/SetConflict")("SetConflict", {
  message: Schema.String,
  conflicts: Schema.Array(Conflict)
}) {}

/** A value of an encrypted column could not be decrypted or encrypted. It never carries the value or the key. */
export class CryptoError extends Schema.TaggedError<CryptoError>("effect-picard/CryptoError")("CryptoError", {
  message: Schema.String,
  table: Schema.optionalKey(Schema.String),
  column: Schema.optionalKey(Schema.String)
}) {}

/** A reference that names no row. */
export const UnresolvedReference = Schema.Struct({
  message: Schema.String,
  /** The table that holds the foreign key. */
  table: Schema.String,
  /** The values that were looked for. */
  key: Key,
  /** The foreign key's column; several are joined by commas. */
  keyColumn: Schema.String,
  /** The relation's name in the model, or "" when only the database knows of the foreign key. */
  fieldName: Schema.String,
  /** The reference's place in the input, or "" when the database found the fault. */
  path: Schema.String
})
export type UnresolvedReference = typeof UnresolvedReference.Type

/** A reference names no row of this tenant, or a row to delete is still referred to. */
export class ForeignKeyError extends Schema.TaggedError<ForeignKeyError>("effect-picard/ForeignKeyError")(
  "ForeignKeyError",
  {
    ...UnresolvedReference.fields,
    /** The other unresolved references of the same input. */
    others: Schema.Array(UnresolvedReference),
    /** The violated constraint, when the database found the fault. */
    constraint: Schema.optionalKey(Schema.String)
  }
) {}

/** The input, the request, a model's definition or a stored value is wrong. Nothing was written, unless it says so. */
export class ValidationError extends Schema.TaggedError<ValidationError>("effect-picard/ValidationError")(
  "ValidationError",
  {
    message: Schema.String,
    /** The first hundred problems. A path reads like `ship[2].decks.bridge.name`. */
    issues: Schema.Array(Schema.Struct({ path: Schema.String, message: Schema.String })),
    /** How many problems there are in all. */
    count: Schema.Int,
    /** Set when stored rows do not fit the model, so that the caller's input is not at fault. */
    stored: Schema.optionalKey(Schema.Literal(true))
  }
) {}

/** Why a statement failed, for `Effect.catchReason`. */
export const QueryErrorReason = Schema.TaggedUnion({
  UniqueViolation: {},
  NotNullViolation: {},
  CheckViolation: {},
  ExclusionViolation: {},
  InvalidData: {},
  SerializationFailure: {},
  Deadlock: {},
  Timeout: {},
  LockNotAvailable: {},
  ReadOnly: {},
  TransactionAborted: {},
  UndefinedObject: {},
  PermissionDenied: {},
  Connection: {},
  /** The connection was lost while a write was being committed. It is wholly stored or not at all. */
  CommitUnknown: {},
  Unknown: {}
})
export type QueryErrorReason = typeof QueryErrorReason.Type

/** The database refused a statement, or could not be reached. The optional fields are the server's own. */
export class QueryError extends Schema.TaggedError<QueryError>("effect-picard/QueryError")("QueryError", {
  message: Schema.String,
  reason: QueryErrorReason,
  /** The SQL text, without parameter values. */
  query: Schema.String,
  /** The SQLSTATE. */
  code: Schema.optionalKey(Schema.String),
  schema: Schema.optionalKey(Schema.String),
  table: Schema.optionalKey(Schema.String),
  column: Schema.optionalKey(Schema.String),
  /** The columns or expressions of a violated unique key or exclusion constraint, if `detail` names them. */
  columns: Schema.optionalKey(Schema.Array(Schema.String)),
  constraint: Schema.optionalKey(Schema.String),
  detail: Schema.optionalKey(Schema.String),
  hint: Schema.optionalKey(Schema.String)
}) {}

/** Why a migration failed, for `Effect.catchReason`. */
const MigrationErrorReason = Schema.TaggedUnion({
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
    reason: MigrationErrorReason,
    /** The path of the file at fault. */
    file: Schema.optionalKey(Schema.String),
    /** The line in that file, counted from 1. */
    line: Schema.optionalKey(Schema.Int),
    /** What the database said. */
    cause: Schema.optionalKey(QueryError)
  }
) {}

/** Every error of this library. A later release may add to it, as it may to the reasons of an error. */
export type PicardError =
  | ModelNotFound
  | TooManyRows
  | StaleModel
  | StalePlan
  | TooManyDeletes
  | SetConflict
  | CryptoError
  | ForeignKeyError
  | ValidationError
  | QueryError
  | MigrationError
