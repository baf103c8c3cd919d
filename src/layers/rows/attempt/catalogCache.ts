/** What each client last read of the catalog. It may be out of date, so whatever relies on it has the server check it. */
import * as Effect from "effect/Effect"
import type { Table } from "../../../model/table.ts"
import type { StoredTable } from "../../../sql/catalog.ts"
import { catalogQuery, readCatalog } from "../../../sql/catalogQuery.ts"
import type { Operation, Task } from "../../connection/operation.ts"
import { preparationsOf } from "../../connection/stale.ts"

/** By transaction service, which a client shares with its `withoutTransforms()`. */
const caches = new WeakMap<object, WeakMap<Table, StoredTable>>()

export const cachedTable = ({ sql }: Operation, table: Table): StoredTable | undefined =>
  caches.get(sql.transactionService)?.get(table)

export const refreshCatalog = (operation: Operation, tables: ReadonlyArray<Table>): Task<Array<StoredTable>> =>
  Effect.map(operation.run(catalogQuery(tables)), (rows) => {
    const { transactionService } = operation.sql
    const cache = caches.get(transactionService) ?? new WeakMap<Table, StoredTable>()
    caches.set(transactionService, cache)
    const catalog = readCatalog(tables, rows)
    const changed = catalog.some(({ table, version }) => (cache.get(table)?.version ?? version) !== version)
    if (changed) preparationsOf(operation.sql).renewAll()
    for (const stored of catalog) cache.set(stored.table, stored)
    return catalog
  })

export const cachedCatalog = (operation: Operation, tables: ReadonlyArray<Table>): Task<Array<StoredTable>> => {
  const catalog = tables.flatMap((table) => cachedTable(operation, table) ?? [])
  return catalog.length === tables.length ? Effect.succeed(catalog) : refreshCatalog(operation, tables)
}

/** The table's types, for a statement that names them. Citus and a table with rules would refuse one. */
export const knownTable = (operation: Operation, table: Table): StoredTable | undefined => {
  const stored = operation.previewing || operation.caller.distributed ? undefined : cachedTable(operation, table)
  return stored?.traits.rules === false ? stored : undefined
}

/** One read of the catalog costs about as much as knowing a table's types saves in this many single writes. */
const WRITES_BEFORE_CATALOG = 200

const writes = new WeakMap<Table, number>()

/** Counts a single write, and says whether to read the catalog before it. */
export const isDueForCatalog = (operation: Operation, table: Table): boolean => {
  if (operation.previewing || operation.caller.distributed || cachedTable(operation, table) !== undefined) return false
  const count = (writes.get(table) ?? 0) + 1
  writes.set(table, count)
  return count % WRITES_BEFORE_CATALOG === 0
}
