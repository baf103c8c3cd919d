/** One lease of a driver's connection, as Effect's `SqlClient` wants it. */
import type { BatchStatement, PgConnection, Row } from "@effect/sql-pg/PgConnection"
import type * as Arr from "effect/Array"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import * as Stream from "effect/Stream"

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
  readonly setting: BatchStatement | undefined
  /** A control that ends the batch, after the caller's statements. */
  readonly closing?: string | undefined
  /** Is told how the batch that carried them ended, before any hook is. */
  readonly sent?: (exit: Exit.Exit<unknown, unknown>) => Effect.Effect<void>
}

/** The tenant that a batch outside a transaction runs as, under row-level security. */
export const BatchTenant = Context.Reference<string | undefined>("effect-picard/BatchTenant", {
  defaultValue: () => undefined
})

export class Session implements Connection {
  readonly connection: PgConnection
  protected readonly around: Around | undefined
  protected readonly tenantSetting: string | undefined

  constructor(connection: PgConnection, around?: Around, tenantSetting?: string) {
    this.connection = connection
    this.around = around
    this.tenantSetting = tenantSetting
  }

  /** Sets what row-level security policies read. The settings are local, so they end with the transaction. */
  protected setTenant(tenant: string): BatchStatement {
    const sql = "SELECT set_config('picard.tenant', $1, true)"
    return this.tenantSetting === undefined
      ? { sql, params: [tenant] }
      : { sql: `${sql}, set_config($2, $1, true)`, params: [tenant, this.tenantSetting] }
  }

  /** Takes the preamble of the statement `text`, whose exit must close the scope. Undefined if there can be none. */
  protected preamble(_text: string, _batched = false): Effect.Effect<Preamble, never, Scope.Scope> | undefined {
    return undefined
  }

  private observed<A>(text: string, values: Values, query: () => Sent<A>): Sent<A> {
    return this.around === undefined ? query() : Effect.scoped(Effect.flatMap(this.around(text, values), query))
  }

  private batch({ closing, controls, sent, setting }: Preamble, own: ReadonlyArray<BatchStatement>) {
    const all: Array<BatchStatement> = controls.map((sql) => ({ sql }))
    if (setting !== undefined) all.push(setting)
    const end = all.push(...own)
    if (closing !== undefined) all.push({ sql: closing })
    const results = Effect.map(this.connection.batch(all), (each) => each.slice(end - own.length, end))
    const send = () => sent === undefined ? results : Effect.onExit(results, sent)
    const texts = [...controls, ...own.map(({ sql }) => sql)]
    return this.around === undefined || texts.length === 0
      ? send()
      : this.observed(texts.join("; "), own.flatMap(({ params = [] }) => params), send)
  }

  private send<A>(text: string, values: Values, query: () => Sent<A>): Sent<A> {
    const preamble = this.preamble(text)
    return preamble === undefined ? this.observed(text, values, query) : Effect.scoped(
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
    return this.send(text, values, () => this.connection.queryValues(text, values))
  }

  executeValuesUnprepared(text: string, values: Values) {
    return this.send(text, values, () => this.connection.queryValues(text, values, false))
  }

  executeTextValues(text: string, values: Values) {
    return this.send(text, values, () => this.connection.queryTextValues(text, values))
  }

  executeBatch(statements: ReadonlyArray<readonly [string, Values]>) {
    const own = statements.map(([sql, params]) => ({ sql, params }))
    const preamble = this.preamble(own.map(({ sql }) => sql).join("; "), true)
    const results = preamble === undefined
      ? BatchTenant.use((tenant) =>
        this.batch({ controls: [], setting: tenant === undefined ? tenant : this.setTenant(tenant) }, own)
      )
      : Effect.scoped(Effect.flatMap(preamble, (taken) => this.batch(taken, own)))
    return Effect.map(results, (all) => all.map(({ rows }) => rows))
  }

  executeStream(text: string, values: Values, transform: Transform) {
    return Stream.unwrap(Effect.gen({ self: this }, function*() {
      const preamble = this.preamble(text)
      if (preamble !== undefined) yield* this.batch(yield* preamble, [])
      if (this.around !== undefined) yield* this.around(text, values)
      return Stream.mapArray(
        this.connection.stream(text, values),
        (rows) => (transform?.(rows) ?? rows) as Arr.NonEmptyReadonlyArray<Row>
      )
    }))
  }
}

interface Inspectable {
  readonly connection?: { readonly "~@effect/sql-pg/PgConnection/internals"?: { readonly deadError?: () => unknown } }
}

/**
 * Whether the driver has seen this connection end. It has no public way to ask. Should this one go, the answer is
 * false, and a COMMIT that was never sent counts as unknown, which is safe.
 */
export const hasEnded = (session: Connection): boolean =>
  (session as Inspectable).connection?.["~@effect/sql-pg/PgConnection/internals"]?.deadError?.() !== undefined
