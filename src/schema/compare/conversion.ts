/** What it means to have, or to leave, a column type other than the field's. */
import type { Field, Table } from "../../model/table.ts"
import { alter } from "../ddl.ts"
import { withParts } from "../desired.ts"
import { baseOf, type StoredType } from "../inspected.ts"
import { beside } from "../names.ts"
import { modifierOf } from "./types.ts"

/** A type's name without domains, where an enum is "enum". */
const spell = (type: StoredType): string => {
  const base = baseOf(type)
  return base.kind === "array" ? `${spell(base.element)}[]` : base.kind === "enum" ? "enum" : base.sql
}

const spellField = ({ storedAs }: Field): string => {
  const { declaration } = storedAs.element ?? storedAs
  return declaration !== undefined && "labels" in declaration ? `enum${storedAs.element ? "[]" : ""}` : storedAs.sql
}

const FAMILIES = [
  /^(?:text|character.*|bpchar|name|(?:.*\.)?citext|enum|uuid)$/,
  /^(?:smallint|integer|bigint)$/,
  /^(?:real|double precision)$/,
  /^numeric/,
  /^"?bit\b/,
  /^jsonb?$/
]

const INTEGERS = ["smallint", "integer", "bigint"]

/** The two types, or their elements if both are arrays. Undefined if only one is. */
const pairOf = (stored: StoredType, field: Field): readonly [from: string, to: string] | undefined => {
  const [from, to] = [spell(stored), spellField(field)]
  return from.endsWith("[]") === to.endsWith("[]") ? [from.replace("[]", ""), to.replace("[]", "")] : undefined
}

export const isInteger = (stored: StoredType): boolean => INTEGERS.includes(spell(stored))

/** Whether the field can read and write the column, for those values that fit both. */
export const isCompatible = (stored: StoredType, field: Field): boolean => {
  const pair = pairOf(stored, field)
  return pair !== undefined && FAMILIES.some((family) => pair.every((type) => family.test(type)))
}

const numbersOf = (sql: string): Array<number> => modifierOf(sql).match(/-?\d+/g)?.map(Number) ?? []

/** Whether every value of the column is also one of the field's type. */
export const widens = (stored: StoredType, field: Field): boolean => {
  const [from, to] = pairOf(stored, field) ?? ["", ""]
  if (to === "text" || to === "citext") return FAMILIES[0].test(from)
  if (INTEGERS.includes(from)) return to === "numeric" || INTEGERS.indexOf(to) > INTEGERS.indexOf(from)
  const [[size, scale = 0], [newSize, newScale = 0]] = [numbersOf(from), numbersOf(to)]
  if (from.startsWith("character varying") && to.startsWith("character varying")) return newSize >= size
  if (/^bit\b/.test(from) && to.startsWith("bit varying")) return newSize === undefined || newSize >= size
  if (from.startsWith("numeric") && to.startsWith("numeric")) {
    return to === "numeric" || (newScale >= scale && newSize - newScale >= size - scale)
  }
  return from === "real" && to === "double precision"
}

const holdsComposite = (stored: StoredType): boolean => {
  const base = baseOf(stored)
  return base.kind === "array" ? holdsComposite(base.element) : base.kind === "composite"
}

/** The statements that convert a column. A text that is too long is refused, where a cast would cut it. */
export const conversionOf = (table: Table, field: Field, stored: StoredType): Array<string> => {
  const { element, sql } = field.storedAs
  const using = (value: string): string => alter(table, `ALTER COLUMN ${field.sql} TYPE ${sql} USING ${value}`)
  // A cast would pair attributes by their places. JSON pairs them by their names.
  if (
    holdsComposite(stored) && withParts(field.storedAs).some(({ declaration }) => "attributes" in (declaration ?? {}))
  ) {
    if (element === undefined) return [using(`jsonb_populate_record(NULL::${sql}, to_jsonb(${field.sql}))`)]
    // USING takes no subquery, so an array is filled as the attribute of a record.
    const carrier = beside(table, "picard_conversion")
    return [
      `CREATE TYPE ${carrier} AS (value ${sql})`,
      using(`(jsonb_populate_record(NULL::${carrier}, jsonb_build_object('value', ${field.sql}))).value`),
      `DROP TYPE ${carrier}`
    ]
  }
  if (sql === "text" || sql.startsWith("character")) {
    return [using(`${field.sql}::text${sql.endsWith("[]") ? "::text[]" : ""}`)]
  }
  if (/^bit\b/.test(sql)) return [using(`${field.sql}::text::varbit${element === undefined ? "" : "[]"}`)]
  return [using(widens(stored, field) ? `${field.sql}::${sql}` : `${field.sql}::text::${sql}`)]
}
