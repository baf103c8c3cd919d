/**
 * A prepared statement keeps the types that its parameters first had. When a migration changes a column, the server
 * then casts the old type to the new one without a word, which can round a number, shift a time or compare by case.
 * The guard makes such a statement fail instead. It is a query in WITH that nothing reads, so the server checks it only
 * when it analyses the statement again, and never runs it.
 */
import type { Field, Table } from "../model/table.ts"
import type { ColumnFacts, StoredTable } from "./catalog.ts"

export interface TypeGuard {
  readonly sql: string
  /** It takes this many parameters after the statement's own. Each is NULL, and is there for its type. */
  readonly parameters: number
}

/** These are printed in one way, which any column that can take them keeps. A change of their type fails by itself. */
const isSafe = ({ storedAs: { kind, sql } }: Field): boolean =>
  kind === "integer" || sql === "uuid" || sql === "boolean"

const BUILT_IN =
  /^(?:text|character(?: varying)?|uuid|boolean|smallint|integer|bigint|real|double precision|numeric|jsonb?|bytea|date|interval|time(?:stamp)? with(?:out)? time zone)(?:\[\])?$/

/** Whether the name of a column's type always means that type. A domain's or an enum's can pass to a new one. */
export const hasFixedName = ({ ownType }: ColumnFacts): boolean => BUILT_IN.test(ownType)

/** The columns that a statement's parameters are compared with or stored in. */
export class BoundColumns {
  private readonly byTable = new Map<Table, Set<Field>>()

  add(table: Table, field: Field): void {
    if (!isSafe(field)) this.byTable.set(table, (this.byTable.get(table) ?? new Set<Field>()).add(field))
  }

  /**
   * A guard for a table whose types were read from the catalog. It names them, and so takes no parameters, and holds for a
   * statement that is not prepared too. Columns of built-in types then need no other.
   */
  takeKnown({ facts, table }: StoredTable): string | undefined {
    const fields = this.byTable.get(table) ?? new Set<Field>()
    const named = [...fields].filter(({ index }) => hasFixedName(facts[index]))
    for (const field of named) fields.delete(field)
    if (fields.size === 0) this.byTable.delete(table)
    const pins = named.map(({ index, sql }) => `ARRAY[${sql}] = NULL::${facts[index].ownType}[]`)
    return pins.length === 0 ? undefined : `_known AS (SELECT ${pins.join(", ")} FROM ${table.sql})`
  }

  /** Only two arrays of the very same type have an `=`. */
  guard(ownParameters: number): TypeGuard | undefined {
    if (this.byTable.size === 0) return undefined
    let last = ownParameters
    const queries = Array.from(
      this.byTable,
      ([table, fields], i) =>
        `_types${i} AS (SELECT ${
          Array.from(fields, ({ sql }) => `ARRAY[${sql}] = $${++last}`).join(", ")
        } FROM ${table.sql})`
    )
    return { sql: queries.join(", "), parameters: last - ownParameters }
  }
}

/** The guard comes first, so that its error does. */
export const withGuard = (text: string, sql: string): string => {
  const head = text.startsWith("WITH ") ? (text.startsWith("WITH RECURSIVE ") ? "WITH RECURSIVE " : "WITH ") : undefined
  return head === undefined ? `WITH ${sql} ${text}` : `${head}${sql}, ${text.slice(head.length)}`
}
