/** All that is used of the driver's private members. Each use has a safe way without it, and a test that notices. */
import type { BatchStatement, PgConnection } from "@effect/sql-pg/PgConnection"

/** The messages of one round trip. */
export interface Encoded {
  readonly frame: Uint8Array
  /** How many Close messages the frame starts with. */
  readonly closes: number
}

interface Internals {
  /** Why the connection has ended, if it has. */
  readonly deadError?: () => unknown
  /** The connection itself, which all its leases share. */
  readonly base?: {
    /** "E" in a transaction that has failed. */
    readonly transactionStatus?: string
    batchCycle?: (statements: ReadonlyArray<BatchStatement>) => (...args: Array<unknown>) => Encoded
  }
}

const KEY = "~@effect/sql-pg/PgConnection/internals"

export const internalsOf = (connection: PgConnection | undefined): Internals | undefined =>
  (connection as { readonly [KEY]?: Internals } | undefined)?.[KEY]
