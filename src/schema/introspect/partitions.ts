/** Foreign keys that a partitioned table has only on its partitions. */
import { identityOf, type StoredForeignKey, type StoredTable } from "../inspected.ts"
import { sameColumns } from "./outline.ts"

/** The table as if it declared them itself. Columns that lead to different tables in different partitions get none. */
export const withPartitionKeys = (table: StoredTable): StoredTable => {
  const { foreignKeys, partitionForeignKeys } = table
  const holdsForAll = (key: StoredForeignKey): boolean =>
    !foreignKeys.some(({ columns }) => sameColumns(columns, key.columns)) &&
    partitionForeignKeys.every(({ columns, target }) =>
      !sameColumns(columns, key.columns) || identityOf(target) === identityOf(key.target)
    )
  return { ...table, foreignKeys: [...foreignKeys, ...partitionForeignKeys.filter(holdsForAll)] }
}

export const partitionNotes = ({ foreignKeys, partitionForeignKeys }: StoredTable): Array<string> =>
  partitionForeignKeys.filter((key) =>
    foreignKeys.every((other) => other === key || !sameColumns(other.columns, key.columns))
  ).map(({ columns, target }) => `The foreign key (${columns.join(", ")}) to ${target.name} is only on partitions.`)
