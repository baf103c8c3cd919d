/** Row-level security: a policy that shows, and lets in, only the rows of the tenant that `picard.tenant` names. */
import { type Field, quote, sharesRows, type Table } from "../../model/table.ts"
import { alter } from "../ddl.ts"
import { baseOf, type StoredPolicy, type StoredTable } from "../inspected.ts"
import type { Named } from "../partitions.ts"
import {
  change,
  columnOf,
  type Comparison,
  type Difference,
  type Drift,
  found,
  retyping,
  step,
  steps,
  storedOf
} from "./difference.ts"
import { breaks } from "./hazards.ts"
import { modifierOf } from "./types.ts"

export const POLICY = "picard_tenant"

/** Lets every tenant read the rows of none. */
export const SHARED_POLICY = "picard_shared"

/** A setting that was once set is empty afterwards, not NULL. A cast to a length would cut one tenant to another. */
const isCurrentTenant = (type: string): string =>
  `= nullif(current_setting('picard.tenant', true), '')::` +
  type.replace(modifierOf(type), "").replace(/^character$/, "bpchar")

/** The condition that the tenant column, of the row or of the ancestor that has it, passes `test`. */
const conditionOf = (table: Table, on: Named, test: string, depth = 0): string => {
  const alias = depth === 0 ? undefined : `_parent${depth - 1}`
  const { tenant, tenantVia } = table
  if (tenantVia === undefined) return `${alias === undefined ? "" : `${alias}.`}${tenant!.sql} ${test}`
  const { foreignKey, target } = tenantVia
  const parent = `_parent${depth}`
  const linked = target.key.map((field, i) => `${parent}.${field.sql} = ${alias ?? on.sql}.${foreignKey[i].sql}`)
  return `EXISTS (SELECT FROM ${target.sql} ${parent} WHERE ${linked.join(" AND ")} AND ${
    conditionOf(target, on, test, depth + 1)
  })`
}

/** The columns that the table's condition names. */
const columnsUsed = (table: Table): Array<readonly [Table, Field]> => {
  const { tenant, tenantVia } = table
  if (tenantVia === undefined) return [[table, tenant!]]
  const { foreignKey, target } = tenantVia
  return [
    ...foreignKey.map((field) => [table, field] as const),
    ...target.key.map((field) => [target, field] as const),
    ...columnsUsed(target)
  ]
}

/**
 * The planner cannot say whether two subqueries are alike. Ours has only AND, so its words tell it from any other,
 * without the brackets, casts and schemas that the server adds or drops.
 */
const wordsOf = (condition: string): string =>
  condition.replace(/::(?:"[^"]*"|[\w.])+(?: varying| precision| with(?:out)? time zone)?/g, "")
    .replace(/(?<=FROM )(?:"[^"]*"|\w+)\.|(?:"[^"]*"|\w+)\.(?=(?:"[^"]*"|\w+)\.)/g, "")
    .replace(/["()\s]/g, "").toLowerCase()

const restorePolicy = ({ command, name, permissive, roles, using, withCheck }: StoredPolicy, on: Named): string =>
  `CREATE POLICY ${quote(name)} ON ${on.sql} ${permissive ? "" : "AS RESTRICTIVE "}FOR ${command.toUpperCase()} ` +
  `TO ${roles.map(quote).join(", ")}${using === null ? "" : ` USING (${using})`}` +
  (withCheck === null ? "" : ` WITH CHECK (${withCheck})`)

const HIDES_ROWS = breaks("a layer without rowLevelSecurity sees no row, and can write none.")

/**
 * The policy is `on` the table or one of its partitions, which is `stored`, unless it is yet to be made. Unless
 * `wanted`, a policy that exists is only kept.
 */
export const comparePolicy = (
  { inspected, same }: Comparison,
  table: Table,
  stored: StoredTable | undefined,
  drifts: ReadonlyMap<string, Drift>,
  wanted: boolean,
  on: Named = table
): Array<Difference> => {
  const root = table.tenantRoot
  if (root === undefined) return []
  const { tenant } = root
  const storedRoot = root === on ? stored : storedOf(inspected, root)
  const column = storedRoot && columnOf(storedRoot, tenant)
  const present = isCurrentTenant(column === undefined ? tenant.storedAs.sql : baseOf(column.type).sql)
  const retyped = columnsUsed(table).filter(([holder, { column }]) => drifts.get(holder.sql)?.retyped.includes(column))
  const moves = retyped.some(([, field]) => field === tenant)
  const policies = [
    { name: POLICY, command: "all", present, test: moves ? isCurrentTenant(tenant.storedAs.sql) : present },
    ...sharesRows(table) ? [{ name: SHARED_POLICY, command: "select", present: "IS NULL", test: "IS NULL" }] : []
  ].map((one) => ({ ...one, policy: stored?.policies.find(({ name }) => name === one.name) }))
  const renew = policies.flatMap(({ command, name, policy, test }) => [
    ...policy === undefined ? [] : [step("unlink", `DROP POLICY ${name} ON ${on.sql}`, restorePolicy(policy, on))],
    step(
      "secure",
      `CREATE POLICY ${name} ON ${on.sql} ${command === "all" ? "" : "FOR SELECT "}USING (${
        conditionOf(table, on, test)
      })`,
      `DROP POLICY ${name} ON ${on.sql}`
    )
  ])
  // PostgreSQL changes the type of no column that a policy uses.
  const follows = retyped.length > 0 && policies[0].policy !== undefined
  const moved = follows ? [{ steps: renew, cause: retyping(...retyped[0]) }] : []
  if (!wanted) return moved
  const holds = policies.every(({ command, policy, present }) =>
    policy?.command === command && policy.permissive && policy.roles.join() === "public" && policy.using !== null &&
    policy.withCheck === null && (root === table
      ? same(`(${conditionOf(table, on, present)})`, `(${policy.using})`, stored)
      : wordsOf(conditionOf(table, on, present)) === wordsOf(policy.using))
  )
  const enable = stored?.rowSecurity && stored.forceRowSecurity
    ? []
    : [step(
      "secure",
      change(alter(on, "ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"), ...stored ? [HIDES_ROWS] : []),
      alter(
        on,
        `${stored?.rowSecurity ? "ENABLE" : "DISABLE"} ROW LEVEL SECURITY, ` +
          `${stored?.forceRowSecurity ? "" : "NO "}FORCE ROW LEVEL SECURITY`
      )
    )]
  const mend = holds ? enable : [...renew, ...enable]
  const finding = found("error", on, "row-level security does not keep its tenants apart.")
  const others = (stored?.policies ?? []).filter((other) =>
    other.permissive && !policies.some(({ policy }) => policy === other)
  )
  return [
    ...moved,
    ...mend.length === 0 ? [] : [{ steps: follows ? enable : mend, mend, finding }],
    ...others.map(({ name }) => ({
      steps: [],
      mend: steps("secure", `DROP POLICY ${quote(name)} ON ${on.sql}`),
      finding: found("warning", on, `the policy ${name} is permissive, so it can show the rows of other tenants.`)
    }))
  ]
}

/** A view has no policy of its own, and those of its tables may not bind its owner. */
export const checkView = (table: Table, { kind, securityInvoker }: StoredTable): Array<Difference> => {
  if (table.tenantRoot === undefined || securityInvoker) return []
  const fix = kind === "view" ? "Set security_invoker on the view." : "Keep your own SQL away from it."
  return [{ steps: [], finding: found("warning", table, `row-level security may not keep its tenants apart. ${fix}`) }]
}
