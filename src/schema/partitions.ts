/** The SQL of a partitioned table and of its partitions, and the keys that such a table cannot have. */
import { type Bounds, partitionFields } from "../model/describe/partitions.ts"
import { Problems } from "../model/problems.ts"
import { type Field, names, quote, type Table } from "../model/table.ts"
import type { Text } from "../model/types/columnType.ts"
import { literal } from "../sql/literal.ts"
import { desiredTableOf } from "./desired.ts"
import { suffixed } from "./names.ts"

/** Bounds as DDL has them. Each value is a literal, or one of the words NULL, MINVALUE and MAXVALUE. */
export interface BoundsSql {
  readonly kind: Bounds["kind"]
  /** A range's lower bounds and then its upper ones, a list's values, or a modulus and a remainder. */
  readonly values: ReadonlyArray<string>
}

const literals = (cells: ReadonlyArray<Text>, none: string): Array<string> =>
  cells.map((cell) => cell === null ? none : literal(cell))

export const boundsSql = (bounds: Bounds): BoundsSql => ({
  kind: bounds.kind,
  values: bounds.kind === "range"
    ? [...literals(bounds.from, "MINVALUE"), ...literals(bounds.to, "MAXVALUE")]
    : bounds.kind === "list"
    ? literals(bounds.values, "NULL")
    : bounds.kind === "hash"
    ? [`${bounds.modulus}`, `${bounds.remainder}`]
    : []
})

const VALUE = /'(?:[^']|'')*'|\b(?:NULL|MINVALUE|MAXVALUE|true|false)\b|\d[\d.]*(?:e[+-]?\d+)?/g

/** Reads bounds as the server prints them. */
export const parseBounds = (sql: string): BoundsSql => ({
  kind: sql === "DEFAULT"
    ? "default"
    : sql.startsWith("FOR VALUES FROM")
    ? "range"
    : sql.startsWith("FOR VALUES IN")
    ? "list"
    : "hash",
  values: sql.match(VALUE) ?? []
})

export const boundsClause = ({ kind, values }: BoundsSql): string => {
  switch (kind) {
    case "default":
      return "DEFAULT"
    case "list":
      return `FOR VALUES IN (${values.join(", ")})`
    case "hash":
      return `FOR VALUES WITH (modulus ${values[0]}, remainder ${values[1]})`
    case "range": {
      const half = values.length / 2
      return `FOR VALUES FROM (${values.slice(0, half).join(", ")}) TO (${values.slice(half).join(", ")})`
    }
  }
}

/** A table by its names, as statements and findings have them. */
export type Named = Pick<Table, "name" | "sql">

export const namedAs = (schema: string | undefined, table: string): Named => {
  const parts = schema === undefined ? [table] : [schema, table]
  return { name: parts.join("."), sql: parts.map(quote).join(".") }
}

export const partitionName = ({ tableName }: Table, suffix: string): string => suffixed(tableName, suffix)

export const createPartition = (table: Table, partition: Named, bounds: BoundsSql, temporary: boolean): string =>
  `CREATE ${temporary ? "TEMPORARY " : ""}TABLE ${partition.sql} PARTITION OF ${table.sql} ${boundsClause(bounds)}` +
  (temporary ? " ON COMMIT DROP" : "")

/** PostgreSQL keeps values unique only within a partition, so it demands the partition key in every unique one. */
export const checkPartitionKeys = (writable: ReadonlyArray<Table>, tables: ReadonlyArray<Table>): void => {
  const problems = new Problems()
  for (const table of writable) {
    const key = partitionFields(table)
    if (key.length === 0) continue
    const demand = (what: string, fields: ReadonlyArray<Field>, fix: string): void => {
      const lacking = key.filter((field) => !fields.includes(field))
      if (lacking.length === 0) return
      problems.add(
        `${table.name}.partitionBy`,
        `${what} (${names(fields)}) lacks ${names(lacking)}, and every unique key of a partitioned table must have ` +
          `the fields of partitionBy. ${fix}`
      )
    }
    const { indexes, primaryKey } = desiredTableOf(table, tables)
    demand("the primary key", primaryKey, "Mark them with Field.primaryKey.")
    for (const { explicit, fields, unique } of indexes) {
      if (!unique) continue
      if (!explicit) demand("the lookup", fields, "Mark them with Field.lookup.")
      else if (fields !== table.key) demand("the unique index", fields, "Add them to it, in the option unique.")
      else demand("the key that tenantVia refers to", fields, "Give the tables below it the tenant column.")
    }
  }
  problems.throwIfAny()
}
