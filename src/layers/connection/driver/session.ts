/** One lease of a driver's connection, as Effect's `SqlClient` wants it. */
import type { PgConnection, Row } from "@effect/sql-pg/PgConnection"
import type * as Arr from "effect/Array"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import * as Stream from "effect/Stream"
import { forwardTenant } from "../../../sql/citus.ts"
import { codeOf } from "../sqlErrors.ts"
import { internalsOf } from "./internals.ts"
import { streamRows } from "./lease.ts"
import { type Batched, sendBatch } from "./preparedBatch.ts"
import { sendInBlock } from "./transactionBlock.ts"

type Values = ReadonlyArray<unknown>
type Transform = (<A extends object>(rows: ReadonlyArray<A>) => ReadonlyArray<A>) | undefined

export type Sent<A> = Effect.Effect<A, SqlError>

/** Starts before a statement. Its scope closes with the statement's exit. */
export type Around = (text: string, parameters: Values) => Effect.Effect<unknown, SqlError, Scope.Scope>

/** Statements that must run before the caller's own. */
export interface Preamble {
  /** These control the transaction, and come first. */
  readonly controls: ReadonlyArray<string>
  /** This is the library's own business, which no hook sees. */
  readonly setting: Batched | undefined
  /** Is told how the batch that carried them ended, before any hook is. */
  readonly sent?: (exit: Exit.Exit<unknown, unknown>) => Effect.Effect<void>
}

/** What is prepared and sent in place of a statement of the library's. Hooks see the original. */
export interface Prepared {
  readonly original: string
  readonly text: string
  readonly parameters: Values
}

export interface SendOptions {
  /** The tenant that a batch runs as outside a transaction, under row-level security. */
  readonly tenant?: string | undefined
  /** For each statement that is worth preparing. */
  readonly prepared?: ReadonlyArray<Prepared | undefined>
}

/** What Effect's statements have no place for. */
export const SendOptions = Context.Reference<SendOptions>("effect-picard/SendOptions", { defaultValue: () => ({}) })

/** A statement as its caller wrote it, and as it is sent. */
interface Outgoing {
  readonly text: string
  readonly values: Values
  readonly sent: Batched
}

/** A transformer of statements may have changed the text, which then goes unprepared, as it has no guard. */
const outgoing = (text: string, values: Values, prepared: Prepared | undefined): Outgoing => ({
  text,
  values,
  sent: prepared?.original === text
    ? { sql: prepared.text, params: prepared.parameters, prepare: true }
    : { sql: text, params: values }
})

export class Session implements Connection {
  readonly connection: PgConnection
  protected readonly inTransaction: boolean = false
  protected readonly around: Around | undefined
  protected readonly tenantSetting: string | undefined
  /** Whether the server is a Citus coordinator. */
  protected readonly distributed: boolean

  constructor(connection: PgConnection, around?: Around, tenantSetting?: string, distributed = false) {
    this.connection = connection
    this.around = around
    this.tenantSetting = tenantSetting
    this.distributed = distributed
  }

  /** Sets what row-level security policies read. The settings are local, so they end with the transaction. */
  protected setTenant(tenant: string): Batched {
    const sql = "SELECT set_config('picard.tenant', $1, true)"
    return this.tenantSetting === undefined
      ? { sql, params: [tenant], prepare: true }
      : { sql: `${sql}, set_config($2, $1, true)`, params: [tenant, this.tenantSetting], prepare: true }
  }

  /** Takes the preamble of the statement `text`, whose exit must close the scope. Undefined if there can be none. */
  protected preamble(_text: string): Effect.Effect<Preamble, never, Scope.Scope> | undefined {
    return undefined
  }

  /** A raw BEGIN and then an error would leave the connection in the pool, refusing every statement. */
  private leavingNoAbort<A>(sent: Sent<A>): Sent<A> {
    return this.inTransaction ?
      sent :
      Effect.tapError(
        sent,
        (error) =>
          internalsOf(this.connection)?.base?.transactionStatus === "E" || codeOf(error) === "25P02"
            ? Effect.ignore(this.connection.query("ROLLBACK", [], false))
            : Effect.void
      )
  }

  private observed<A>(text: string, values: Values, query: () => Sent<A>): Sent<A> {
    return this.around === undefined ? query() : Effect.scoped(Effect.flatMap(this.around(text, values), query))
  }

