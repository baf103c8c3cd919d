/** Erases a tenant: checks and counts, deletes batch by batch, and then checks and counts again. */
import * as Effect from "effect/Effect"
import { recordTables } from "../../deploy/sets/record.ts"
import { ValidationError } from "../../errors.ts"
import { checkOptions, invalid, kindOf, misfit, Problems } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import { catalogFrom, isKeyedByTenant, selectCatalog } from "../../schema/erase/catalog.ts"
import { type ErasePlan, type Link, planOf } from "../../schema/erase/plan.ts"
import { countAll, countOutsiders, lockSome, unlinkSome } from "../../schema/erase/statements.ts"
import { wholeNumber } from "../../sql/read/level.ts"
import { tenantName } from "../../sql/tenantName.ts"
import { withoutJit } from "../connection/jit.ts"
import type { CommonError, Operation, Steps, Task } from "../connection/operation.ts"
import { eraseBatch, outsidersMessage, PARTLY } from "./eraseBatch.ts"

/** What erasing a tenant deletes. */
export interface Erasure {
  readonly tenant: string
  /** The sum of `tables`. */
  readonly rows: number
  /** The rows of each table, in the order in which the tables are emptied. */
  readonly tables: Readonly<Record<string, number>>
  readonly largeObjects: number
  /** What may have data of the tenant and is left as it is, such as a materialized view, each with what to do. */
  readonly unchecked: ReadonlyArray<{ readonly table: string; readonly reason: string }>
}

/** What one call of `erase` has deleted and committed so far. */
export interface EraseProgress {
  readonly rows: number
  readonly largeObjects: number
}

/** The confirmation that `erase` needs, and how it works through the rows. */
export interface EraseOptions<E = never, R = never> {
  /** The tenant's id once more. It must be that of the current `Tenancy`. */
  readonly confirm: string | number | bigint
  /** The rows of a transaction, beside those that must go with them, as in a cycle of keys. The default is 1,000. */
  readonly batchSize?: number | undefined
  /** Runs after each batch has committed. If it fails, erasing stops there. */
  readonly onProgress?: ((progress: EraseProgress) => Effect.Effect<void, E, R>) | undefined
}

const BATCH_SIZE = 1000

/** Each deleted large object holds a lock until the commit, and the server has room for only a few thousand. */
const MOST_LARGE_OBJECTS = 500

/** A trigger or another writer may add rows to a table that was emptied. One that never stops must be reported. */
const MOST_PASSES = 3

const sum = (counts: Iterable<number>): number => [...counts].reduce((total, count) => total + count, 0)

const tenantOf = ({ caller }: Operation): string => {
  if (caller.scope !== "shared") return tenantName("Tables.erase", caller)
  throw invalid("Tables.erase", "shared rows are no tenant's, and are not erased. Provide Layers.tenancy.")
}

/** Adds the record of data sets, if the database has one. */
const withSetRecord = (operation: Operation, models: ReadonlyArray<Table>): Task<ReadonlyArray<Table>> => {
  const record = recordTables(models).find(({ tenant }) => tenant !== undefined)
  if (record === undefined || models.some(({ sql }) => sql === record.sql)) return Effect.succeed(models)
  return Effect.map(
    operation.run({ text: "SELECT to_regclass($1)::text", parameters: [record.sql] }),
    ([[found]]) => found === null ? models : [...models, record]
  )
}

/** Reads the catalog, refuses all that would make erasing incomplete or harmful, and counts the tenant's rows. */
const inspectTenant = Effect.fnUntraced(
  function*(operation: Operation, given: ReadonlyArray<Table>): Steps<readonly [ErasePlan, Erasure]> {
    const tenant = tenantOf(operation)
    const models = yield* withSetRecord(operation, given)
    const catalog = yield* operation.atomic(
      withoutJit(operation, operation.run(selectCatalog(operation.draft(), models)))
    )
    const plan = planOf(catalogFrom(catalog), models)
    const tables = plan.groups.flat()
    const counts = (yield* operation.run(countAll(operation.draft(), tables))).map(([, count]) => Number(count))
    const largeObjects = counts.pop()!
    const problems = new Problems()
    for (const link of plan.links) {
      if (!link.crosses || counts[tables.indexOf(link.target.table)] === 0) continue
      const [[count]] = yield* operation.run(countOutsiders(operation.draft(), link))
      if (count === "0") continue
      problems.add(link.holder.table.name, outsidersMessage(link, count === "1" ? "1 row" : `${count} rows`))
    }
    problems.throwIfAny()
    const byName = Object.fromEntries(tables.map(({ name }, i) => [name, counts[i]]))
    return [plan, { tenant, rows: sum(counts), tables: byName, largeObjects, unchecked: plan.unchecked }]
  }
)

