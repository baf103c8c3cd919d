/** The tenants of a rollout, and the tables that they are checked against. */
import { tableOf } from "../../../model/describe/describe.ts"
import { invalid, isEntries, kindOf, Problems, Refusal } from "../../../model/problems.ts"
import type { Any } from "../../../model/shapes.ts"
import type { Table, TenantTable } from "../../../model/table.ts"
import { textOf } from "../../../model/types/columnType.ts"
import { tenantKey } from "../../../sql/statement.ts"

export type Steps = ReadonlyArray<{ readonly model: Any; readonly records: ReadonlyArray<unknown> }>

/** The tables that hold the tenant of the steps' rows. There is at least one. */
export const tenantTables = (steps: Steps): Array<TenantTable> => {
  if (!Array.isArray(steps) || steps.some((step) => !isEntries(step))) {
    throw invalid("steps", `expected an array of Deploy.step(…), but got ${kindOf(steps)}.`)
  }
  const problems = new Problems()
  const roots = new Set<TenantTable>()
  for (const { model } of steps) {
    const { name, tenantRoot } = tableOf(model)
    if (tenantRoot !== undefined) roots.add(tenantRoot)
    // Whichever tenant came first would write them, and so spoil the plans of all the others.
    else {
      problems.add(name, "all tenants share its rows. Deploy them once, before the rollout, and leave them out of it.")
    }
  }
  problems.throwIfAny()
  if (roots.size === 0) throw invalid("steps", "a rollout needs a model that has a tenant. Add a step for one.")
  return [...roots]
}

/** The steps' tables, and all that their relations lead to. */
export const reachedTables = (steps: Steps): Array<Table> => {
  const tables = new Set(steps.map(({ model }) => tableOf(model)))
  for (const { relations } of tables) for (const { target } of relations.values()) tables.add(target)
  return [...tables]
}

const cellOf = ({ name, tenant: field }: TenantTable, tenant: unknown): string => {
  if (!["string", "number", "bigint"].includes(typeof tenant)) {
    throw new Refusal(`expected a string or an integer, but got ${kindOf(tenant)}.`)
  }
  if (tenant === "") throw new Refusal("the tenant is empty.")
  try {
    return textOf(field.toCell(field.fromText(String(tenant))))!
  } catch (caught) {
    if (!(caught instanceof Refusal)) throw caught
    throw new Refusal(`${JSON.stringify(String(tenant))} does not fit ${name}.${field.name}: ${caught.message}`)
  }
}

/** Each tenant once, in the order given, however often and in whichever spellings it is listed. */
export const readTenants = (tables: ReadonlyArray<TenantTable>, given: unknown): Array<string> => {
  if (!Array.isArray(given)) throw invalid("options.tenants", `expected an array of tenants, but got ${kindOf(given)}.`)
  const problems = new Problems()
  const tenants = new Map<unknown, string>()
  for (const [i, tenant] of given.entries()) {
    try {
      const [cell] = tables.map((table) => cellOf(table, tenant))
      const key = tenantKey(tables[0], cell)
      if (!tenants.has(key)) tenants.set(key, cell)
    } catch (caught) {
      problems.addRefusal(`options.tenants[${i}]`, caught)
    }
  }
  problems.throwIfAny()
  return [...tenants.values()]
}
