/** Which failures of a planned write another attempt may get past, and how. */
import { ForeignKeyError, QueryError, ValidationError } from "../../../errors.ts"
import type { Table } from "../../../model/table.ts"
import type { StoredTable } from "../../../sql/catalog.ts"
import type { Attempt, Precautions } from "./attempt.ts"

/** For each of deadlocks and changes of the catalog. */
export const MOST_RETRIES = 4

/** Each try uses up a value of the sequence, and so gets past one that was given to a row by hand. */
const MOST_KEYS_SKIPPED = 100

/** The library's own finding that a statement did not do what was planned. */
const isUnwritten = (error: unknown): boolean =>
  error instanceof QueryError && error.code === undefined && error.reason._tag === "Unknown"

/** Whether a write that was planned on another definition of its tables could fail in this way. */
export const mayBeOutdated = (error: unknown, verified: boolean): boolean =>
  error instanceof QueryError
    ? /^(?:42|0A|3F)/.test(error.code ?? "") || isUnwritten(error) || (!verified && /^2[23]/.test(error.code ?? ""))
    : !verified && error instanceof ValidationError

/** Whether a key was taken that the database drew from a sequence which this role cannot move on. */
const drewTakenKey = ({ columns }: QueryError, { facts, table }: StoredTable): boolean =>
  table.key.some(({ column, index }) => facts[index].implicit && columns?.includes(column))

/** The tables that have been found to need random keys. A new version of a table is a new object. */
const makeNoKeys = new WeakSet<StoredTable>()

/** The retries of one call. */
export class Retries {
  private readonly outermost: boolean
  private rowByRow = false
  private readonly randomKeys = new Set<Table>()
  private deadlocks = 0
  private keysSkipped = 0
  private notFound = Infinity

  /** Inside a transaction, the locks of a deadlock may be ones that a rollback to the savepoint would keep. */
  constructor(outermost: boolean) {
    this.outermost = outermost
  }

  precautions(catalog: ReadonlyArray<StoredTable>): Precautions {
    const keyless = catalog.filter((stored) => makeNoKeys.has(stored) || this.randomKeys.has(stored.table))
    return { rowByRow: this.rowByRow, randomKeys: new Set(keyless.map(({ table }) => table)) }
  }

  succeeded(catalog: ReadonlyArray<StoredTable>): void {
    for (const stored of catalog) if (this.randomKeys.has(stored.table)) makeNoKeys.add(stored)
  }

  /** Another writer may have inserted a row that was not found. Each try finds more of them, or is the last. */
  private lostRace({ notFound }: Attempt): boolean {
    const fewer = notFound > 0 && notFound < this.notFound
    this.notFound = notFound
    return fewer
  }

  private tryRandomKeys({ keyless }: Attempt): boolean {
    const before = this.randomKeys.size
    for (const table of keyless) if (table.key.some(({ type }) => type.sql === "uuid")) this.randomKeys.add(table)
    return this.randomKeys.size > before
  }

  private tryRowByRow(): boolean {
    return !this.rowByRow && (this.rowByRow = true)
  }

  /** Whether to try again after `attempt` failed with `error`. */
  again(error: unknown, attempt: Attempt, catalog: ReadonlyArray<StoredTable>): boolean {
    if (error instanceof ForeignKeyError) return error.path === "" && attempt.assumedKeys && this.tryRowByRow()
    if (!(error instanceof QueryError)) return false
    switch (error.code) {
      // At READ COMMITTED, the first means that a row to lock has moved to another partition.
      case "40001":
      case "40P01":
        return this.outermost && this.deadlocks++ < MOST_RETRIES
      case "23505":
        return catalog.some((stored) => attempt.keyless.has(stored.table) && drewTakenKey(error, stored))
          ? this.keysSkipped++ < MOST_KEYS_SKIPPED
          : this.lostRace(attempt)
      // The key was left NULL, or a rule cannot return it.
      case "23502":
      case "0A000":
        return this.tryRandomKeys(attempt)
      // A trigger has changed a row that its own statement was yet to write.
      case "27000":
        return this.tryRowByRow()
      default:
        return isUnwritten(error) && (this.tryRandomKeys(attempt) || (attempt.assumedKeys && this.tryRowByRow()))
    }
  }
}
