/** What a client was built with, for the calls that are handed only the client. */
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Pool from "effect/Pool"
import type * as Schedule from "effect/Schedule"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Borrower } from "effect/sql/SqlConnection"
import type { QueryError } from "../../errors.ts"

export interface Settings {
  /** Whether `Layers.postgres` made it, and not a driver. */
  readonly ownClient?: boolean | undefined
  readonly rowLevelSecurity?: boolean | undefined
  /** Gets the tenant wherever `picard.tenant` does. */
  readonly tenantSetting?: string | undefined
  readonly retryReads?: Schedule.Schedule<unknown, QueryError> | undefined
  readonly distributed?: boolean | undefined
  /** Lends a connection for one statement outside a transaction. */
  readonly borrow?: Borrower | undefined
  readonly poolStats?: Effect.Effect<Pool.Stats> | undefined
  readonly replica?: SqlClient | undefined
}

const NONE: Settings = {}

/** By transaction service, which a client shares with its `withoutTransforms()`. */
const known = new WeakMap<object, Settings>()

export const settingsOf = (sql: SqlClient): Settings => known.get(sql.transactionService) ?? NONE

/** Adds to what is known of the client. */
export const remember = (sql: SqlClient, settings: Settings): void =>
  void known.set(sql.transactionService, { ...settingsOf(sql), ...settings })

export const OnReplica = Context.Reference<boolean>("effect-picard/OnReplica", { defaultValue: () => false })

/** The client for a read: the replica if there is one, the caller chose it, and no transaction is open. */
export const readerOf = (sql: SqlClient, context: Context.Context<never>): SqlClient => {
  const { replica } = settingsOf(sql)
  return replica !== undefined && Context.get(context, OnReplica) &&
      Context.getOrUndefined(context, sql.transactionService) === undefined
    ? replica
    : sql
}
