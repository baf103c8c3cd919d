/**
 * The transaction of a write that reads, plans and then writes. The rows that it reads are locked, but no lock can hold
 * a row that is not there, or a cached catalog. When one of those has changed, it rolls back and plans again.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type { Footprint } from "../deploy/footprint.ts"
import { type Workspace, workspaceOf } from "../deploy/workspace.ts"
import { QueryError, ValidationError } from "../errors.ts"
import type { Table } from "../model/table.ts"
import type { StoredTable } from "../sql/catalog.ts"
import { versionQuery } from "../sql/catalogQuery.ts"
import { Attempt, type Precautions } from "./attempt.ts"
import { cachedCatalog, cachedTable, refreshCatalog } from "./catalogCache.ts"
import { type Operation, severalStatements, type Steps, type Task, typed } from "./operation.ts"
import { inQueue, lockNames, lockStatements } from "./tenantLock.ts"
import { inTransaction } from "./transact.ts"

export interface PlannedWrite<A> {
  readonly footprint: Footprint
  /** Whether only the tenant's lock can keep other writers from spoiling the plan. */
  readonly locksTenant: (workspace: Workspace) => boolean
  /** It may run again, and must then start from its input. */
  readonly body: (attempt: Attempt, workspace: Workspace) => Task<A>
}

/** Gives `first`, and after that what `again` makes. Planning changes a graph, so each attempt needs its own. */
export const renewable = <A>(first: A, again: () => A): () => A => {
  let unused = true
  return () => unused ? (unused = false, first) : again()
}

const CATALOG_CHANGED = Symbol("the catalog has changed")

/** For each of deadlocks and changes of the catalog. */
const MOST_RETRIES = 4

/** Each try uses up a value of the sequence, and so gets past one that was given to a row by hand. */
const MOST_KEYS_SKIPPED = 100

/** The tables that have been found to need random keys. A new version of a table is a new object. */
const makeNoKeys = new WeakSet<StoredTable>()

const signature = ({ facts, traits, version }: StoredTable): string => JSON.stringify([version, facts, traits])

/** Whether a write that was planned on another definition of its tables could fail in this way. */
const mayBeOutdated = (error: unknown, verified: boolean): boolean =>
  error instanceof QueryError
    ? /^(?:42|0A|3F)/.test(error.code ?? "") || isUnwritten(error) || (!verified && /^2[23]/.test(error.code ?? ""))
    : !verified && error instanceof ValidationError

/** The library's own finding that a statement did not do what was planned. */
const isUnwritten = ({ code, reason }: QueryError): boolean => code === undefined && reason._tag === "Unknown"

/** Whether a key that the database drew from a sequence, which this role cannot move on, was taken. */
const drewTakenKey = ({ columns }: QueryError, { keyless }: Attempt, workspace: Workspace): boolean =>
  [...keyless].some((table) =>
    table.key.some(({ column, index }) =>
      workspace.sheet(table).facts[index].implicit &&
      workspace.sheet(table).facts[index].sequence !== undefined && columns?.includes(column)
    )
  )

const once = <A>(
  attempt: Attempt,
  workspace: Workspace,
  { body, footprint, locksTenant }: PlannedWrite<A>,
  enclose: (task: Task<A>) => Task<A>,
  beforeBody: () => void = () => {}
): Task<A> => {
  const names = locksTenant(workspace) ? lockNames(attempt, footprint.written) : []
  return inQueue(attempt, names, (taken) => {
    for (const [statement, check] of lockStatements(attempt, names, taken)) attempt.queue(statement, check)
    beforeBody()
    return enclose(typed(Effect.tap(Effect.suspend(() => body(attempt, workspace)), attempt.flush)))
  })
}

const usualPrecautions = (catalog: ReadonlyArray<StoredTable>): Precautions => ({
  rowByRow: false,
  randomKeys: new Set(catalog.filter((stored) => makeNoKeys.has(stored)).map(({ table }) => table))
})

