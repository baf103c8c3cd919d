/** Tables from models. The tenant column is inside every key, so the database itself refuses a link across tenants. */
import * as Effect from "effect/Effect"
import type { SqlClient } from "effect/sql/SqlClient"
import { QueryError, type ValidationError } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { boundsOf, checkSuffix } from "../../model/describe/partitions.ts"
import { invalid } from "../../model/problems.ts"
import type { Any, PartitionBounds } from "../../model/shapes.ts"
import type { Table } from "../../model/table.ts"
import { checkDistributable } from "../../schema/compare/citus.ts"
import {
  type CheckOptions,
  checkTargets,
  compare,
  type CreateOptions,
  creation,
  type DiffOptions,
  writable
} from "../../schema/compare/compare.ts"
import {
  type Change,
  changesOf,
  type Comparison,
  type Difference,
  type Finding,
  findingsOf,
  type Hazard,
  storedOf
} from "../../schema/compare/difference.ts"
import { partitionAddition, partitionRemoval } from "../../schema/compare/partitions.ts"
import { checkPlacements } from "../../schema/compare/placement.ts"
import { checkSettings, selectUnsetSettings } from "../../schema/compare/policySettings.ts"
import { NOTHING } from "../../schema/compare/queries.ts"
import { checkRelations } from "../../schema/compare/relations.ts"
import { typesOf } from "../../schema/desired.ts"
import { hidesRows, selectTenants } from "../../schema/tenants.ts"
import type { Tenancy } from "../../services/Tenancy.ts"
import { advisoryLock } from "../../sql/locks.ts"
import { typed } from "../connection/methods.ts"
import type { Operation, Task } from "../connection/operation.ts"
import { settingsOf } from "../connection/settings.ts"
import { type Call, call, checkSwitches, describeAll, differences, tablesOf } from "./calls.ts"
import { withComparison } from "./comparison.ts"
import { type EraseOptions, type EraseProgress, eraseTenant, type Erasure, planErasure } from "./erase.ts"
import { placementsOf } from "./placements.ts"

export { introspect, type IntrospectOptions } from "./introspect.ts"
export type { Change, CheckOptions, CreateOptions, DiffOptions, EraseOptions, EraseProgress, Erasure, Finding, Hazard }

const ddl = (operation: Operation, text: string): Task<unknown> => operation.run({ text, parameters: [], bulk: true })

const checkCreateOptions = (tables: ReadonlyArray<Table>, options: CreateOptions): void => {
  checkSwitches(options, ["policies", "distributed", "temporary", "sets"])
  if (options.distributed) checkDistributable(tables)
  if (!options.temporary) return
  if (options.distributed) throw invalid("options", "a temporary table cannot be distributed. Remove one of the two.")
  const placed = tables.find(({ schemaName }) => schemaName !== undefined)
  if (placed !== undefined) throw invalid(placed.name, "a temporary table has no schema. Remove it from the model.")
}

/** The statements that `create` runs on an empty database. */
export const sql = (
  models: ReadonlyArray<Any>,
  options: CreateOptions = {}
): Effect.Effect<Array<string>, ValidationError> =>
  typed(Effect.sync(() => {
    const tables = tablesOf(models, options)
    checkCreateOptions(tables, options)
    const comparison = { inspected: NOTHING, same: Object.is, taken: new Set(tables.map((table) => table.sql)) }
    return changesOf(creation(comparison, tables, options)).map((change) => change.sql)
  }))

/**
 * Creates the tables that are missing, with their types, indexes and constraints, in one transaction. One that exists
 * is left as it is, except that `policies` applies to it too.
 */
export const create = (models: ReadonlyArray<Any>, options: CreateOptions = {}): Call<void> =>
  call("create", (operation) => {
    const tables = tablesOf(models, options)
    checkCreateOptions(tables, options)
    if (options.temporary && !operation.inTransaction) {
      throw invalid(
        "options.temporary",
        "only one connection sees a temporary table. Call this inside Transaction.run."
      )
    }
    return operation.atomic(Effect.gen(function*() {
      // The lock would last as long as the caller's transaction, and no other can see its temporary tables.
      if (!options.temporary) yield* operation.run(advisoryLock(operation.draft(), "tables"))
      const missing = yield* withComparison(operation, tables, false, (comparison) => {
        const { inspected } = comparison
        // A statement that the connection has prepared would go on using the lasting table.
        const lasting = options.temporary && tables.find((table) => storedOf(inspected, table)?.temporary === false)
        if (lasting) throw invalid(lasting.name, "a table of this name exists. Give the temporary one another.")
        checkTargets(inspected, tables.filter((table) => storedOf(inspected, table) === undefined), tables)
        return creation(comparison, tables, options)
      })
      for (const change of changesOf(missing)) yield* ddl(operation, change.sql)
    }))
  })

const partitioned = (model: Any, name: string): Table => {
  const table = tableOf(model)
  if (table.options.partitionBy === undefined) throw invalid(table.name, "the model has no partitionBy. Add it.")
  if (table.options.readOnly) throw invalid(table.name, "the model is read-only, so its table is left alone.")
  checkSuffix(`${table.name}.name`, name)
  return table
}

/** Gives whether there was anything to do. */
const changePartitions = (
  operation: Operation,
  table: Table,
  plan: (comparison: Comparison) => Array<Difference>
): Task<boolean> =>
  operation.atomic(Effect.gen(function*() {
    yield* operation.run(advisoryLock(operation.draft(), "tables"))
    const changes = changesOf(yield* withComparison(operation, [table], false, plan))
    for (const change of changes) yield* ddl(operation, change.sql)
    return changes.length > 0
  }))

