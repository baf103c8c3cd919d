/** The driver's errors become this library's. The driver's own is not kept, as it can hold parameter values. */
import * as Predicate from "effect/Predicate"
import { ConnectionError, isSqlError, SqlError } from "effect/sql/SqlError"
import { ForeignKeyError, QueryError, type QueryErrorReason } from "../../errors.ts"
import { REFUSAL } from "../../sql/tenantGuard.ts"
import { maskHidden } from "./maskHidden.ts"

type Reason = QueryErrorReason["_tag"]

/** By SQLSTATE, or by its class. */
const REASONS: Readonly<Record<string, Reason>> = {
  "23505": "UniqueViolation",
  "23502": "NotNullViolation",
  "23514": "CheckViolation",
  "23P01": "ExclusionViolation",
  "22": "InvalidData",
  "40001": "SerializationFailure",
  "40P01": "Deadlock",
  "57014": "Timeout",
  "25P03": "Timeout",
  "25P04": "Timeout",
  "55P03": "LockNotAvailable",
  "25006": "ReadOnly",
  "25P02": "TransactionAborted",
  "3F000": "UndefinedObject",
  "42P01": "UndefinedObject",
  "42703": "UndefinedObject",
  "42704": "UndefinedObject",
  "42501": "PermissionDenied",
  "08": "Connection",
  "28": "Connection",
  "3D000": "Connection",
  "53300": "Connection",
  "57P01": "Connection",
  "57P02": "Connection",
  "57P03": "Connection",
  "57P05": "Connection"
}

const ADVICE: Readonly<Record<Reason, string>> = {
  UniqueViolation: "Change the value, or update the row that has it.",
  NotNullViolation: "Give a value, or give the column a default.",
  CheckViolation: "Change the value so that it passes the constraint.",
  ExclusionViolation: "Change the value so that it conflicts with no other row.",
  InvalidData: "Correct the value, or declare the column's type in the model.",
  SerializationFailure: "Run the transaction again.",
  Deadlock: "Run the transaction again.",
  Timeout: "Narrow the request, or raise the timeout.",
  LockNotAvailable: "Try again once the transaction that holds the lock has ended.",
  ReadOnly: "Write outside the read-only transaction, and to the primary.",
  TransactionAborted:
    "Run a statement that may fail in a Transaction.run of its own, and no call after the transaction.",
  UndefinedObject: "Create it, as Tables.create and `picard migrate up` do for tables, or correct the model.",
  PermissionDenied: "Grant the privilege; or, if a tenant's policy refused the row, set rowLevelSecurity on the layer.",
  Connection: "Check that the server is up, and the connection's settings.",
  CommitUnknown:
    "The connection was lost at the commit, so the write may or may not be stored. Read it back before you repeat it.",
  Unknown: ""
}

/** Citus passes on a worker's refusal of a bulk insert as an internal error, with only its message. */
const VIOLATIONS: Readonly<Record<string, string>> = {
  "unique": "23505",
  "not-null": "23502",
  "check": "23514",
  "exclusion": "23P01",
  "foreign key": "23503"
}

const SERVER_FIELDS = ["code", "schema", "table", "column", "constraint", "detail", "hint"] as const

type ServerFields = { [K in typeof SERVER_FIELDS[number]]?: string }

const sentence = (text: string | undefined): string => text === undefined ? "" : text.replace(/(?<![.?!])$/, ".")

/** A part of a key, which may be an expression with commas of its own. */
const KEY_PART = /(?:"[^"]*"|'[^']*'|\((?:[^()]|\([^()]*\))*\)|[^,])+/g

