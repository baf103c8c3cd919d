import type { Table } from "../../model/table.ts"
import type { StoredTable } from "../../sql/catalog.ts"
import { catalogQuery, readCatalog } from "../../sql/catalogQuery.ts"
import type { Caller } from "../../sql/statement.ts"
import type { Footprint } from "./footprint.ts"
import type { Planning } from "./question.ts"
import { type Locks, StoredRows } from "./storedRows.ts"

/** The stored rows of each table of a footprint. */
export interface Workspace {
  readonly caller: Caller
  readonly footprint: Footprint
  readonly storedRows: (table: Table) => StoredRows
  /** The same tables with no rows known, for when the database has changed. */
  readonly fresh: () => Workspace
}

/**
 * A write of more records than this takes long. It must not hold up its tenant's other writes meanwhile, nor spend its
 * time on locks, so it lets the parents that it keeps get new children, and does not lock unchanged leaves.
 */
export const MANY_RECORDS = 4000

const locksOf = ({ cascaded, nested, records, written }: Footprint, table: Table): Locks => {
  const parents = table.owned.length > 0 ? "KEY SHARE" : undefined
  if (!written.has(table)) return { rows: parents, parents }
  const rows = records <= MANY_RECORDS && [...cascaded].some(({ owner }) => owner === table)
    ? "UPDATE"
    : "NO KEY UPDATE"
  // A later step of a deploy may write a row that an earlier one only referred to.
  return { rows, parents: nested ? rows : parents }
}

/** A workspace that `writes` locks the rows that it reads. */
export const workspaceOf = (
  footprint: Footprint,
  catalog: ReadonlyArray<StoredTable>,
  caller: Caller,
  writes: boolean
): Workspace => {
  const byTable = new Map(catalog.map((stored) => {
    const { table } = stored
    const wanted = footprint.columns.get(table)!
    const columns = table.fields.filter((field) => wanted.has(field))
    return [table, new StoredRows(stored, columns, caller, writes ? locksOf(footprint, table) : {})]
  }))
  return {
    caller,
    footprint,
    storedRows: (table) => byTable.get(table)!,
    fresh: () => workspaceOf(footprint, catalog, caller, writes)
  }
}

/** As `workspaceOf`, with the catalog as it is now. */
export function* openWorkspace(footprint: Footprint, caller: Caller, writes = false): Planning<Workspace> {
  const tables = [...footprint.columns.keys()]
  return workspaceOf(footprint, readCatalog(tables, yield catalogQuery(tables)), caller, writes)
}