  private batch({ controls, sent, setting }: Preamble, own: ReadonlyArray<Outgoing>) {
    const all: Array<Batched> = controls.map((sql) => ({ sql }))
    if (setting !== undefined) all.push(setting)
    if (setting !== undefined && this.distributed) all.push({ sql: forwardTenant(this.tenantSetting), prepare: true })
    const start = all.length
    for (const one of own) all.push(one.sent)
    const results = Effect.map(
      this.distributed && !this.inTransaction && all.length > 1
        ? sendInBlock(this.connection, all)
        : this.leavingNoAbort(sendBatch(this.connection, all, !this.inTransaction)),
      (each) => each.slice(start)
    )
    const send = () => sent === undefined ? results : Effect.onExit(results, sent)
    const texts = [...controls, ...own.map(({ text }) => text)]
    return this.around === undefined || texts.length === 0
      ? send()
      : this.observed(texts.join("; "), own.flatMap(({ values }) => values), send)
  }

  private send<A>(text: string, values: Values, query: () => Sent<A>): Sent<A> {
    const preamble = this.preamble(text)
    return preamble === undefined ? this.observed(text, values, () => this.leavingNoAbort(query())) : Effect.scoped(
      preamble.pipe(
        Effect.flatMap((taken) => this.batch(taken, [])),
        Effect.flatMap(() => this.observed(text, values, query))
      )
    )
  }

  private rows(text: string, values: Values, transform: Transform, prepare: boolean) {
    const result = this.send(text, values, () => this.connection.query(text, values, prepare))
    return Effect.map(result, ({ rows }) => transform?.(rows) ?? rows)
  }

  execute(text: string, values: Values, transform: Transform) {
    return this.rows(text, values, transform, true)
  }

  executeUnprepared(text: string, values: Values, transform: Transform) {
    return this.rows(text, values, transform, false)
  }

  executeRaw(text: string, values: Values) {
    return this.send(text, values, () => this.connection.query(text, values))
  }

  executeValues(text: string, values: Values) {
    return SendOptions.use(({ prepared }) => this.executeValuesAs(text, values, prepared?.[0]))
  }

  executeValuesAs(text: string, values: Values, prepared: Prepared | undefined) {
    const { params, prepare = prepared === undefined, sql } = outgoing(text, values, prepared).sent
    return this.send(text, values, () => this.connection.queryValues(sql, params, prepare))
  }

  executeValuesUnprepared(text: string, values: Values) {
    return this.send(text, values, () => this.connection.queryValues(text, values, false))
  }

  executeTextValues(text: string, values: Values) {
    return this.send(text, values, () => this.connection.queryTextValues(text, values))
  }

  executeBatch(statements: ReadonlyArray<readonly [string, Values]>) {
    return SendOptions.use((options) => this.executeBatchWith(statements, options))
  }

  executeBatchWith(statements: ReadonlyArray<readonly [string, Values]>, { prepared, tenant }: SendOptions) {
    const own = statements.map(([text, values], i) => outgoing(text, values, prepared?.[i]))
    const preamble = this.preamble(own.map(({ text }) => text).join("; "))
    const results = preamble === undefined
      ? this.batch({ controls: [], setting: tenant === undefined ? tenant : this.setTenant(tenant) }, own)
      : Effect.scoped(Effect.flatMap(preamble, (taken) => this.batch(taken, own)))
    return Effect.map(results, (all) => all.map(({ rows }) => rows))
  }

  executeStream(text: string, values: Values, transform: Transform) {
    return Stream.unwrap(Effect.gen({ self: this }, function*() {
      const preamble = this.preamble(text)
      if (preamble !== undefined) yield* this.batch(yield* preamble, [])
      if (this.around !== undefined) yield* this.around(text, values)
      return Stream.mapArray(
        streamRows(this.connection, text, values),
        (rows) => (transform?.(rows) ?? rows) as Arr.NonEmptyReadonlyArray<Row>
      )
    }))
  }
}

/**
 * Whether the driver has seen this connection end. It has no public way to ask. Should this one go, the answer is
 * false, and a COMMIT that was never sent counts as unknown, which is safe.
 */
export const hasEnded = (session: Connection): boolean =>
  internalsOf((session as Partial<Session>).connection)?.deadError?.() !== undefined
