/** What it means to have, or to leave, a column type other than the field's. */
import type { Field, Table } from "../../model/table.ts"
import { literal } from "../../sql/literal.ts"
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

const WITHOUT_ZONE = /^timestamp(?:\(\d\))?(?: without time zone)?$/
const WITH_ZONE = /^timestamp(?:tz(?:\(\d\))?|(?:\(\d\))? with time zone)$/
const NUMBER = /^(?:smallint|integer|bigint|real|double precision|numeric)/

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

/** From the column's type to the field's, or the way back that a down file takes. */
type Direction = "forth" | "back"

const towards = (direction: Direction, pair: readonly [string, string]): ReadonlyArray<string> =>
  direction === "forth" ? pair : pair.toReversed()

/** Whether every value of the one type is also one of the other. */
export const widens = (stored: StoredType, field: Field, direction: Direction = "forth"): boolean => {
  // A domain has rules of its own, and an enum other labels.
  if (direction === "back" && stored.kind !== "other") return false
  const [from, to] = towards(direction, pairOf(stored, field) ?? ["", ""])
  if (from === "boolean") return INTEGERS.includes(to) || to === "numeric"
  if (WITHOUT_ZONE.test(from) && /^timestamp(?:tz| with time zone)$/.test(to)) return true
  if (to === "text" || to === "citext") return FAMILIES[0].test(from)
  if (to === "double precision" && ["smallint", "integer", "real"].includes(from)) return true
  if (to === "real") return from === "smallint"
  if (INTEGERS.includes(from)) return to === "numeric" || INTEGERS.indexOf(to) > INTEGERS.indexOf(from)
  const [[size, scale = 0], [newSize, newScale = 0]] = [numbersOf(from), numbersOf(to)]
  if (from.startsWith("character varying") && to.startsWith("character varying")) return newSize >= size
  if (/^bit\b/.test(from) && to.startsWith("bit varying")) return newSize === undefined || newSize >= size
  if (from.startsWith("numeric") && to.startsWith("numeric")) {
    return to === "numeric" || (newScale >= scale && newSize - newScale >= size - scale)
  }
  return false
}

const holdsComposite = (stored: StoredType): boolean => {
  const base = baseOf(stored)
  return base.kind === "array" ? holdsComposite(base.element) : base.kind === "composite"
}

/** Whether the stored values serve as they are, so that PostgreSQL need not rewrite the table. */
export const relabels = (stored: StoredType, field: Field, direction: Direction = "forth"): boolean => {
  const [from, to] = towards(direction, [stored.sql, field.storedAs.sql])
  if (stored.kind !== "other" || !widens(stored, field, direction)) return false
  if (from.startsWith("character varying")) return to === "text" || to.startsWith("character varying")
  if (!from.startsWith("numeric")) return from.startsWith("bit varying")
  return to === "numeric" || (numbersOf(from)[1] ?? 0) === (numbersOf(to)[1] ?? 0)
}

/** One end of a conversion. */
export interface Side {
  /** As it is written in the statement. */
  readonly sql: string
  /** As `spell` gives it. */
  readonly base: string
  readonly composite: boolean
}

export const storedSide = (stored: StoredType, sql: string): Side => ({
  sql,
  base: spell(stored),
  composite: holdsComposite(stored)
})

/** A model states no precision of a time, so the column keeps its own. */
export const fieldSide = (field: Field, stored: StoredType): Side => {
  const { sql } = field.storedAs
  const precision = spell(stored).startsWith("time") && modifierOf(sql) === "" ? modifierOf(spell(stored)) : ""
  return {
    sql: sql.replace(/^time(?:stamp)?(?:tz)?\b/, (word) => word + precision),
    base: spellField(field),
    composite: withParts(field.storedAs).some(({ declaration }) => "attributes" in (declaration ?? {}))
  }
}