/**
 * Makes the partition `<table>_<name>`, with its table's policy, unless one with these bounds exists. It gives whether
 * it made one, and may run in several processes at once.
 */
export const addPartition = <M extends Any>(
  model: M,
  name: string,
  bounds: PartitionBounds<NoInfer<M["Type"]>>
): Call<boolean> =>
  call("addPartition", (operation) => {
    const table = partitioned(model, name)
    const checked = boundsOf(table, `${table.name}.bounds`, bounds)
    return changePartitions(operation, table, (comparison) => partitionAddition(comparison, table, name, checked))
  })

/**
 * Drops the partition `<table>_<name>`, with its rows of every tenant, and gives whether there was one. No hook runs.
 * It fails if a foreign key refers to one of the rows.
 */
export const dropPartition = (model: Any, name: string): Call<boolean> =>
  call("dropPartition", (operation) => {
    const table = partitioned(model, name)
    return changePartitions(operation, table, (comparison) => partitionRemoval(comparison, table, name))
  })

/**
 * The statements that bring the database to the models, in an order in which they can run in one transaction. It runs
 * none. Tables that no model names, and indexes and constraints that were made by hand, are left alone.
 */
export const diff = (models: ReadonlyArray<Any>, options: DiffOptions = {}): Call<Array<Change>> =>
  Effect.map(differences(models, options), changesOf)

/** What keeps the models from working with the database, or from working well. They fit if there is no error. */
export const check = (
  models: ReadonlyArray<Any>,
  options: CheckOptions & {
    /** Also warns of each table that all tenants share, and not only of those that hang from a tenant's. */
    readonly shared?: boolean | undefined
  } = {}
): Call<Array<Finding>> =>
  call(
    "check",
    Effect.fnUntraced(function*(operation) {
      const tables = tablesOf(models, options)
      checkSwitches(options, ["policies", "shared", "sets"])
      const findings = yield* withComparison(
        operation,
        tables,
        true,
        (comparison) =>
          findingsOf([
            ...checkRelations(comparison.inspected, tables, options.shared),
            ...compare(comparison, tables, options)
          ])
      )
      findings.push(...checkPlacements(yield* placementsOf(operation, tables), operation.caller.distributed))
      const unset = yield* operation.run(selectUnsetSettings(operation.draft(), tables))
      return [...findings, ...checkSettings(tables, unset, settingsOf(operation.sql).tenantSetting)]
    })
  )

/**
 * The tenants that have rows in these models' tables, for work such as re-encryption that must visit each. It is the
 * one read that is not bound to a tenant, so under row-level security it fails unless the role bypasses it.
 */
export const tenants = (models: ReadonlyArray<Any>): Call<Array<string>> =>
  call(
    "tenants",
    Effect.fnUntraced(function*(operation) {
      const tables = [...new Set(describeAll(models).flatMap(({ tenantRoot }) => tenantRoot ?? []))]
      for (const table of tables) {
        // An empty list would say that there is nothing to re-encrypt, and so that the old keys can go.
        const hidden = yield* operation.run(hidesRows(table))
        if (hidden.length > 0) {
          return yield* invalid(table.name, "row-level security hides the tenants. Connect as a role that bypasses it.")
        }
      }
      return tables.length === 0 ? [] : (yield* operation.run(selectTenants(tables))).flat() as Array<string>
    })
  )

/** Counts what `erase` would delete of the current tenant, and refuses what it would refuse. It only reads. */
export const planErase = (
  models: ReadonlyArray<Any>
): Effect.Effect<Erasure, QueryError | ValidationError, SqlClient | Tenancy> =>
  call("planErase", (operation) => planErasure(operation, describeAll(models)))

/**
 * Deletes all that the current tenant has, for good: its rows, soft-deleted ones too, and its large objects. No hook
 * runs. Each batch commits, so after a failure or an interruption call it again. It succeeds only once it has found
 * nothing left. Before it deletes anything, it refuses a tenant's table that none of `models` covers, a row of
 * someone else that refers to one of the tenant's, and a role that row-level security binds.
 */
export const erase = <E = never, R = never>(
  models: ReadonlyArray<Any>,
  options: EraseOptions<E, R>
): Effect.Effect<Erasure, E | QueryError | ValidationError, R | SqlClient | Tenancy> =>
  call<Erasure, E, R>("erase", (operation) => eraseTenant(operation, describeAll(models), options))

/** Something else uses the type, or it is another role's. */
const isKept = (error: unknown): boolean =>
  error instanceof QueryError && (error.code === "2BP01" || error.code === "42501")

/**
 * Drops the tables, with their rows of every tenant, and those of their enums and composite types that nothing else
 * uses. It fails if another table still refers to one.
 */
export const drop = (models: ReadonlyArray<Any>, options: Pick<CheckOptions, "sets"> = {}): Call<void> =>
  call("drop", (operation) => {
    checkSwitches(options, ["sets"])
    const tables = writable(tablesOf(models, options))
    if (tables.length === 0) return Effect.void
    const types = typesOf(tables).filter(({ declaration }) => declaration !== undefined)
    return operation.atomic(Effect.gen(function*() {
      yield* ddl(operation, `DROP TABLE IF EXISTS ${tables.map((table) => table.sql).join(", ")}`)
      for (const type of types.toReversed()) {
        const attempt = operation.atomic(ddl(operation, `DROP TYPE IF EXISTS ${type.sql}`))
        yield* Effect.catchIf(attempt, isKept, () => Effect.void)
      }
    }))
  })
