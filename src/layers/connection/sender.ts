/** How the statements of one call reach the database: by which way, as which tenant, and prepared or not. */
import type { PgClient } from "@effect/sql-pg/PgClient"
import { Clock } from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { activeTransactionConnection, type SqlClient } from "effect/sql/SqlClient"
import type { Borrower } from "effect/sql/SqlConnection"
import { CurrentTransformer } from "effect/sql/Statement"
import * as Tracer from "effect/Tracer"
import { ForeignKeyError, type QueryError, ValidationError } from "../../errors.ts"
import { Audit } from "../../services/Audit.ts"
import { Tenancy } from "../../services/Tenancy.ts"
import type { Caller, Rows, Statement } from "../../sql/statement.ts"
import { type Prepared, SendOptions, type Sent, type Session } from "./driver/session.ts"
import { TransactionSession } from "./driver/transactionSession.ts"
import { readerOf, type Settings, settingsOf } from "./settings.ts"
import { fromCommitError, fromSqlError } from "./sqlErrors.ts"
import { asStale, type Preparations, preparationsOf, repeatingStale, staleness } from "./stale.ts"
import { inTransaction, transact } from "./transact.ts"

/** Any statement can fail with a `QueryError` or break a foreign key, and any input can be refused. */
export type CommonError = QueryError | ForeignKeyError | ValidationError

export type Task<A, E = never, R = never> = Effect.Effect<A, CommonError | E, R>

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

const ARRAY_NULLS: Statement = { text: "SELECT set_config('array_nulls', 'on', true)", parameters: [], batchable: true }

/** The two drivers' words for it. */
interface Counted {
  readonly rowCount?: number
  readonly affectedRows?: number
}

/** Effect's default tracer shows a span to no one. */
export const isTraced = (context: Context.Context<never>): boolean =>
  Context.get(context, Tracer.Tracer) !== Tracer.nativeTracer

const plainClients = new WeakMap<SqlClient, SqlClient>()

/** A batch gives rows as objects, whose keys a client's transforms would rename. */
const untransformed = (sql: SqlClient): SqlClient => {
  if (!plainClients.has(sql)) plainClients.set(sql, sql.withoutTransforms())
  return plainClients.get(sql)!
}

export class Sender {
  readonly sql: SqlClient
  /** The caller's, without the call's own span. */
  readonly context: Context.Context<never>
  readonly caller: Caller
  /** Whether the caller has a transaction open. */
  readonly inTransaction: boolean
  protected readonly settings: Settings
  protected readonly repeatable: boolean
  private readonly preparations: Preparations

