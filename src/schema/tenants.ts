/** The one read that is not bound to a tenant. */
import type { Table } from "../model/table.ts"
import type { Statement } from "../sql/statement.ts"

/** Gives a row if row-level security keeps rows of the table from the current role. */
export const hidesRows = (table: Table): Statement => ({
  text: "SELECT 1 WHERE row_security_active(to_regclass($1))",
  parameters: [table.sql]
})

/** Each of `tables`, of which there is at least one, has a tenant. */
export const selectTenants = (tables: ReadonlyArray<Table>): Statement => {
  const selects = tables.map(({ sql, tenant }) =>
    `SELECT DISTINCT ${tenant!.sql}::text FROM ${sql} WHERE ${tenant!.sql} IS NOT NULL`
  )
  return { text: `${selects.join(" UNION ")} ORDER BY 1`, parameters: [] }
}
