/** One call of a service: who makes it, and its way to the database. */
import { Clock } from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { activeTransactionConnection, type SqlClient } from "effect/sql/SqlClient"
import type { Borrower } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import { CurrentTransformer } from "effect/sql/Statement"
import * as Tracer from "effect/Tracer"
import { ForeignKeyError, type QueryError, ValidationError } from "../../errors.ts"
import { invalid } from "../../model/problems.ts"
import { Audit } from "../../services/Audit.ts"
import { Crypto } from "../../services/Crypto.ts"
import { Tenancy } from "../../services/Tenancy.ts"
import { type Caller, Draft, type Rows, type Statement } from "../../sql/statement.ts"
import { BatchOptions, type Session } from "./driver/session.ts"
import { TransactionSession } from "./driver/transactionSession.ts"
import { retryIf } from "./retry.ts"
import { readerOf, type Settings, settingsOf } from "./settings.ts"
import { fromCommitError, fromSqlError, isOutage } from "./sqlErrors.ts"
import { inTransaction, transact, transactStatements } from "./transact.ts"

/** Any statement can fail with a `QueryError` or break a foreign key, and any input can be refused. */
export type CommonError = QueryError | ForeignKeyError | ValidationError

export type Task<A, E = never, R = never> = Effect.Effect<A, CommonError | E, R>

export type Steps<A, E = never, R = never> = Effect.fn.Return<A, CommonError | E, R>

/** While this is set, a call stops at its first statement, and dies with it. */
export const Previewing = Context.Reference<boolean>("effect-picard/Previewing", { defaultValue: () => false })

export class Previewed {
  readonly statement: Statement
  constructor(statement: Statement) {
    this.statement = statement
  }
}

/**
 * A call that only reads may go to the replica. One that is `repeatable` may also send a statement twice,
 * and so may one that reads `across` tenants.
 */
export type Access = "write" | "read" | "repeatable" | "across"

interface AtomicOptions {
  readonly begin?: string
  readonly pipelined?: boolean
}

const READ_COMMITTED = "BEGIN ISOLATION LEVEL READ COMMITTED"

/** The two drivers' words for it. */
interface Counted {
  readonly rowCount?: number
  readonly affectedRows?: number
}

export const severalStatements = (): ValidationError =>
  invalid("toSql", "this call takes several statements, which depend on each other's results.")

/** Effect's default tracer shows a span to no one. */
export const isTraced = (context: Context.Context<never>): boolean =>
  Context.get(context, Tracer.Tracer) !== Tracer.nativeTracer

const plainClients = new WeakMap<SqlClient, SqlClient>()

