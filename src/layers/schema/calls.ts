/** What the calls of `Tables` share with each other, and with `Migrations.generate`. */
import * as Effect from "effect/Effect"
import { SqlClient } from "effect/sql/SqlClient"
import { recordTables } from "../../deploy/sets/record.ts"
import type { QueryError, ValidationError } from "../../errors.ts"
import { tableOf } from "../../model/describe/describe.ts"
import { checkOptions, checkSwitch, invalid, kindOf } from "../../model/problems.ts"
import type { Any } from "../../model/shapes.ts"
import type { Table } from "../../model/table.ts"
import { checkDistributable } from "../../schema/compare/citus.ts"
import { type CheckOptions, checkTargets, compare, type DiffOptions, writable } from "../../schema/compare/compare.ts"
import type { Difference } from "../../schema/compare/difference.ts"
import { checkTypes } from "../../schema/compare/types.ts"
import { checkPartitionKeys } from "../../schema/partitions.ts"
import { withOperation } from "../connection/methods.ts"
import type { Operation, Task } from "../connection/operation.ts"
import { asQueryError } from "../connection/sqlErrors.ts"
import { withComparison } from "./comparison.ts"

export type Call<A> = Effect.Effect<A, QueryError | ValidationError, SqlClient>

export const call = <A, E = never, R = never>(
  name: string,
  body: (operation: Operation) => Task<A, NoInfer<E>, NoInfer<R>>
): Effect.Effect<A, NoInfer<E> | QueryError | ValidationError, NoInfer<R> | SqlClient> =>
  SqlClient.use((client) => withOperation(client, body)).pipe(
    Effect.mapError(asQueryError),
    Effect.withSpan(`Tables.${name}`)
  )

export const describeAll = (models: ReadonlyArray<Any>): Array<Table> => {
  if (!Array.isArray(models)) throw invalid("models", `expected an array of models, but got ${kindOf(models)}.`)
  return [...new Set(models)].map(tableOf)
}

/** Refuses models that contradict each other. */
export const tablesOf = (models: ReadonlyArray<Any>, options?: Pick<CheckOptions, "sets">): Array<Table> => {
  const tables = describeAll(models)
  if (options?.sets === true) tables.push(...recordTables(tables))
  const twin = tables.find((table, i) => tables.findIndex((other) => other.sql === table.sql) < i)
  if (twin !== undefined) {
    throw invalid(twin.name, "two of the models have this table. Give the one with all of its columns.")
  }
  checkTypes(writable(tables))
  checkPartitionKeys(writable(tables), tables)
  return tables
}

export const checkSwitches = <O extends CheckOptions>(options: O, known: ReadonlyArray<keyof O & string>): void => {
  checkOptions("options", options, known)
  for (const name of known) checkSwitch(`options.${name}`, options[name])
}

export const differences = (models: ReadonlyArray<Any>, options: DiffOptions): Call<Array<Difference>> =>
  call("diff", (operation) => {
    const tables = tablesOf(models, options)
    checkSwitches(options, ["policies", "distributed", "sets"])
    if (options.distributed) checkDistributable(tables)
    return withComparison(operation, tables, true, (comparison) => {
      checkTargets(comparison.inspected, tables, tables)
      return compare(comparison, tables, options)
    })
  })
