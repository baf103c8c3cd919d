/** Row-level security: a policy that shows, and lets in, only the rows of the tenant that `picard.tenant` names. */
import { quote, type Table } from "../../model/table.ts"
import { modifierOf } from "./compareTypes.ts"
import { alter } from "./ddl.ts"
import { columnOf, type Comparison, type Difference, type Drift, found, steps } from "./difference.ts"
import { baseOf } from "./inspect.ts"
import type { StoredTable } from "./inspected.ts"

const POLICY = "picard_tenant"

/** A setting that was once set is empty afterwards, not NULL. A cast to a length would cut one tenant to another. */
const conditionOf = ({ tenant }: Table, type: string): string =>
  `${tenant!.sql} = nullif(current_setting('picard.tenant', true), '')::` +
  type.replace(modifierOf(type), "").replace(/^character$/, "bpchar")

/** `stored` is undefined for a table that is yet to be made. Unless `wanted`, a policy that exists is only kept. */
export const comparePolicy = (
  { same }: Comparison,
  table: Table,
  stored: StoredTable | undefined,
  retyped: Drift["retyped"],
  wanted: boolean
): Array<Difference> => {
  if (table.tenant === undefined) return []
  const policy = stored?.policies.find(({ name }) => name === POLICY)
  const moves = retyped.includes(table.tenant.column)
  if (!wanted && !(moves && policy !== undefined)) return []
  const column = moves ? undefined : stored && columnOf(stored, table.tenant)
  const condition = conditionOf(table, column === undefined ? table.tenant.storedAs.sql : baseOf(column.type).sql)
  const holds = !moves && policy?.command === "all" && policy.permissive && policy.roles.join() === "public" &&
    policy.using !== null && policy.withCheck === null && same(`(${condition})`, `(${policy.using})`, stored)
  const mends = [
    ...holds || policy === undefined ? [] : steps("unlink", `DROP POLICY ${POLICY} ON ${table.sql}`),
    ...holds ? [] : steps("secure", `CREATE POLICY ${POLICY} ON ${table.sql} USING (${condition})`),
    ...!wanted || (stored?.rowSecurity && stored.forceRowSecurity)
      ? []
      : steps("secure", alter(table, "ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY"))
  ]
  if (!wanted) return [{ steps: mends }]
  const others = (stored?.policies ?? []).filter((other) => other !== policy && other.permissive)
  return [
    ...mends.length === 0
      ? []
      : [{ steps: mends, finding: found("error", table, "row-level security does not keep its tenants apart.") }],
    ...others.map(({ name }) => ({
      steps: [],
      mend: steps("secure", `DROP POLICY ${quote(name)} ON ${table.sql}`),
      finding: found("warning", table, `the policy ${name} is permissive, so it can show the rows of other tenants.`)
    }))
  ]
}
