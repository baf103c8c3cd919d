import { invalid } from "../model/problems.ts"
import { UUID } from "../model/types/scalars.ts"
import type { Caller } from "./statement.ts"

/**
 * The tenant as text, for what has no tenant field to check it against. `path` names that thing. A UUID is in lower
 * case, as it is in a column.
 */
export const tenantName = (path: string, { tenant }: Caller): string => {
  const name = ["string", "number", "bigint"].includes(typeof tenant) ? String(tenant) : ""
  if (name === "" || name.includes("\0") || !name.isWellFormed()) {
    throw invalid(
      path,
      "the tenant is missing, empty or no valid text. Provide a valid one with Layers.request or Layers.tenancy."
    )
  }
  const lower = name.toLowerCase()
  return UUID.test(lower) ? lower : name
}