  constructor(primary: SqlClient, context: Context.Context<never>, access: Access) {
    const sql = access === "write" ? primary : readerOf(primary, context)
    this.settings = settingsOf(sql)
    this.preparations = preparationsOf(sql)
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

  /** Whether `Layers.postgres` made the client, whose sessions then take `SendOptions`. */
  private get isOwnClient(): boolean {
    return this.settings.poolStats !== undefined
  }

  private get prepares(): boolean {
    return this.caller.binary && (this.sql as { config?: PgClient["config"] }).config?.prepare !== false
  }

  get previewing(): boolean {
    return Context.get(this.context, Previewing)
  }

  /** Runs a write inside `atomic`, and gives the number of rows that the server says it touched. */
  count(statement: Statement): Task<number> {
    const counted = this.checked([statement], false, () => {
      const { parameters, text } = this.preparations.of(statement, false)
      return this.sql.unsafe(text, parameters).raw as Sent<Counted>
    }).pipe(Effect.map(({ affectedRows, rowCount }) => rowCount ?? affectedRows ?? 0))
    return statement.nullElements ? Effect.andThen(this.send(ARRAY_NULLS, false), counted) : counted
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

  /** Whether its statements need their type guards. Citus would take a guard for a query of all shards. */
  protected get guarded(): boolean {
    return !this.caller.distributed
  }

  private prepared(statement: Statement): Prepared | undefined {
    return statement.bulk ? undefined : this.preparations.of(statement, this.guarded && this.prepares)
  }

  /** Gives `send` its typed errors. Statements that were stale are renewed, and outside a transaction sent again. */
  private checked<A>(
    statements: ReadonlyArray<Statement>,
    commits: boolean,
    send: () => Sent<A>,
    repeats = 2
  ): Task<A> {
    return Effect.catch(send(), (cause) =>
      Effect.withFiber(({ context }) => {
        const query = statements.map(({ text }) => text).join("; ")
        const error = (commits ? fromCommitError : fromSqlError)(cause, query)
        const prepared = this.prepares ? statements.filter(({ bulk }) => !bulk) : []
        const stale = staleness(cause, prepared)
        if (stale === undefined) return Effect.fail(error)
        if (stale === "sure") this.preparations.renewAll()
        else this.preparations.renew(prepared)
        if (inTransaction(this.sql, context)) return Effect.fail(asStale(error, stale === "sure", query))
        if (repeats === 0) return Effect.fail(error)
        return this.checked(statements, commits, send, stale === "sure" ? repeats - 1 : 0)
      }))
  }

  private sendOne(statement: Statement, commits: boolean, borrow?: Borrower): Task<Rows> {
    const { parameters, text } = statement
    return this.checked([statement], commits, (): Sent<unknown> => {
      const prepared = this.prepared(statement)
      if (borrow !== undefined) {
        return borrow((session) =>
          prepared === undefined
            ? session.executeValuesUnprepared(text, parameters)
            : (session as Session).executeValuesAs(text, parameters, prepared)
        )
      }
      if (prepared === undefined) return this.sql.unsafe(text, parameters).valuesUnprepared
      return this.isOwnClient
        ? Effect.provideService(this.sql.unsafe(text, parameters).values, SendOptions, { prepared: [prepared] })
        : this.sql.unsafe(prepared.text, prepared.parameters).values
    }) as Task<Rows>
  }

  protected send(statement: Statement, commits: boolean): Task<Rows> {
    if (this.previewing) return Effect.die(new Previewed(statement))
    const secured = this.securedTenant !== undefined
    const needsSetting = statement.nullElements === true && this.caller.binary
    const routed = Effect.withFiber(({ context }): Task<Rows> => {
      const session = Context.getOrUndefined(context, this.sql.transactionService)?.[0]
      const borrow = this.borrower(context)
      const hasPreamble = session === undefined
        ? secured
        : session instanceof TransactionSession && session.hasPreamble(context)
      if ((hasPreamble || needsSetting) && statement.batchable) {
        return Effect.map(this.sendBatch([statement], commits), ([rows]) => rows)
      }
      if (session !== undefined) {
        const sent = this.sendOne(statement, false, borrow)
        return needsSetting ? Effect.andThen(this.sendOne(ARRAY_NULLS, false, borrow), sent) : sent
      }
      // Row-level security knows the tenant only in a transaction.
      if (secured) {
        const begin = this.repeatable && !commits ? "BEGIN READ ONLY" : undefined
        return repeatingStale(transact(this.sql, this.send(statement, false), begin))
      }
      return this.sendOne(statement, commits, borrow)
    })
    return secured ? Effect.provideService(routed, Tenancy, Context.getUnsafe(this.context, Tenancy)) : routed
  }

  /** Outside a transaction, a batch is one by itself. */
  protected sendBatch(own: ReadonlyArray<Statement>, commits: boolean): Task<Array<Rows>> {
    const statements = own.some(({ nullElements }) => nullElements) ? [ARRAY_NULLS, ...own] : own
    const send = () =>
      Effect.withFiber(({ context }): Sent<ReadonlyArray<ReadonlyArray<object>>> => {
        const options = { prepared: statements.map((one) => this.prepared(one)), tenant: this.securedTenant }
        const borrow = this.borrower(context)
        if (borrow !== undefined) {
          const pairs = statements.map(({ parameters, text }) => [text, parameters] as const)
          return borrow((session) => (session as Session).executeBatchWith(pairs, options))
        }
        const sql = untransformed(this.sql)
        const batch = sql.batch(statements.map(({ parameters, text }) => sql.unsafe<object>(text, parameters)))
        return Effect.provideService(batch, SendOptions, options)
      })
    return Effect.map(
      this.checked(statements, commits, send),
      (all) => all.slice(-own.length).map((rows) => rows.map((row): Rows[number] => Object.values(row)))
    )
  }
}
