/** What a column has that no model states, and that it would lose when its type changes or it is added again. */
import { quote, type Table } from "../../model/table.ts"
import type { ColumnType } from "../../model/types/columnType.ts"
import { literal } from "../../sql/literal.ts"
import { alter } from "../ddl.ts"
import type { Inspected, StoredColumn, StoredType } from "../inspected.ts"

export type Traits = Pick<StoredType, "collatable" | "toastable">

/** A type that does not exist yet is an enum, a composite or an extension's. */
export const traitsOf = ({ types }: Inspected, { element, sql }: ColumnType): Traits =>
  types.get(sql) ?? { collatable: sql.startsWith("citext"), toastable: element !== undefined || sql === "citext" }

export const collationOf = ({ collation }: StoredColumn, { collatable }: Traits): string =>
  collation !== null && collatable ? ` COLLATE ${collation}` : ""

const setting = (table: Table, { name }: StoredColumn, what: string): string =>
  alter(table, `ALTER COLUMN ${quote(name)} SET ${what}`)

/** What a change of type resets. */
export const storageOf = (table: Table, column: StoredColumn, { toastable }: Traits): Array<string> =>
  toastable
    ? [
      ...column.storage === null ? [] : [setting(table, column, `STORAGE ${column.storage}`)],
      ...column.compression === null ? [] : [setting(table, column, `COMPRESSION ${column.compression}`)]
    ]
    : []

/** What goes when the column is dropped. */
export const settingsOf = (table: Table, column: StoredColumn, traits: Traits): Array<string> => {
  const { comment, grants, name, options, statistics } = column
  return [
    ...storageOf(table, column, traits),
    ...statistics === null ? [] : [setting(table, column, `STATISTICS ${statistics}`)],
    ...options.length === 0 ? [] : [setting(table, column, `(${options.join(", ")})`)],
    ...comment === null ? [] : [`COMMENT ON COLUMN ${table.sql}.${quote(name)} IS ${literal(comment)}`],
    ...grants.map(({ grantable, privilege, role }) =>
      `GRANT ${privilege} (${quote(name)}) ON ${table.sql} TO ${role}${grantable ? " WITH GRANT OPTION" : ""}`
    )
  ]
}
