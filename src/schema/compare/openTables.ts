/** What `check` says of open tables: those with neither a tenant field nor `tenantVia`, which all tenants share. */
import { type BelongsTo, foreignKeysOf, type Table } from "../../model/table.ts"
import { identityOf, type Inspected } from "../inspected.ts"
import { type Difference, found, storedOf } from "./difference.ts"

/** A table of the models, of the database, or of both. */
interface Node {
  readonly name: string
  readonly table: Table | undefined
  readonly hasTenant: boolean
  readonly keys: Array<Key>
}

interface Key {
  readonly columns: ReadonlyArray<string>
  readonly target: Node
  /** The holder's own relation, if it declares one. */
  readonly relation?: BelongsTo | undefined
}

/** `tables`, and every model that their relations lead to. */
const withRelated = (tables: ReadonlyArray<Table>): Array<Table> => {
  const all = new Set(tables)
  for (const { relations } of all) {
    for (const relation of relations.values()) {
      all.add(relation.target)
      if (relation.kind === "manyToMany") all.add(relation.links.target)
    }
  }
  return [...all]
}

/** The node of each model's table, by its name in SQL, with the foreign keys of the models and of the database. */
const graphOf = (inspected: Inspected, tables: ReadonlyArray<Table>): Map<string, Node> => {
  const models = withRelated(tables)
  const bySql = new Map<string, Node>()
  for (const table of models) {
    const hasTenant = table.tenantRoot !== undefined
    if (!bySql.has(table.sql)) bySql.set(table.sql, { name: table.name, table, hasTenant, keys: [] })
  }
  for (const key of models.flatMap(({ relations }) => [...relations.values()].flatMap(foreignKeysOf))) {
    const columns = key.foreignKey.map(({ column }) => column)
    const relation = key.owner.parents.includes(key) ? key : undefined
    bySql.get(key.owner.sql)!.keys.push({ columns, target: bySql.get(key.target.sql)!, relation })
  }

  // A table with no model is a tenant's if it has a column that is the tenant in some model, other than as its key.
  const tenantColumns = new Set(
    models.flatMap(({ key, tenant }) => tenant && !key.includes(tenant) ? tenant.column : [])
  )
  const stored = new Map(inspected.tables.map((table): [string, Node] => [
    identityOf(table),
    table.requestedAs.map((sql) => bySql.get(sql)).find((node) => node !== undefined) ?? {
      name: table.visible ? table.name : `${table.schema}.${table.name}`,
      table: undefined,
      hasTenant: table.columns.some(({ name }) => tenantColumns.has(name)),
      keys: []
    }
  ]))
  for (const table of inspected.tables) {
    for (const { columns, target } of [...table.foreignKeys, ...table.partitionForeignKeys]) {
      const node = stored.get(identityOf(target))
      if (node !== undefined) stored.get(identityOf(table))!.keys.push({ columns, target: node })
    }
  }
  return bySql
}

/** Lower for a key that is better as `tenantVia`. */
const rank = ({ fields }: Table, { columns, relation }: Key): number => {
  const own = fields.filter(({ column }) => columns.includes(column))
  return 4 * Number(own.some(({ managed }) => managed)) + 2 * Number(own.some(({ nullable }) => nullable)) +
    Number(relation === undefined)
}

/** A shortest chain of foreign keys from `start` to a tenant's table. */
const chainOf = (table: Table, start: Node): ReadonlyArray<Key> | undefined => {
  const chains = new Map<Node, ReadonlyArray<Key>>([[start, []]])
  for (const [node, chain] of chains) {
    if (node.hasTenant) return chain
    for (const key of node === start ? node.keys.toSorted((a, b) => rank(table, a) - rank(table, b)) : node.keys) {
      if (!chains.has(key.target)) chains.set(key.target, [...chain, key])
    }
  }
  return undefined
}

const hangsFromTenant = (table: Table, chain: ReadonlyArray<Key>): string => {
  const [{ columns, relation, target }] = chain
  const between = chain.slice(0, -1).map((key) => key.target.name)
  const own = table.fields.filter(({ column }) => columns.includes(column))
  const managed = own.find((field) => field.managed)
  const fix = relation === undefined
    ? `Declare a belongsTo for (${columns.join(", ")}) to ${target.name} and name it as tenantVia`
    : `Set tenantVia: "${relation.name}"`
  return [
    `its rows belong to rows of ${chain.at(-1)!.target.name}`,
    between.length > 0 && `, through ${between.join(" and ")}`,
    `, but it has no tenant, so every tenant can read and delete them. ${fix}, or add the tenant column.`,
    between.length > 0 && ` For tenantVia, ${target.name} needs a tenant too.`,
    managed !== undefined && ` For tenantVia, callers must be able to set ${managed.name}.`,
    own.some(({ nullable }) => nullable) && " With tenantVia, no tenant sees a row whose key to that parent is NULL."
  ].filter((part) => part !== false).join("")
}

const isShared = (inspected: Inspected, tables: ReadonlyArray<Table>, table: Table): string => {
  const stored = storedOf(inspected, table)
  const holdsTenants = stored !== undefined &&
    tables.some((other) =>
      storedOf(inspected, other)?.foreignKeys.some(({ columns, target }) =>
        columns.length === 1 && columns[0] === other.tenant?.column && identityOf(target) === identityOf(stored)
      )
    )
  return "it has no tenant, so all tenants share its rows." +
    (holdsTenants ? " Tenant columns refer to it: mark its key as Field.tenant." : "")
}

/** Warns of each open table that hangs from a tenant's, and with `shared` of all the others too. */
export const checkOpenTables = (
  inspected: Inspected,
  tables: ReadonlyArray<Table>,
  shared: boolean
): Array<Difference> => {
  const graph = graphOf(inspected, tables)
  return tables.filter(({ tenantRoot }) => tenantRoot === undefined).flatMap((table) => {
    const chain = chainOf(table, graph.get(table.sql)!)
    if (chain === undefined && !shared) return []
    const message = chain === undefined ? isShared(inspected, tables, table) : hangsFromTenant(table, chain)
    return [{ steps: [], finding: found("warning", table, message) }]
  })
}
