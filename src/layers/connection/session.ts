/** A connection of the driver as Effect's `SqlClient` wants it, with something done around each statement. */
import type { PgConnection, Row } from "@effect/sql-pg/PgConnection"
import type * as Arr from "effect/Array"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Connection } from "effect/sql/SqlConnection"
import type { SqlError } from "effect/sql/SqlError"
import * as Stream from "effect/Stream"

type Values = ReadonlyArray<unknown>
type Transform = (<A extends object>(rows: ReadonlyArray<A>) => ReadonlyArray<A>) | undefined

/** Starts before a statement. Its scope closes with the statement's exit. */
export type Around = (text: string, parameters: Values) => Effect.Effect<unknown, SqlError, Scope.Scope>

export class Session implements Connection {
  readonly connection: PgConnection
  private readonly around: Around | undefined

  constructor(connection: PgConnection, around?: Around) {
    this.connection = connection
    this.around = around
  }

  private send<A>(text: string, values: Values, query: () => Effect.Effect<A, SqlError>): Effect.Effect<A, SqlError> {
    return this.around === undefined ? query() : Effect.scoped(Effect.flatMap(this.around(text, values), query))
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
    const results = this.send(
      statements.map(([text]) => text).join("; "),
      statements.flatMap(([, values]) => values),
      () => this.connection.batch(statements.map(([sql, params]) => ({ sql, params })))
    )
    return Effect.map(results, (all) => all.map(({ rows }) => rows))
  }

  executeStream(text: string, values: Values, transform: Transform) {
    return Stream.unwrap(Effect.map(this.around?.(text, values) ?? Effect.void, () =>
      Stream.mapArray(
        this.connection.stream(text, values),
        (rows) => (transform?.(rows) ?? rows) as Arr.NonEmptyReadonlyArray<Row>
      )))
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