/** Runs the write in the open transaction, with no savepoint, and so with no second try. */
export const writeOnce = <A>(operation: Operation, write: PlannedWrite<A>): Task<A> =>
  Effect.flatMap(refreshCatalog(operation, [...write.footprint.columns.keys()]), (catalog) => {
    const attempt = new Attempt(operation, usualPrecautions(catalog))
    return once(attempt, workspaceOf(write.footprint, catalog, operation.caller, true), write, (task) => task)
  })

/** Runs the write in a transaction or a savepoint of its own, as often as it takes. */
export const writePlanned = Effect.fnUntraced(function*<A>(operation: Operation, write: PlannedWrite<A>): Steps<A> {
  if (operation.previewing) return yield* severalStatements()
  const tables: Array<Table> = [...write.footprint.columns.keys()]
  // Inside a transaction, the locks of a deadlock may be ones that a rollback to the savepoint would keep.
  const outermost = !inTransaction(operation.sql, yield* Effect.context<never>())
  let justRead = tables.some((table) => cachedTable(operation, table) === undefined)
  let catalog = yield* cachedCatalog(operation, tables)
  let precautions = usualPrecautions(catalog)
  let notFound = Infinity
  const retries = { catalog: 0, deadlock: 0, key: 0 }

  while (true) {
    const attempt = new Attempt(operation, precautions)
    const workspace = workspaceOf(write.footprint, catalog, operation.caller, true)
    let verified = justRead
    justRead = false
    const verify = (): void =>
      attempt.queue(
        versionQuery(tables),
        (rows) =>
          (verified = catalog.every(({ version }, i) => version === rows[i][0]))
            ? Effect.void
            : Effect.fail(CATALOG_CHANGED)
      )
    const exit = yield* Effect.exit(
      once(
        attempt,
        workspace,
        write,
        (task) => operation.atomic(task, { pipelined: true }),
        verified ? undefined : verify
      )
    )
    if (exit._tag === "Success") {
      for (const stored of catalog) if (precautions.randomKeys.has(stored.table)) makeNoKeys.add(stored)
      return exit.value
    }
    if (Cause.hasInterrupts(exit.cause) || Cause.hasDies(exit.cause)) return yield* exit
    const error = Cause.squash(exit.cause)

    if (error === CATALOG_CHANGED || (retries.catalog < MOST_RETRIES && mayBeOutdated(error, verified))) {
      const known = catalog.map(signature).join()
      const current = yield* refreshCatalog(operation, tables)
      if (error === CATALOG_CHANGED || current.map(signature).join() !== known) {
        retries.catalog++
        catalog = current
        justRead = true
        continue
      }
    }
    if (!(error instanceof QueryError)) return yield* exit
    const reason = error.reason._tag
    const unkeyed = [...attempt.keyless].filter((table) =>
      !precautions.randomKeys.has(table) && table.key.some(({ type }) => type.sql === "uuid")
    )
    if (reason === "Deadlock" && outermost && retries.deadlock++ < MOST_RETRIES) continue
    if (reason === "UniqueViolation" && drewTakenKey(error, attempt, workspace) && retries.key++ < MOST_KEYS_SKIPPED) {
      continue
    }
    if (reason === "UniqueViolation" && attempt.notFound > 0 && attempt.notFound < notFound) {
      // Another writer may have inserted a row meanwhile. Each try finds more of them, or is the last.
      notFound = attempt.notFound
    } else if (unkeyed.length > 0 && (reason === "NotNullViolation" || error.code === "0A000" || isUnwritten(error))) {
      precautions = { ...precautions, randomKeys: new Set([...precautions.randomKeys, ...unkeyed]) }
    } else if (!precautions.rowByRow && (error.code === "27000" || isUnwritten(error))) {
      precautions = { ...precautions, rowByRow: true }
    } else return yield* exit
  }
})
