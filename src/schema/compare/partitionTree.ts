/** The tables that hold a stored table's rows. */
import { identityOf, type Inspected, type Name, type StoredTable } from "../inspected.ts"
import { type Named, namedAs } from "../partitions.ts"
import { isTable } from "./difference.ts"

export const nameOf = ({ name, schema, visible }: Name): Named => namedAs(visible ? undefined : schema, name)

export const lookUp = ({ tables }: Inspected, name: Name): StoredTable | undefined =>
  tables.find((table) => table.name === name.name && identityOf(table) === identityOf(name))

/** The table and its partitions at any depth, but for foreign ones. */
export const treeOf = (inspected: Inspected, table: StoredTable | undefined): Array<StoredTable> =>
  table === undefined || !isTable(table)
    ? []
    : [table, ...table.partitions.flatMap((partition) => treeOf(inspected, lookUp(inspected, partition)))]

export const leavesOf = (inspected: Inspected, table: StoredTable): Array<StoredTable> =>
  treeOf(inspected, table).filter(({ kind }) => kind === "table")
