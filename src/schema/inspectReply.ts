/** Turns the one row of `inspectStatement` into `Inspected`. */
import type { Rows } from "../sql/statement.ts"
import type { Inspected, StoredColumn, StoredForeignKey, StoredTable, StoredType, TypeName } from "./inspected.ts"
import { fills, type InsertTrigger } from "./triggers.ts"

interface TypeRow extends TypeName {
  readonly key: string
  readonly kind: StoredType["kind"]
  readonly notNull: boolean
  readonly ofTable: boolean
  readonly default: string | null
  readonly labels: ReadonlyArray<string>
  readonly parts: ReadonlyArray<{ readonly name: string; readonly type: string }>
}

/** As the statement gives it, with each type once, and keys in place of types. */
interface Reply extends Omit<Inspected, "tables" | "types"> {
  readonly tables: ReadonlyArray<
    Omit<StoredTable, "columns" | "hasInsertTrigger"> & {
      readonly columns: ReadonlyArray<Omit<StoredColumn, "type" | "filledByTrigger"> & { type: string }>
      readonly insertTriggers: ReadonlyArray<InsertTrigger>
    }
  >
  readonly types: ReadonlyArray<TypeRow>
  readonly namedTypes: ReadonlyArray<readonly [sql: string, key: string]>
}

const distinct = (keys: ReadonlyArray<StoredForeignKey>): Array<StoredForeignKey> => [
  ...new Map(keys.map((key) => [JSON.stringify([key.columns, key.target, key.targetColumns]), key])).values()
]

export const inspectedFrom = (rows: Rows): Inspected => {
  const { namedTypes, tables, types, ...rest }: Reply = JSON.parse(rows[0][0] as string)
  const byKey = new Map(types.map((row) => [row.key, row]))
  const typeOf = (wanted: string): StoredType => {
    const { default: fallback, key: _, kind, labels, notNull, ofTable, parts, ...name } = byKey.get(wanted)!
    switch (kind) {
      case "array":
        return { ...name, kind, element: typeOf(parts[0].type) }
      case "enum":
        return { ...name, kind, labels }
      case "domain":
        return { ...name, kind, base: typeOf(parts[0].type), notNull, default: fallback }
      case "composite":
        return {
          ...name,
          kind,
          ofTable,
          attributes: parts.map((part) => ({ name: part.name, type: typeOf(part.type) }))
        }
      default:
        return { ...name, kind }
    }
  }
  return {
    ...rest,
    tables: tables.map(({ insertTriggers, ...table }) => ({
      ...table,
      hasInsertTrigger: insertTriggers.length > 0,
      partitionForeignKeys: distinct(table.partitionForeignKeys),
      columns: table.columns.map((column) => ({
        ...column,
        type: typeOf(column.type),
        filledByTrigger: insertTriggers.some((trigger) => fills(trigger, column.name))
      }))
    })),
    types: new Map(namedTypes.map(([sql, key]) => [sql, typeOf(key)]))
  }
}
