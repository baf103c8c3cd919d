/**
 * The names of indexes and foreign keys. Users' code matches them in errors, so they are a stored format, which
 * docs/tables.md describes: a name follows from the table and the columns alone, unless something else has it.
 */
import { createHash } from "node:crypto"
import { type Field, quote, type Table } from "../model/table.ts"

/** The name of something that lives in the table's schema. */
export const beside = ({ schemaName }: Pick<Table, "schemaName">, name: string): string =>
  schemaName === undefined ? quote(name) : `${quote(schemaName)}.${quote(name)}`

const fits = (name: string): boolean => Buffer.byteLength(name) <= 63

/** `<stem>_<suffix>`. A stem that is too long is cut, and a hash of all of it keeps it apart from others. */
export const suffixed = (stem: string, suffix: string): string => {
  if (fits(`${stem}_${suffix}`)) return `${stem}_${suffix}`
  const end = `_${createHash("sha256").update(stem).digest("hex").slice(0, 8)}_${suffix}`
  const start = Array.from(stem)
  while (!fits(start.join("") + end)) start.pop()
  return start.join("") + end
}

/** The name that PostgreSQL would give to the table's primary key. */
export const primaryKeyName = (taken: ReadonlySet<string>, table: Table): string => {
  for (let number = 0;; number++) {
    const [start, end] = [Array.from(table.tableName), `_pkey${number || ""}`]
    while (!fits(start.join("") + end)) start.pop()
    if (!taken.has(beside(table, start.join("") + end))) return start.join("") + end
  }
}

/** `taken` has names as `beside` gives them, and gets the new one. */
export const claimName = (
  taken: Set<string>,
  table: Table,
  fields: ReadonlyArray<Field>,
  suffix: "key" | "idx" | "fkey"
): string => {
  const stem = [table.tableName, ...fields.map((field) => field.column)].join("_")
  let name = suffixed(stem, suffix)
  for (let number = 1; taken.has(beside(table, name)); number++) name = suffixed(stem, suffix + number)
  taken.add(beside(table, name))
  return name
}
