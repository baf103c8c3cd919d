/**
 * The transaction of a write that reads, plans and then writes. The rows that it reads are locked, but no lock can hold
 * a row that is not there, or a cached catalog. When one of those has changed, it rolls back and plans again.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type { Footprint } from "../../../deploy/stored/footprint.ts"
import { type Workspace, workspaceOf } from "../../../deploy/stored/workspace.ts"
import type { QueryError } from "../../../errors.ts"
import type { StoredTable } from "../../../sql/catalog.ts"
import { versionQuery } from "../../../sql/catalogQuery.ts"
import { typed } from "../../connection/methods.ts"
import { type Operation, severalStatements, type Steps, type Task } from "../../connection/operation.ts"
import { queryError } from "../../connection/sqlErrors.ts"
import { mayBeStale } from "../../connection/stale.ts"
import { inTransaction } from "../../connection/transact.ts"
import { Attempt } from "./attempt.ts"
import { cachedCatalog, refreshCatalog } from "./catalogCache.ts"
import { mayBeOutdated, MOST_RETRIES, Retries } from "./retries.ts"
import { type Checked, inQueue, lockNames, lockStatements } from "./tenantLock.ts"

export interface PlannedWrite<A, E> {
  readonly footprint: Footprint
  /** Whether only the tenant's lock can keep other writers from spoiling the plan. */
  readonly locksTenant: (workspace: Workspace) => boolean
  /** It may run again, and must then start from its input. */
  readonly body: (attempt: Attempt, workspace: Workspace) => Task<A, E>
}

/** Gives `first`, and after that what `again` makes. Planning changes a graph, so each attempt needs its own. */
export const renewable = <A>(first: A, again: () => A): () => A => {
  let unused = true
  return () => unused ? (unused = false, first) : again()
}

/** Another attempt always follows, so no caller sees it. */
const catalogChanged = (): QueryError => queryError("SerializationFailure", "A table was changed during the write", "")

const signature = (catalog: ReadonlyArray<StoredTable>): string =>
  JSON.stringify(catalog.map(({ facts, traits, version }) => [version, facts, traits]))

/** `enclose` puts the attempt in its transaction. The locks, and then `checks`, go with its first statement. */
const tryOnce = <A, E>(
  attempt: Attempt,
  catalog: ReadonlyArray<StoredTable>,
  { body, footprint, locksTenant }: PlannedWrite<A, E>,
  checks: ReadonlyArray<Checked>,
  enclose: (task: Task<A, E>) => Task<A, E>
): Task<A, E> => {
  const workspace = workspaceOf(footprint, catalog, attempt.caller, true)
  const names = locksTenant(workspace) ? lockNames(attempt, footprint.written) : []
  return inQueue(attempt, names, (taken) => {
    for (const [statement, check] of [...lockStatements(attempt, names, taken), ...checks]) {
      attempt.queue(statement, check)
    }
    return enclose(typed(Effect.tap(Effect.suspend(() => body(attempt, workspace)), attempt.flush)))
  })
}

/** Runs the write in the open transaction, with no savepoint, and so with no second try. */
export const writeOnce = <A, E>(operation: Operation, write: PlannedWrite<A, E>): Task<A, E> =>
  Effect.flatMap(
    refreshCatalog(operation, [...write.footprint.columns.keys()]),
    (catalog) =>
      tryOnce(new Attempt(operation, new Retries(false).precautions(catalog)), catalog, write, [], (task) => task)
  )

/** Runs the write in a transaction or a savepoint of its own, as often as it takes. */
export const writePlanned = Effect.fnUntraced(
  function*<A, E>(operation: Operation, write: PlannedWrite<A, E>): Steps<A, E> {
    if (operation.previewing) return yield* severalStatements()
    const tables = [...write.footprint.columns.keys()]
    const retries = new Retries(!inTransaction(operation.sql, yield* Effect.context<never>()))
    let verified = false
    let catalog = yield* cachedCatalog(operation, tables)
    let outdated: QueryError | undefined
    const verify = (): Checked => [versionQuery(catalog, operation.caller.distributed), (rows) => {
      verified = catalog.every(({ version }, i) => version === rows[i][0])
      return verified ? Effect.void : Effect.fail(outdated = catalogChanged())
    }]

    for (let [refreshes, renewals] = [0, 0];;) {
      verified = false
      const attempt = new Attempt(operation, retries.precautions(catalog))
      const exit = yield* Effect.exit(
        tryOnce(
          attempt,
          catalog,
          write,
          [verify()],
          (task) => operation.atomic(task, { pipelined: true })
        )
      )
      if (exit._tag === "Success") retries.succeeded(catalog)
      if (exit._tag === "Success" || Cause.hasInterrupts(exit.cause) || Cause.hasDies(exit.cause)) return yield* exit
      const error = Cause.squash(exit.cause)
      const changed = outdated !== undefined && error === outdated

      if (changed || (mayBeOutdated(error, verified) && refreshes++ < MOST_RETRIES)) {
        const planned = signature(catalog)
        catalog = yield* refreshCatalog(operation, tables)
        if (changed || signature(catalog) !== planned) continue
      }
      if (mayBeStale(error) && renewals++ < MOST_RETRIES) continue
      if (!retries.again(error, attempt, catalog)) return yield* exit
    }
  }
)
