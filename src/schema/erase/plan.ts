/** The order in which a tenant's tables are emptied, and the links along which a deleted row takes others with it. */
import type { Table } from "../../model/table.ts"
import { boundRows, type Catalog, isKeyedByTenant, type StoredKey } from "./catalog.ts"
import { coverageOf, reachable, type Unchecked } from "./coverage.ts"

/** One end of a link: the rows of `relation`, which is the model's table or a part of it. */
export interface End {
  readonly table: Table
  readonly relation: string
}

/** A row of `target` cannot go before the rows of `holder` that name it: by a foreign key, or by `tenantVia`. */
export interface Link {
  readonly name: string
  readonly holder: End
  readonly target: End
  readonly pairs: StoredKey["pairs"]
  /** Whether it can lead from one tenant's row, or a shared one, to another tenant's. */
  readonly crosses: boolean
}

/** How to erase any tenant from a database. */
export interface ErasePlan {
  /** Each group is a table, or several that refer to each other. None is referred to by a later one. */
  readonly groups: ReadonlyArray<ReadonlyArray<Table>>
  readonly links: ReadonlyArray<Link>
  readonly unchecked: ReadonlyArray<Unchecked>
}

const viaPairs = ({ tenantVia }: Table): Link["pairs"] =>
  tenantVia?.foreignKey.map(({ column }, i) => [column, tenantVia.target.key[i].column] as const) ?? []

const hasPair = (pairs: Link["pairs"], near: string | undefined, far: string | undefined): boolean =>
  pairs.some((pair) => pair[0] === near && pair[1] === far)

/** The tables in groups of those that reach each other, with each group before those that it reaches. */
const inOrder = (tables: ReadonlyArray<Table>, next: (table: Table) => ReadonlyArray<Table>): Array<Array<Table>> => {
  const edges = new Map(tables.map((table) => [table, next(table)]))
  const reach = new Map(tables.map((table) => [table, reachable([table], (from) => edges.get(from)!)]))
  // A table reaches more than any that it reaches and is not reached by.
  const sorted = tables.toSorted((a, b) =>
    reach.get(b)!.size - reach.get(a)!.size || Number(isKeyedByTenant(a)) - Number(isKeyedByTenant(b))
  )
  return sorted.flatMap((table) => {
    const group = sorted.filter((other) => reach.get(table)!.has(other) && reach.get(other)!.has(table))
    return group[0] === table ? [group] : []
  })
}

/** Throws a `ValidationError` if rows of a tenant could be missed. */
export const planOf = (catalog: Catalog, models: ReadonlyArray<Table>): ErasePlan => {
  const { byOid, coverOf, tables, unchecked } = coverageOf(catalog, models)
  const ends = new Map(catalog.stored.flatMap((stored): Array<[string, End]> => {
    const table = byOid.get(stored.oid)
    return table === undefined ? [] : [[stored.oid, { table, relation: boundRows(stored) }]]
  }))
  const keys = catalog.keys.flatMap(({ name, pairs, ...key }): Array<Link> => {
    const [holder, target] = [ends.get(key.holder), ends.get(key.target)]
    if (holder === undefined || target === undefined) return []
    const crosses = !hasPair(pairs, holder.table.tenant?.column, target.table.tenant?.column)
    return [{ name, holder, target, pairs, crosses }]
  })
  // The database may have no key for these, or one on only some partitions.
  const parents = tables.flatMap((table): Array<Link> => {
    if (table.tenantVia === undefined) return []
    const { name, target } = table.tenantVia
    return [{
      name,
      holder: { table, relation: table.sql },
      target: { table: coverOf(target)!, relation: target.sql },
      pairs: viaPairs(table),
      crosses: false
    }]
  })
  const links = [...keys, ...parents]
  const groups = inOrder(tables, (table) => [
    ...links.filter(({ holder }) => holder.table === table).map(({ target }) => target.table),
    ...table.foreignKeys.flatMap(({ target }) => coverOf(target) ?? []),
    ...isKeyedByTenant(table) ? [] : tables.filter(isKeyedByTenant)
  ])
  return { groups, links, unchecked }
}