/** A batch gives rows as objects, whose keys a client's transforms would rename. */
const untransformed = (sql: SqlClient): SqlClient => {
  if (!plainClients.has(sql)) plainClients.set(sql, sql.withoutTransforms())
  return plainClients.get(sql)!
}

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
    this.repeatable = access === "repeatable" || access === "across"
    this.sql = sql
    this.context = context
    this.inTransaction = inTransaction(sql, context)
    const tenancy = access === "across" ? undefined : Context.getOrUndefined(context, Tenancy)
    this.caller = {
      tenant: tenancy?.tenant,
      scope: access === "across" ? "all" : tenancy?.shared && "shared",
      performer: Context.getOrUndefined(context, Audit)?.performer,
      now: Context.get(context, Clock).currentTimeMillisUnsafe(),
      binary: sql.driver === "pg",
      distributed: this.settings.distributed === true
    }
  }

  get crypto(): Crypto["Service"] | undefined {
    return Context.getOrUndefined(this.context, Crypto)
  }

  get previewing(): boolean {
    return Context.get(this.context, Previewing)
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

  /** Runs `batchable` statements in order, in one round trip if the driver can. It is for use inside `atomic`. */
  batch(statements: ReadonlyArray<Statement>): Task<Array<Rows>> {
    return statements.length > 1 && this.sql.driver === "pg"
      ? this.sendBatch(statements, false)
      : Effect.forEach(statements, (statement) => this.run(statement))
  }

  /** Runs a write inside `atomic`, and gives the number of rows that the server says it touched. */
  count({ parameters, text }: Statement): Task<number> {
    return Effect.mapBoth(this.sql.unsafe(text, parameters).raw as Effect.Effect<Counted, SqlError>, {
      onFailure: (error) => fromSqlError(error, text),
      onSuccess: ({ affectedRows, rowCount }) => rowCount ?? affectedRows ?? 0
    })
  }

  /** Undefined unless the database itself keeps this call to its tenant. */
  private get securedTenant(): string | undefined {
    const { tenant } = this.caller
    return this.settings.rowLevelSecurity && tenant !== undefined ? String(tenant ?? "") : undefined
  }

  /** A way past the client, if nothing watches. It would add only a span, which costs a tenth of a small statement. */
  private borrower(context: Context.Context<never>): Borrower | undefined {
    const { borrow } = this.settings
    if (borrow === undefined || isTraced(context) || Context.get(context, CurrentTransformer) !== undefined) {
      return undefined
    }
    const transaction = Context.getOrUndefined(context, this.sql.transactionService)
    return transaction === undefined ? borrow : (use) => Effect.flatMap(activeTransactionConnection(transaction), use)
  }

  private send(statement: Statement, commits: boolean): Task<Rows> {
    if (this.previewing) return Effect.die(new Previewed(statement))
    const { bulk, parameters, text } = statement
    const alone = (toError: typeof fromSqlError, borrow?: Borrower): Task<Rows> => {
      const rows = borrow === undefined
        ? this.sql.unsafe(text, parameters)[bulk ? "valuesUnprepared" : "values"]
        : borrow((session) =>
          bulk ? session.executeValuesUnprepared(text, parameters) : session.executeValues(text, parameters)
        )
      return Effect.mapError(rows as Effect.Effect<Rows, SqlError>, (error) => toError(error, text))
    }
    const secured = this.securedTenant !== undefined
    const routed = Effect.withFiber(({ context }) => {
      const session = Context.getOrUndefined(context, this.sql.transactionService)?.[0]
      const borrow = this.borrower(context)
      const hasPreamble = session === undefined
        ? secured
        : session instanceof TransactionSession && session.hasPreamble(context)
      if (hasPreamble && statement.batchable) return Effect.map(this.sendBatch([statement], commits), ([rows]) => rows)
      if (session !== undefined) return alone(fromSqlError, borrow)
      // Row-level security knows the tenant only in a transaction.
      if (secured) {
        return transact(this.sql, alone(fromSqlError), this.repeatable && !commits ? "BEGIN READ ONLY" : undefined)
      }
      return alone(commits ? fromCommitError : fromSqlError, borrow)
    })
    return secured ? Effect.provideService(routed, Tenancy, Context.getUnsafe(this.context, Tenancy)) : routed
  }

  /** Outside a transaction, a batch is one by itself. */
  private sendBatch(statements: ReadonlyArray<Statement>, commits: boolean): Task<Array<Rows>> {
    const options = { prepare: statements.map(({ bulk }) => bulk !== true), tenant: this.securedTenant }
    const sent = Effect.withFiber(({ context }): Effect.Effect<ReadonlyArray<ReadonlyArray<object>>, SqlError> => {
      const borrow = this.borrower(context)
      if (borrow !== undefined) {
        return borrow((session) =>
          (session as Session).executeBatchWith(statements.map(({ parameters, text }) => [text, parameters]), options)
        )
      }
      const sql = untransformed(this.sql)
      const batch = sql.batch(statements.map(({ parameters, text }) => sql.unsafe<object>(text, parameters)))
      return Effect.provideService(batch, BatchOptions, options)
    })
    return Effect.mapBoth(sent, {
      onFailure: (error) =>
        (commits ? fromCommitError : fromSqlError)(error, statements.map(({ text }) => text).join("; ")),
      onSuccess: (all) => all.map((rows) => rows.map((row): Rows[number] => Object.values(row)))
    })
  }

  /**
   * Runs a statement that writes or locks, after `lock` if there is one. In a
   * transaction it gets a savepoint: if it fails the transaction goes on, and it cannot land in a sibling
   * fiber's savepoint, whose rollback would undo it. Outside one it commits by itself, so a lost connection is
   * `CommitUnknown`.
   */
  runAlone(statement: Statement, lock?: Statement): Task<Rows> {
    const plain = lock === undefined || this.previewing
    if (!this.inTransaction && plain) return this.send(statement, true)
    if (plain) return transactStatements(this.sql, this.run(statement))
    const both = this.inTransaction || this.sql.driver !== "pg"
      ? transactStatements(this.sql, this.batch([lock, statement]))
      : this.sendBatch([lock, statement], true)
    return Effect.map(both, ([, rows]) => rows)
  }

  /**
   * Runs several statements as one. By default each sees all that was committed before it, as locking relies on. For
   * `pipelined`, see `transact`.
   */
  atomic<A, E, R>(
    body: Effect.Effect<A, E, R>,
    { begin = READ_COMMITTED, pipelined = false }: AtomicOptions = {}
  ): Task<A, E, R> {
    return this.previewing ? Effect.fail(severalStatements()) : transact(this.sql, body, begin, pipelined)
  }
}
