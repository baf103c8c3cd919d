/**
 * One transaction of erasing. It locks some rows, then all that refer to them, and so on, and deletes those together.
 * A locked row gets no new referrer, so no ON DELETE rule finds a row to act on, whatever other writers do.
 */
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import { invalid, misfit } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import type { Link } from "../../schema/erase/plan.ts"
import { deleteAt, lockReferrers, type Place, REFUSE_POLICIES } from "../../schema/erase/statements.ts"
import { advisoryLock } from "../../sql/locks.ts"
import type { Statement } from "../../sql/statement.ts"
import type { Operation, Steps, Task } from "../connection/operation.ts"
import { isConflict } from "../connection/sqlErrors.ts"
import { lockNames } from "../rows/attempt/tenantLock.ts"

/** Ends the message of a failure that comes after batches have committed. */
export const PARTLY = "The tenant may be partly erased."

/** Why rows of the holder of `link` keep a tenant from being erased. `rows` says how many they are. */
export const outsidersMessage = ({ name, target }: Link, rows: string): string =>
  `in ${rows} of another tenant or of none, ${name} refers to this tenant's rows of ${target.table.name}. ` +
  "Change or delete those references, and erase again."

/** A deadlock with another writer rolls back only the batch. */
const AGAIN = Schedule.recurs(5)

const lockAll = Effect.fnUntraced(
  function*(operation: Operation, links: ReadonlyArray<Link>, first: Table, places: ReadonlyArray<Place>): Steps<
    Array<readonly [Table, Array<Place>]>
  > {
    const locked = new Map([[first, new Set(places)]])
    const queue = [[first, places] as const]
    for (const [table, targets] of queue) {
      for (const link of links.filter(({ target }) => target.table === table)) {
        const holder = link.holder.table
        const rows = yield* operation.run(lockReferrers(operation.draft(), link, targets))
        if (rows.some(([, own]) => own !== "true")) {
          return yield* invalid(holder.name, `${outsidersMessage(link, "rows")} ${PARTLY}`)
        }
        const known = locked.get(holder) ?? new Set()
        const added = rows.map(([place]) => place as Place).filter((place) => !known.has(place))
        if (added.length === 0) continue
        for (const place of added) known.add(place)
        locked.set(holder, known)
        queue.push([holder, added])
      }
    }
    return Array.from(locked, ([table, all]) => [table, [...all]] as const)
  }
)

/** Deletes the rows of `table` that `pick` locks, with all that refer to them. Gives the counts by table. */
export const eraseBatch = (
  operation: Operation,
  links: ReadonlyArray<Link>,
  table: Table,
  pick: Statement
): Task<ReadonlyMap<Table, number>> =>
  operation.atomic(Effect.gen(function*() {
    yield* operation.run(REFUSE_POLICIES)
    for (const name of lockNames(operation, [table])) yield* operation.run(advisoryLock(operation.draft(), name))
    const places = (yield* operation.run(pick)).flat() as Array<Place>
    if (places.length === 0) return new Map<Table, number>()
    const rows = yield* lockAll(operation, links, table, places)
    const [counts] = yield* operation.run(deleteAt(operation.draft(), rows))
    // A kept row whose parent goes would have no tenant, and the last count would miss it.
    const kept = rows.find(([, all], i) => Number(counts[i]) !== all.length)
    if (kept !== undefined) {
      return yield* misfit(
        kept[0].name,
        `a trigger keeps rows from being deleted. Disable it, and erase again. ${PARTLY}`
      )
    }
    return new Map(rows.map(([one, all]) => [one, all.length]))
  })).pipe(Effect.retry({ while: isConflict, schedule: AGAIN }))
