/** Distributes new tables over a Citus cluster, so that all rows of one tenant are on one node. */
import { invalid } from "../../model/problems.ts"
import type { Table } from "../../model/table.ts"
import { literal } from "../../sql/literal.ts"
import type { DesiredForeignKey } from "../desired.ts"
import { type Step, steps } from "./difference.ts"

/** Citus runs the parts of one statement one by one, so a key would fail between writes that need each other. */
export const deferred = (key: DesiredForeignKey): DesiredForeignKey => ({ ...key, timing: "DEFERRED" })

/** Each of `created` is colocated with the first of `existing` and `created` whose tenant has the same type. */
export const distribute = (created: ReadonlyArray<Table>, existing: ReadonlyArray<Table>): Array<Step> => {
  if (created.length === 0) return []
  const shared = created.filter(({ tenant }) => tenant === undefined)
  const owned = created.filter(({ tenant }) => tenant !== undefined)
  return [
    // Citus cannot add a foreign key to a reference table in a transaction that has worked on shards in parallel.
    ...steps("prepare", "SET LOCAL citus.multi_shard_modify_mode TO 'sequential'"),
    ...steps("distribute", ...shared.map(({ sql }) => `SELECT create_reference_table(${literal(sql)})::text`)),
    ...owned.flatMap((table) => {
      const { column, storedAs } = table.tenant!
      const first = [...existing, ...owned].find(({ tenant }) => tenant?.storedAs.sql === storedAs.sql)!
      const colocation = first === table ? "" : `, colocate_with => ${literal(first.sql)}`
      return steps(
        "distribute",
        `SELECT create_distributed_table(${literal(table.sql)}, ${literal(column)}${colocation})::text`
      )
    })
  ]
}

/** Citus places a row by a column of its own, which cannot be NULL. */
export const checkDistributable = (tables: ReadonlyArray<Table>): void => {
  const unfit = tables.find(({ options, tenantVia }) => tenantVia !== undefined || options.sharedRows)
  if (unfit === undefined) return
  throw invalid(unfit.name, "Citus needs a tenant in each row. Give the table a tenant column that is never null.")
}
