/** One call of a service: its span, who makes it, and its way to the database. */
import { Clock } from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { SqlClient } from "effect/sql/SqlClient"
import type { SqlError } from "effect/sql/SqlError"
import * as Stream from "effect/Stream"
import * as Tracer from "effect/Tracer"
import { ForeignKeyError, ModelNotFound, type QueryError, StaleModel, TooManyRows, ValidationError } from "../errors.ts"
import { isModel } from "../model/describe.ts"
import { invalid } from "../model/problems.ts"
import { DefinitionId } from "../model/shapes.ts"
import { Audit } from "../services/Audit.ts"
import { Crypto } from "../services/Crypto.ts"
import { Tenancy } from "../services/Tenancy.ts"
import { type Caller, Draft, type Rows, type Statement } from "../sql/statement.ts"
import { retryIf } from "./connection/retry.ts"
import { readerOf, type Settings, settingsOf } from "./connection/settings.ts"
import { fromCommitError, fromSqlError, isOutage } from "./sqlErrors.ts"
import { inTransaction, transact } from "./transact.ts"

/** The services' contracts give each call its exact errors and requirements. Below them, these are left open. */
export type Task<A> = Effect.Effect<A, unknown, never>

export type Steps<A> = Effect.fn.Return<A, unknown, never>

/** While this is set, a call stops at its first statement, and dies with it. */
export const Previewing = Context.Reference<boolean>("effect-picard/Previewing", { defaultValue: () => false })

export class Previewed {
  readonly statement: Statement
  constructor(statement: Statement) {
    this.statement = statement
  }
}

/** A call that only reads may go to the replica. One that is `repeatable` may also send a statement twice. */
export type Access = "write" | "read" | "repeatable"

export class Operation {
  readonly sql: SqlClient
  /** The caller's, without the call's own span. */
  readonly context: Context.Context<never>
  readonly caller: Caller
  /** Whether the caller has a transaction open. */
  readonly inTransaction: boolean
  private readonly settings: Settings
  private readonly repeatable: boolean

  constructor(primary: SqlClient, context: Context.Context<never>, access: Access) {
    const sql = access === "write" ? primary : readerOf(primary, context)
    this.settings = settingsOf(sql)
    this.repeatable = access === "repeatable"
    this.sql = sql
    this.context = context
    this.inTransaction = inTransaction(sql, context)
    this.caller = {
      tenant: Context.getOrUndefined(context, Tenancy)?.tenant,
      performer: Context.getOrUndefined(context, Audit)?.performer,
      now: Context.get(context, Clock).currentTimeMillisUnsafe(),
      binary: sql.driver === "pg",
      distributed: this.settings.distributed === true
    }
  }

  get crypto(): Crypto["Service"] | undefined {
    return Context.getOrUndefined(this.context, Crypto)
  }

  draft(): Draft {
    return new Draft(this.caller)
  }

  run(statement: Statement): Task<Rows> {
    const rows = this.send(statement, false)
    const schedule = this.settings.retryReads
    return schedule === undefined || !this.repeatable || this.inTransaction
      ? rows
      : Effect.withFiber(({ context }) =>
        // A stream has opened a transaction since the call began.
        inTransaction(this.sql, context) ? rows : retryIf(rows as Effect.Effect<Rows, QueryError>, isOutage, schedule)
      )
  }

  private send(statement: Statement, writes: boolean): Task<Rows> {
    if (Context.get(this.context, Previewing)) return Effect.die(new Previewed(statement))
    const query = this.sql.unsafe(statement.text, statement.parameters)
    const rows = (statement.bulk ? query.valuesUnprepared : query.values) as Effect.Effect<Rows, SqlError>
    const secured = this.settings.rowLevelSecurity && this.caller.tenant !== undefined
    const toError = writes && !secured ? fromCommitError : fromSqlError
    const sent = Effect.mapError(rows, (error) => toError(error, statement.text))
    return secured ? this.asTenant(sent, writes) : sent
  }

