/** Row-level security: a policy that shows, and lets in, only the rows of the tenant that `picard.tenant` names. */
import { type Field, quote, type Table } from "../../model/table.ts"
import { alter } from "../ddl.ts"
import { baseOf, type StoredTable } from "../inspected.ts"
import { columnOf, type Comparison, type Difference, type Drift, found, retyping, steps } from "./difference.ts"
import { modifierOf } from "./types.ts"

const POLICY = "picard_tenant"

/** A setting that was once set is empty afterwards, not NULL. A cast to a length would cut one tenant to another. */
const conditionOf = (tenant: Field, type: string): string =>
  `${tenant.sql} = nullif(current_setting('picard.tenant', true), '')::` +
  type.replace(modifierOf(type), "").replace(/^character$/, "bpchar")

/** `stored` is undefined for a table that is yet to be made. Unless `wanted`, a policy that exists is only kept. */
export const comparePolicy = (
  { same }: Comparison,
  table: Table,
  stored: StoredTable | undefined,
  retyped: Drift["retyped"],
  wanted: boolean
): Array<Difference> => {
  const { tenant } = table
  if (tenant === undefined) return []
  const policy = stored?.policies.find(({ name }) => name === POLICY)
  const column = stored && columnOf(stored, tenant)
  const present = conditionOf(tenant, column === undefined ? tenant.storedAs.sql : baseOf(column.type).sql)
  const moves = retyped.includes(tenant.column)
  const condition = moves ? conditionOf(tenant, tenant.storedAs.sql) : present
  const renew = [
    ...policy === undefined ? [] : steps("unlink", `DROP POLICY ${POLICY} ON ${table.sql}`),
    ...steps("secure", `CREATE POLICY ${POLICY} ON ${table.sql} USING (${condition})`)
  ]
  // PostgreSQL changes the type of no column that a policy uses.
  const follows = moves && policy !== undefined
  const moved = follows ? [{ steps: renew, cause: retyping(table, tenant) }] : []
  if (!wanted) return moved
  const holds = policy?.command === "all" && policy.permissive && policy.roles.join() === "public" &&
    policy.using !== null && policy.withCheck === null && same(`(${present})`, `(${policy.using})`, stored)
  const enable = stored?.rowSecurity && stored.forceRowSecurity
    ? []
    : steps("secure", alter(table, "ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"))
  const mend = holds ? enable : [...renew, ...enable]
  const finding = found("error", table, "row-level security does not keep its tenants apart.")
  const others = (stored?.policies ?? []).filter((other) => other !== policy && other.permissive)
  return [
    ...moved,
    ...mend.length === 0 ? [] : [{ steps: follows ? enable : mend, mend, finding }],
    ...others.map(({ name }) => ({
      steps: [],
      mend: steps("secure", `DROP POLICY ${quote(name)} ON ${table.sql}`),
      finding: found("warning", table, `the policy ${name} is permissive, so it can show the rows of other tenants.`)
    }))
  ]
}

/** A view has no policy of its own, and those of its tables may not bind its owner. */
export const checkView = (table: Table, { kind, securityInvoker }: StoredTable): Array<Difference> => {
  if (table.tenant === undefined || securityInvoker) return []
  const fix = kind === "view" ? "Set security_invoker on the view." : "Keep your own SQL away from it."
  return [{ steps: [], finding: found("warning", table, `row-level security may not keep its tenants apart. ${fix}`) }]
}
