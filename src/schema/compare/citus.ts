/** Distributes new tables over a Citus cluster, so that all rows of one tenant are on one node. */
import { invalid } from "../../model/problems.ts"
import { names, type Table } from "../../model/table.ts"
import { literal } from "../../sql/literal.ts"
import { declaredFields, type DesiredForeignKey, desiredTableOf } from "../desired.ts"
import { type Difference, type Step, steps } from "./difference.ts"

/** Once a transaction has worked on shards in parallel, Citus changes no type, and adds no key to a reference table. */
const SEQUENTIAL = "SET LOCAL citus.multi_shard_modify_mode TO 'sequential'"

/** A conversion sets what decides a value's text, and runs on the workers. */
const PROPAGATING = "SET LOCAL citus.propagate_set_commands TO 'local'"

/** Citus runs the parts of one statement one by one, so a key would fail between writes that need each other. */
export const deferred = (key: DesiredForeignKey): DesiredForeignKey => ({ ...key, timing: "DEFERRED" })

/** Each of `created` is colocated with the first of `existing` and `created` whose tenant has the same type. */
export const distribute = (created: ReadonlyArray<Table>, existing: ReadonlyArray<Table>): Array<Step> => {
  if (created.length === 0) return []
  const shared = created.filter(({ tenant }) => tenant === undefined)
  const owned = created.filter(({ tenant }) => tenant !== undefined)
  return [
    ...steps("prepare", SEQUENTIAL),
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

/** Gives `differences` what they need to run on Citus in one transaction. */
export const inSequence = (differences: ReadonlyArray<Difference>): Array<Difference> => {
  const all = differences.flatMap((difference) => difference.steps)
  const needed = all.length > 0 && !all.some(({ sql }) => sql === SEQUENTIAL)
  const converts = all.some(({ sql }) => sql.startsWith("DO ") && sql.includes("SET LOCAL "))
  const settings = [...needed ? [SEQUENTIAL] : [], ...converts ? [PROPAGATING] : []]
  return [...settings.map((sql) => ({ steps: steps("prepare", sql) })), ...differences]
}

/** Refuses a model whose table Citus cannot distribute. */
export const checkDistributable = (tables: ReadonlyArray<Table>): void => {
  for (const table of tables) {
    const { name, options, tenant, tenantVia } = table
    if (tenantVia !== undefined || options.sharedRows) {
      throw invalid(
        name,
        `Citus needs a tenant in each row, and so cannot serve ${
          tenantVia === undefined ? "sharedRows" : "tenantVia"
        }. ` +
          "Give the table a tenant column that is never null."
      )
    }
    for (const key of options.readOnly ? [] : desiredTableOf(table, tables).foreignKeys) {
      if (!key.onDelete?.startsWith("set") || !key.fields.some((field) => field === tenant)) continue
      throw invalid(
        name,
        `Citus allows no onDelete "${key.onDelete}" between tenants' tables, as on (${names(declaredFields(key))}). ` +
          "Remove the rule, and clear the key before you delete its row."
      )
    }
  }
}