/** The left side of the "(a, b)=(1, 2)" in a violation's detail. */
const columnsOf = (reason: Reason, { detail = "" }: ServerFields): Pick<QueryError, "columns"> => {
  const key = reason === "UniqueViolation" || reason === "ExclusionViolation" ? /\((.+?)\)=\(/s.exec(detail) : null
  const unquoted = (part: string): string => /^"((?:[^"]|"")*)"$/.exec(part)?.[1].replaceAll(`""`, `"`) ?? part
  return key === null ? {} : { columns: Array.from(key[1].matchAll(KEY_PART), ([part]) => unquoted(part.trim())) }
}

export const queryError = (reason: Reason, text: string, query: string, fields: ServerFields = {}): QueryError =>
  new QueryError({
    message: [text, fields.detail, fields.hint || ADVICE[reason]].filter(Boolean).map(sentence).join(" "),
    reason: { _tag: reason } as QueryErrorReason,
    query,
    ...fields,
    ...columnsOf(reason, fields)
  })

/** An error in the driver's own form, for the parts of a client that stand in for the driver's. */
export const connectionError = (message: string, operation = "connect"): SqlError =>
  new SqlError({ reason: new ConnectionError({ cause: undefined, message, operation }) })

const foreignKeyViolation = (text: string, { constraint, detail = "", table = "" }: ServerFields): ForeignKeyError => {
  const [, columns = "", values = ""] = /\((.*?)\)=\((.*)\)/s.exec(detail) ?? []
  const names = columns === "" ? [] : columns.split(", ")
  const cells = values.split(", ")
  return new ForeignKeyError({
    message: `${sentence(text)} ${detail} ` +
      "Create the row that is referred to first, or remove the rows that refer to it.",
    table,
    key: cells.length === names.length
      ? Object.fromEntries(names.map((name, i) => [name, cells[i]]))
      : { [columns]: values },
    keyColumn: columns,
    fieldName: "",
    path: "",
    others: [],
    ...constraint !== undefined && { constraint }
  })
}

/** The message of an error that one of our statements raised on purpose, inside the server's words for a failed cast. */
const REFUSED = new RegExp(`${REFUSAL}(.*\\.)`, "s")

/** How the server refuses a setting at the start of a session: its name, its value, or that it is set at all. */
const BAD_SETTING = /^(?:42704|4260[12]|22...|55P02)$/

export const fromSqlError = ({ reason }: SqlError, query: string): QueryError | ForeignKeyError => {
  const { cause } = reason
  const said = Predicate.hasProperty(cause, "message") ? String(cause.message) : undefined
  if (!Predicate.hasProperty(cause, "severity")) {
    const text = said && reason.message?.includes(said) ? said : [reason.message, said].filter(Boolean).join(": ")
    const aborted = /transaction has already ended|aborted transaction/.test(text)
    const lost = reason._tag === "ConnectionError" || reason._tag === "AuthenticationError"
    return queryError(aborted ? "TransactionAborted" : lost ? "Connection" : "Unknown", text, query)
  }
  const fields: ServerFields = {}
  for (const name of SERVER_FIELDS) {
    const value = (cause as ServerFields)[name]
    if (typeof value === "string") fields[name] = value
  }
  if (fields.code === "XX000") {
    fields.code = VIOLATIONS[/ violates ([a-z -]+?) constraint/.exec(said ?? "")?.[1] ?? ""] ?? fields.code
  }
  const { code = "" } = fields
  if (reason.operation === "connect" && BAD_SETTING.test(code)) {
    const hint = "Correct or remove that parameter of the connection string, or of startupParameters."
    return queryError("Connection", said ?? "", query, {
      ...fields,
      hint: fields.hint ? `${fields.hint} ${hint}` : hint
    })
  }
  const refusal = code === "22P02" ? REFUSED.exec(said ?? "") : null
  if (refusal !== null) {
    return new QueryError({ reason: { _tag: "PermissionDenied" }, message: refusal[1], query })
  }
  const { detail, message } = maskHidden(said ?? "", fields, query)
  if (detail === undefined) delete fields.detail
  else fields.detail = detail
  // 23001 is what a RESTRICT rule raises.
  if (code === "23503" || code === "23001") return foreignKeyViolation(message, fields)
  return queryError(REASONS[code] ?? REASONS[code.slice(0, 2)] ?? "Unknown", message, query, fields)
}

/** Whether a connection that was open has been lost. If none could be opened, nothing was sent. */
const isLost = (error: SqlError): boolean =>
  error.reason.operation === "query" &&
  (error.reason._tag === "ConnectionError" || (codeOf(error) ?? "").startsWith("57P0"))

/** The SQLSTATE, if the error is the server's. */
export const codeOf = ({ reason: { cause } }: SqlError): string | undefined =>
  Predicate.hasProperty(cause, "severity") ? (cause as ServerFields).code : undefined

/** As `fromSqlError`, for a statement that commits: COMMIT itself, or a write outside a transaction. */
export const fromCommitError = (error: SqlError, query: string): QueryError | ForeignKeyError => {
  if (!isLost(error)) return fromSqlError(error, query)
  const { cause, message } = error.reason
  const code = codeOf(error)
  const said = Predicate.hasProperty(cause, "message") ? String(cause.message) : message ?? ""
  return queryError("CommitUnknown", said, query, code === undefined ? {} : { code })
}

/** Whether the server was out of reach, as opposed to refusing the login, the database's name or a setting. */
export const isOutage = (error: unknown): boolean =>
  error instanceof QueryError && error.reason._tag === "Connection" && !/^(?:28|3D)/.test(error.code ?? "") &&
  !BAD_SETTING.test(error.code ?? "")

/** Whether a transaction lost to another, and may succeed if it runs again. Raw SQL fails with a `SqlError`. */
export const isConflict = (error: unknown): boolean =>
  error instanceof QueryError
    ? error.reason._tag === "SerializationFailure" || error.reason._tag === "Deadlock"
    : isSqlError(error) && (error.reason._tag === "SerializationError" || error.reason._tag === "DeadlockError")

/** For a call that writes no row, and so has no `ForeignKeyError` in its contract. Raw SQL could still cause one. */
export const asQueryError = <E>(error: E | ForeignKeyError): Exclude<E, ForeignKeyError> | QueryError =>
  error instanceof ForeignKeyError
    ? queryError("Unknown", error.message, "", { code: "23503", table: error.table })
    : error as Exclude<E, ForeignKeyError>
