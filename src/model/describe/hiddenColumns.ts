/** The hidden columns of the models in use. The server's errors name tables and columns, and no model. */

const byTable = new Map<string, Set<string>>()

/** `table` may be qualified by its schema. */
export const noteHiddenColumn = (table: string, column: string): void => {
  for (const name of [table, table.slice(table.indexOf(".") + 1)]) {
    byTable.set(name, (byTable.get(name) ?? new Set<string>()).add(column))
  }
}

export const hiddenColumns: ReadonlyMap<string, ReadonlySet<string>> = byTable