/** Through text, a value that does not fit is refused, where a cast would cut or round it. */
const converted = (column: string, source: Side, target: Side, widening: boolean): string => {
  const [from, to] = [source, target].map(({ base }) => base.replace("[]", ""))
  const array = target.base.endsWith("[]") ? "[]" : ""
  if (to === "text" || to.startsWith("character")) return `${column}::text${array && "::text[]"}`
  if (/^bit\b/.test(to)) return `${column}::text::varbit${array}`
  if (from === "boolean" && NUMBER.test(to)) return `${column}::integer${array}::${target.sql}`
  if (from === "money" && NUMBER.test(to)) {
    return converted(`${column}::numeric${array}`, { ...source, base: `numeric${array}` }, target, false)
  }
  const isWhole = INTEGERS.includes(to) || (to === "boolean" && NUMBER.test(from))
  if (isWhole && /^(?:numeric|real|double|text|character|json)/.test(from)) {
    return array === ""
      ? `trim_scale(${column}::text::numeric)::text::${target.sql}`
      : `regexp_replace(${column}::text::numeric[]::text, '[.]0+(?=[,}])', '', 'g')::${target.sql}`
  }
  // The real that is read as 0.1 would be cast to 0.10000000149011612.
  return widening && from !== "real" ? `${column}::${target.sql}` : `${column}::text::${target.sql}`
}

/**
 * The settings that decide a value's text or its cast, each with the value that the library goes by and the types that
 * heed it. Under the session's own, a time would shift, a float lose digits, and a NULL in an array become "NULL".
 */
const SETTINGS: ReadonlyArray<readonly [name: string, value: string, types: RegExp]> = [
  ["TimeZone", "UTC", /with time zone|^time(?:stamp)?tz|^tstz/],
  ["DateStyle", "ISO", /^(?:date|timestamp|ts(?:tz)?(?:multi)?range)/],
  ["IntervalStyle", "iso_8601", /^interval/],
  ["bytea_output", "hex", /^bytea/],
  ["extra_float_digits", "3", /^(?:real|double|(?:point|line|lseg|box|path|polygon|circle)\b)/],
  ["array_nulls", "on", /\[\]$/]
]

/** Runs the statement under the settings that its types heed, and then puts the session's back. */
const underSettings = (statement: string, sides: ReadonlyArray<Side>): string => {
  const needed = SETTINGS.filter(([, , types]) => sides.some(({ base, composite }) => composite || types.test(base)))
  if (needed.length === 0) return statement
  const body = [
    "DECLARE",
    ...needed.map(([name]) => `old_${name} text := current_setting('${name}');`),
    "BEGIN",
    ...needed.map(([name, value]) => `SET LOCAL ${name} = '${value}';`),
    `${statement};`,
    ...needed.map(([name]) => `PERFORM set_config('${name}', old_${name}, true);`),
    "END"
  ].join(" ")
  return `DO ${body.includes("$") ? literal(body) : `$$ ${body} $$`}`
}

/** The statements that convert a column, and the one among them that does the work. */
export const conversionOf = (
  table: Table,
  { sql: column }: Field,
  [source, target]: readonly [Side, Side],
  collation: string,
  how: "relabel" | "widen" | "convert"
): { readonly before: Array<string>; readonly convert: string; readonly after: Array<string> } => {
  const { sql } = target
  const retype = alter(table, `ALTER COLUMN ${column} TYPE ${sql}${collation}`)
  const using = (value: string): string => `${retype} USING ${value}`
  const settled = (value: string): string => underSettings(using(value), [source, target])
  const only = (convert: string) => ({ before: [], convert, after: [] })
  if (how === "relabel") return only(retype)
  // A cast would pair attributes by their places. JSON pairs them by their names.
  if (source.composite && target.composite) {
    const isArray = target.base.endsWith("[]")
    if (!isArray) return only(settled(`jsonb_populate_record(NULL::${sql}, to_jsonb(${column}))`))
    // USING takes no subquery, so an array is filled as the attribute of a record.
    const carrier = beside(table, "picard_conversion")
    return {
      before: [`CREATE TYPE ${carrier} AS (value ${sql})`],
      convert: settled(`(jsonb_populate_record(NULL::${carrier}, jsonb_build_object('value', ${column}))).value`),
      after: [`DROP TYPE ${carrier}`]
    }
  }
  const [from, to] = [source.base, target.base]
  if (WITH_ZONE.test(to) && (WITHOUT_ZONE.test(from) || from === "date")) {
    return only(using(`${column}::timestamp AT TIME ZONE 'UTC'`))
  }
  if (WITH_ZONE.test(from) && (WITHOUT_ZONE.test(to) || to === "date")) {
    return only(using(`${column} AT TIME ZONE 'UTC'`))
  }
  return only(settled(converted(column, source, target, how === "widen")))
}