/** What `eraseTenant` would delete. */
export const planErasure = (operation: Operation, models: ReadonlyArray<Table>): Task<Erasure> =>
  Effect.map(inspectTenant(operation, models), ([, erasure]) => erasure)

const checkCall = <E, R>(operation: Operation, options: EraseOptions<E, R>): void => {
  const tenant = tenantOf(operation)
  checkOptions("options", options, ["confirm", "batchSize", "onProgress"])
  const { confirm, onProgress } = options
  const spellings = [tenant, String(operation.caller.tenant)]
  if (!["string", "number", "bigint"].includes(typeof confirm) || !spellings.includes(String(confirm))) {
    throw invalid("options.confirm", "it is not the id of the current tenant. Repeat that id to erase the tenant.")
  }
  if (onProgress !== undefined && typeof onProgress !== "function") {
    throw invalid("options.onProgress", `expected a function that returns an Effect, but got ${kindOf(onProgress)}.`)
  }
  if (operation.inTransaction) {
    throw invalid("Tables.erase", "it commits batch by batch, so it cannot be part of a transaction. Call it outside.")
  }
}

/** Empties a group's tables. Where they refer to each other the leaves go first, so that a tree is not one batch. */
const eraseGroup = Effect.fnUntraced(function*<E, R>(
  group: ReadonlyArray<Table>,
  links: ReadonlyArray<Link>,
  wasFull: (table: Table, unreferenced: ReadonlyArray<Link>) => Task<boolean, E, R>
): Steps<void, E, R> {
  const inner = links.filter(({ holder, target }) => group.includes(holder.table) && group.includes(target.table))
  for (let more = inner.length > 0; more;) {
    more = false
    for (const table of group.filter((one) => !isKeyedByTenant(one))) {
      while (yield* wasFull(table, inner.filter(({ target }) => target.table === table))) more = true
    }
  }
  for (const table of group) while (yield* wasFull(table, [])) continue
})

/** A refusal is taken to mean that nothing was written, unless it says otherwise. */
const afterDeletes = (error: CommonError): CommonError =>
  error instanceof ValidationError
    ? new ValidationError({ message: `${error.message}\n${PARTLY}`, issues: error.issues, count: error.count })
    : error

/** Gives what this call deleted, once a count has found nothing left. */
export const eraseTenant = Effect.fnUntraced(
  function*<E, R>(operation: Operation, models: ReadonlyArray<Table>, options: EraseOptions<E, R>): Steps<
    Erasure,
    E,
    R
  > {
    checkCall(operation, options)
    const batchSize = wholeNumber("options.batchSize", options.batchSize ?? BATCH_SIZE, 1)
    const deleted = new Map<string, number>()
    let largeObjects = 0
    const report = Effect.suspend(() =>
      options.onProgress?.({ rows: sum(deleted.values()), largeObjects }) ?? Effect.void
    )

    for (let pass = 0;; pass++) {
      const [{ groups, links }, left] = yield* Effect.mapError(
        inspectTenant(operation, models),
        (error) => pass === 0 ? error : afterDeletes(error)
      )
      if (left.rows + left.largeObjects === 0) {
        const tables = Object.fromEntries(Object.keys(left.tables).map((name) => [name, deleted.get(name) ?? 0]))
        return { ...left, rows: sum(deleted.values()), tables, largeObjects }
      }
      if (pass === MOST_PASSES) {
        return yield* misfit(
          Object.keys(left.tables).filter((name) => left.tables[name] > 0).join(", ") || "LargeObject",
          `the tenant gets new rows while it is erased. Stop what writes them, and erase again. ${PARTLY}`
        )
      }
      for (let more = left.largeObjects > 0; more;) {
        const limit = Math.min(batchSize, MOST_LARGE_OBJECTS)
        const count = Number((yield* operation.runAlone(unlinkSome(operation.draft(), limit)))[0][0])
        largeObjects += count
        more = count === limit
        if (count > 0) yield* report
      }
      const wasFull = Effect.fnUntraced(
        function*(table: Table, unreferenced: ReadonlyArray<Link>): Steps<boolean, E, R> {
          const pick = lockSome(operation.draft(), table, unreferenced, batchSize)
          const counts = yield* eraseBatch(operation, links, table, pick)
          for (const [{ name }, count] of counts) deleted.set(name, (deleted.get(name) ?? 0) + count)
          if (counts.size > 0) yield* report
          return (counts.get(table) ?? 0) >= batchSize
        }
      )
      for (const group of groups) yield* eraseGroup(group, links, wasFull)
    }
  }
)
