/** The options `tenantVia` and `sharedRows`. A definition under which a row's tenant could not be told is refused. */
import * as Arr from "effect/Array"
import { checkSwitch, invalid, Refusal, suggest } from "../problems.ts"
import type { BelongsToOptions, Relation } from "../Relation.ts"
import type { Any, Options } from "../shapes.ts"
import type { Field, Table, TenantTable } from "../table.ts"

/** The fields, with those of the key to the `tenantVia` parent made compulsory: a row with no parent has no tenant. */
export const withTenantKey = (
  table: string,
  model: Any,
  { tenantVia }: Options,
  fields: ReadonlyArray<Field>
): ReadonlyArray<Field> => {
  if (tenantVia === undefined) return fields
  const path = `${table}.tenantVia`
  if (fields.some(({ marks }) => marks.tenant)) {
    throw invalid(path, "the model has a tenant field. Remove one of the two.")
  }
  const declared =
    (model as { relations?: Record<string, Relation<"belongsTo", Any, BelongsToOptions<Any>>> }).relations
  const parents = new Map(Object.entries(declared ?? {}).filter(([, relation]) => relation?.kind === "belongsTo"))
  const relation = parents.get(tenantVia)
  if (relation === undefined) {
    throw invalid(path, `${table} has no belongsTo relation "${tenantVia}". ${suggest(`${tenantVia}`, parents.keys())}`)
  }
  const key = Arr.ensure(relation.options?.foreignKey)
  return fields.map((field) => {
    if (!key.includes(field.name)) return field
    if (field.managed) throw invalid(path, `callers cannot set ${field.name}. Choose a parent that they name.`)
    const toCell: Field["toCell"] = (value) => {
      if (value === null) throw new Refusal(`a row with no ${tenantVia} would have no tenant. Name one.`)
      return field.toCell(value)
    }
    return { ...field, demanded: true, toCell }
  })
}

export const checkSharedRows = ({ name, options, tenant }: Table): void => {
  const path = `${name}.sharedRows`
  checkSwitch(path, options.sharedRows)
  if (options.sharedRows !== true || tenant?.nullable) return
  throw invalid(
    path,
    options.tenantVia === undefined
      ? "a shared row has NULL for its tenant. Give the model a Field.tenant, wrapped in Schema.NullOr."
      : "with tenantVia, a row is shared if its parent is. Remove the option."
  )
}

const hasTenant = (table: Table): table is TenantTable => table.tenant !== undefined

/** Follows `tenantVia` to the table with the tenant column. */
export const tenantRootOf = (table: Table): TenantTable | undefined => {
  const path = [table]
  for (let via; (via = path.at(-1)!.tenantVia) !== undefined; path.push(via.target)) {
    if (path.includes(via.target)) {
      throw invalid(
        `${table.name}.tenantVia`,
        "it leads round in a circle. Name a parent that leads to a tenant field."
      )
    }
  }
  const root = path.at(-1)!
  if (hasTenant(root)) return root
  if (root === table) return undefined
  throw invalid(`${table.name}.tenantVia`, `it leads to ${root.name}, which has neither a tenant field nor tenantVia.`)
}
