/** What a column, an index or a type has that no model states, and that it would lose when it is changed or made anew. */
import { quote, type Table } from "../../model/table.ts"
import type { ColumnType } from "../../model/types/columnType.ts"
import { literal } from "../../sql/literal.ts"
import { alter } from "../ddl.ts"
import type { Grant, Inspected, StoredColumn, StoredIndex, StoredType } from "../inspected.ts"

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

const granting = ({ grantable, privilege, role }: Grant, on: string): string =>
  `GRANT ${privilege} ${on} TO ${role}${grantable ? " WITH GRANT OPTION" : ""}`

/** What goes when the column is dropped. */
export const settingsOf = (table: Table, column: StoredColumn, traits: Traits): Array<string> => {
  const { comment, grants, name, options, statistics } = column
  return [
    ...storageOf(table, column, traits),
    ...statistics === null ? [] : [setting(table, column, `STATISTICS ${statistics}`)],
    ...options.length === 0 ? [] : [setting(table, column, `(${options.join(", ")})`)],
    ...comment === null ? [] : [`COMMENT ON COLUMN ${table.sql}.${quote(name)} IS ${literal(comment)}`],
    ...grants.map((grant) => granting(grant, `(${quote(name)}) ON ${table.sql}`))
  ]
}

/** Gives a new type, named `sql`, what the stored one has. */
export const typeSettingsOf = (sql: string, { comment, grants, owner }: StoredType): Array<string> => [
  ...comment === null ? [] : [`COMMENT ON TYPE ${sql} IS ${literal(comment)}`],
  ...grants.some(({ role }) => role === "PUBLIC") ? [] : [`REVOKE USAGE ON TYPE ${sql} FROM PUBLIC`],
  ...grants.filter(({ role }) => role !== "PUBLIC").map((grant) => granting(grant, `ON TYPE ${sql}`)),
  ...owner === null ? [] : [`ALTER TYPE ${sql} OWNER TO ${owner}`]
]

/** The clauses of CREATE INDEX that say how it is stored. */
export const indexStorageOf = ({ options, tablespace }: StoredIndex): string =>
  (options.length === 0 ? "" : ` WITH (${options.join(", ")})`) +
  (tablespace === null ? "" : ` TABLESPACE ${tablespace}`)

/** Has the table use the index `name` for what it used the stored one. */
export const indexUsesOf = (table: Table, { clustered, replicaIdentity }: StoredIndex, name: string): Array<string> => [
  ...clustered ? [alter(table, `CLUSTER ON ${quote(name)}`)] : [],
  ...replicaIdentity ? [alter(table, `REPLICA IDENTITY USING INDEX ${quote(name)}`)] : []
]
