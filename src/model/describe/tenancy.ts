/** How a model's rows get their tenant. A definition under which that could not be told is refused. */
import * as Arr from "effect/Array"
import { checkSwitch, invalid, Refusal, suggest } from "../problems.ts"
import type { BelongsToOptions, Relation } from "../Relation.ts"
import type { Any, Options } from "../shapes.ts"
import type { BelongsTo, Field, Table, TenantTable } from "../table.ts"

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

const lettersOf = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, "")

/** Whether the column is named after the table, as `shelf_id` is after `shelf` or `shelves`. */
const isNamedAfter = (column: string, table: string): boolean => {
  const stem = lettersOf(column).replace(/id$/, "")
  return [stem, `${stem}s`, `${stem}es`, stem.replace(/y$/, "ies"), stem.replace(/fe?$/, "ves")].includes(
    lettersOf(table)
  )
}

/**
 * The key to a stand-in, as far as it can be trusted: wholly if its name agrees. If not, a UUID that turns up in the
 * guessed table is still no accident, where another value could be.
 */
export const weighGuess = (key: BelongsTo): BelongsTo | undefined => {
  const { foreignKey, owner, target } = key
  if (target.sql === owner.sql || foreignKey.some(({ type }, i) => type.kind !== target.key[i].type.kind)) {
    return undefined
  }
  if (foreignKey.length === 1 && isNamedAfter(foreignKey[0].column, target.tableName)) return key
  const areUuids = [...foreignKey, ...target.key].every(({ type }) => type.sql === "uuid")
  return areUuids && target.tenant !== undefined ? { ...key, doubtful: true } : undefined
}
