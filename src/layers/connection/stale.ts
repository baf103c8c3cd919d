/**
 * Prepared statements that a migration has made stale. The driver finds a prepared statement by its text, so one gets
 * prepared anew, on every connection, by a number in a comment at its end.
 */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import type { Statement } from "../../sql/statement.ts"
import { withGuard } from "../../sql/typeGuard.ts"
import type { Prepared } from "./driver/session.ts"
import { codeOf, queryError } from "./sqlErrors.ts"

/** No operator, function or cast fits a parameter's old type, or that type or the statement is gone. */
const MISMATCH = /^(?:42883|42804|42846|42725|42704|42P18|26000)$/

/** Beyond this many statements that have failed, all are prepared anew. */
const MOST_FAILED = 1000

/** What one client knows of its statements. */
export class Preparations {
  private generation = 0
  private latest = 0
  private readonly failed = new Map<string, number>()

  /** What is sent in place of `statement`, with its type guard if it is `guarded`. */
  of({ guard, parameters, text }: Statement, guarded: boolean): Prepared {
    const version = this.failed.size === 0 ? this.generation : this.failed.get(text) ?? this.generation
    const mark = version === 0 ? "" : ` /* ${version} */`
    if (!guarded || guard === undefined) return { original: text, text: text + mark, parameters }
    const padded = parameters.slice()
    for (let i = 0; i < guard.parameters; i++) padded.push(null)
    return { original: text, text: withGuard(text, guard.sql) + mark, parameters: padded }
  }

  renewAll(): void {
    this.generation = ++this.latest
    this.failed.clear()
  }

  /** A wrong value gives the same error as a stale statement, and must not cost all other statements their plans. */
  renew(statements: ReadonlyArray<Statement>): void {
    if (this.failed.size > MOST_FAILED) this.renewAll()
    for (const { text } of statements) this.failed.set(text, ++this.latest)
  }
}

/** By transaction service, which a client shares with its `withoutTransforms()`. */
const known = new WeakMap<object, Preparations>()

export const preparationsOf = ({ transactionService }: SqlClient): Preparations => {
  if (!known.has(transactionService)) known.set(transactionService, new Preparations())
  return known.get(transactionService)!
}

const serverField = ({ reason: { cause } }: SqlError, name: string): string =>
  Predicate.hasProperty(cause, name) ? String(cause[name]) : ""

/** Whether a prepared statement is sure to have failed for being stale, or may have. */
export const staleness = (error: SqlError, prepared: ReadonlyArray<Statement>): "sure" | "possible" | undefined => {
  const code = codeOf(error) ?? ""
  if (prepared.length === 0) return undefined
  // An internal error is not translated.
  if (code === "XX000") {
    return serverField(error, "message").startsWith("cache lookup failed for type") ? "sure" : undefined
  }
  const position = Number(serverField(error, "position") || Infinity)
  const inGuard = prepared.some(({ guard }) => guard !== undefined && position < guard.sql.length)
  if (code === "42883" && inGuard && /\[\] = .*\[\]/.test(serverField(error, "message"))) return "sure"
  // A value that its parameter's old type cannot hold is refused before the statement is looked at.
  return MISMATCH.test(code) || (code.startsWith("22") && /\$\d+/.test(serverField(error, "where")))
    ? "possible"
    : undefined
}

const suspects = new WeakSet<object>()

/** The error to give for a stale statement. One that cannot be repeated tells its caller to run the transaction again. */
export const asStale = <E extends object>(
  error: E,
  sure: boolean,
  query: string
): E | ReturnType<typeof queryError> => {
  const given = sure
    ? queryError("SerializationFailure", "A column's type was changed while the service ran", query)
    : error
  suspects.add(given)
  return given
}

/** Whether the statement that failed with `error` has been renewed since, and may succeed now. */
export const mayBeStale = (error: unknown): boolean => Predicate.isObjectKeyword(error) && suspects.has(error)

/** Runs `attempt`, which undoes itself if it fails, once more if one of its statements was stale. */
export const repeatingStale = <A, E>(attempt: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.catchIf(attempt, mayBeStale, () => attempt)