  /** Row-level security knows the tenant only in a transaction. */
  private asTenant(rows: Task<Rows>, writes: boolean): Task<Rows> {
    const own = Effect.provideService(rows, Tenancy, Context.getUnsafe(this.context, Tenancy))
    return Effect.withFiber(({ context }) =>
      inTransaction(this.sql, context)
        ? own
        : transact(this.sql, own, this.repeatable && !writes ? "BEGIN READ ONLY" : undefined)
    )
  }

  /**
   * Runs a statement that writes or locks. In a transaction it gets a savepoint: if it fails the transaction goes on,
   * and it cannot land in a sibling fiber's savepoint, whose rollback would undo it. Outside one it commits by itself,
   * so a lost connection is `CommitUnknown`.
   */
  runAlone(statement: Statement): Task<Rows> {
    return this.inTransaction ? transact(this.sql, this.run(statement)) : this.send(statement, true)
  }

  /** Runs several statements as one. By default each sees all that was committed before it, as locking relies on. */
  atomic<A>(body: Task<A>, begin = "BEGIN ISOLATION LEVEL READ COMMITTED"): Task<A> {
    if (!Context.get(this.context, Previewing)) return transact(this.sql, body, begin)
    return Effect.fail(invalid("toSql", "this call takes several statements, which depend on each other's results."))
  }
}

const THROWN = [ValidationError, ForeignKeyError, ModelNotFound, StaleModel, TooManyRows]

/** Pure code throws the library's errors; this moves them to the error channel. Any other defect stays one. */
export const typed = <A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E | ValidationError, R> =>
  Effect.catchDefect(
    effect,
    (defect) =>
      THROWN.some((type) => defect instanceof type) ? Effect.fail(defect as ValidationError) : Effect.die(defect)
  )

const spanOptions = (model: unknown): Tracer.SpanOptions => ({
  attributes: isModel(model) ? { "db.collection.name": model[DefinitionId].name } : undefined,
  captureStackTrace: false
})

export const withOperation = <A, R>(
  sql: SqlClient,
  body: (operation: Operation) => Effect.Effect<A, unknown, R>,
  access: Access = "write"
): Effect.Effect<A, unknown, R> => typed(Effect.withFiber(({ context }) => body(new Operation(sql, context, access))))

type Method = (operation: Operation, ...args: Array<never>) => Task<unknown>

const call = (sql: SqlClient, span: string, method: Method, access: Access) => (...args: Array<never>): Task<unknown> =>
  Effect.withFiber(({ context }) => {
    const task = typed(Effect.suspend(() => method(new Operation(sql, context, access), ...args)))
    // Effect's default tracer shows a span to no one.
    if (Context.get(context, Tracer.Tracer) === Tracer.nativeTracer) return task
    // `Effect.withSpan` would add a stack frame too, which costs as much again.
    return Effect.useSpan(span, spanOptions(args[0]), (own) => Effect.provideService(task, Tracer.ParentSpan, own))
  })

/** Makes a service's methods, each with a span named `<service>.<method>`. */
export const methods = <Name extends string>(
  sql: SqlClient,
  service: string,
  implementations: Readonly<Record<Name, Method>>,
  access: Access = "write"
): Record<Name, never> =>
  Object.fromEntries(
    Object.entries<Method>(implementations).map(([name, method]) => [
      name,
      call(sql, `${service}.${name}`, method, access)
    ])
  ) as Record<Name, never>

/** Makes a service's method that gives a Stream. What `open` acquires is released when the stream ends. */
export const streamMethod = (
  sql: SqlClient,
  span: string,
  open: (
    operation: Operation,
    ...args: Array<never>
  ) => Effect.Effect<Stream.Stream<unknown, unknown>, unknown, Scope.Scope>,
  access: Access = "write"
): never =>
  ((...args: Array<never>) =>
    Stream.withSpan(
      Stream.unwrap(withOperation(sql, (operation) => open(operation, ...args), access)),
      span,
      spanOptions(args[0])
    )) as never
