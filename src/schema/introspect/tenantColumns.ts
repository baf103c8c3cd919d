/** Which column of each table holds the tenant. */
import { SHARED_POLICY } from "../compare/policy.ts"
import { identityOf, isNullable, type StoredTable } from "../inspected.ts"
import { camelCase, singular } from "./source/naming.ts"

export interface TenantColumn {
  readonly name: string
  readonly sharedRows: boolean
  readonly notes: ReadonlyArray<string>
}

const NULLABLE = "may be NULL, and no tenant sees such a row. If all tenants should read those, set sharedRows: true."

const namedIn = ({ columns }: StoredTable, names: ReadonlyArray<string>): Array<string> =>
  names.filter((name) => columns.some((column) => column.name === name))

const keysOn = ({ foreignKeys }: StoredTable, name: string | undefined): StoredTable["foreignKeys"] =>
  foreignKeys.filter(({ columns }) => columns.length === 1 && columns[0] === name)

const sortOf = ({ columns }: StoredTable, name: string): string | undefined =>
  columns.find((column) => column.name === name)?.type.name

/**
 * The column that names a tenant in each table of the tenants themselves, by the table's identity. Where no tenant
 * column has a foreign key, `team_id` is taken to name the key of `teams`.
 */
const tenantsTables = (tables: ReadonlyArray<StoredTable>, names: ReadonlyArray<string>): Map<string, string> => {
  const keys = tables.flatMap((table) => keysOn(table, namedIn(table, names)[0]))
  if (keys.length > 0) return new Map(keys.map(({ target, targetColumns }) => [identityOf(target), targetColumns[0]]))
  return new Map(tables.flatMap((table) => {
    const [key, ...rest] = table.primaryKey?.columns ?? []
    const name = names.find((name) => camelCase(name, "column") === `${singular(camelCase(table.name, "table"))}Id`)
    const fits = name !== undefined && key !== undefined && rest.length === 0 &&
      tables.some((other) => sortOf(other, name) === sortOf(table, key))
    return fits ? [[identityOf(table), key] as const] : []
  }))
}

/** For each of `tables`. Of several `names` that a table has, the earliest is taken. */
export const tenantColumnsOf = (
  tables: ReadonlyArray<StoredTable>,
  names: ReadonlyArray<string>
): Array<TenantColumn | undefined> => {
  const referred = tenantsTables(tables, names)
  const chosen = new Map(tables.map((table) => {
    const [identity, [first]] = [identityOf(table), namedIn(table, names)]
    // In the table of the tenants, a column of that name refers to another tenant, such as a reseller.
    const refersToItself = keysOn(table, first).some(({ target }) => identityOf(target) === identity)
    return [identity, first === undefined || refersToItself ? referred.get(identity) : first]
  }))
  return tables.map((table) => {
    const name = chosen.get(identityOf(table))
    if (name === undefined) return undefined
    const nullable = isNullable(table.columns.find((column) => column.name === name)!)
    // NULL as often means "not yet assigned" or "for the operator only", so only our own policy is taken as proof.
    const sharedRows = nullable && table.policies.some((policy) => policy.name === SHARED_POLICY)
    const others = namedIn(table, names).filter((other) => other !== name)
    const above = keysOn(table, name).find(({ target, targetColumns }) =>
      (chosen.get(identityOf(target)) ?? targetColumns[0]) !== targetColumns[0]
    )
    const notes = [
      !names.includes(name) && `These rows are the tenants, so each sees only the one with its own ${name}.`,
      others.length > 0 && `${name} is taken as the tenant, and not ${others.join(" or ")}.`,
      above !== undefined && `${name} refers to ${above.target.name}, whose tenant is ` +
        `${chosen.get(identityOf(above.target))}. These are two kinds of tenant, and models can have only one.`,
      nullable && !sharedRows && table.kind !== "view" && table.kind !== "materializedView" && `${name} ${NULLABLE}`
    ]
    return { name, sharedRows, notes: notes.filter((note) => note !== false) }
  })
}
