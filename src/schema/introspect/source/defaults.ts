/** A column's default, as a role of its field. */
import * as Schema from "effect/Schema"
import { parseLiteral } from "../../../sql/literal.ts"
import { baseOf, isNullable, sequenceOf, type StoredColumn, storedDefault } from "../../inspected.ts"
import type { Typed } from "./columnTypes.ts"
import { expression, string } from "./text.ts"

/** The default's SQL, unless it is NULL. */
const sqlOf = (column: StoredColumn): string | undefined => {
  const sql = storedDefault(column)
  return sql === null || /^NULL(?:::[\w ."[\]]+(?:\([\d,]+\))?)?$/.test(sql) ? undefined : sql
}

const INTEGERS = ["int2", "int4", "int8"]

/** The source of the value that `text` spells, if it is one that the field's schema takes. */
export const valueSource = (column: StoredColumn, { asText, schema }: Typed, text: string): string | undefined => {
  const { kind, name } = baseOf(column.type)
  if (asText !== undefined) return undefined
  if (kind === "array") return text === "{}" ? "[]" : undefined
  if (schema === undefined) return /^jsonb?$/.test(name) && (text === "{}" || text === "[]") ? text : undefined
  const fits: (value: unknown) => boolean = Schema.is(schema)
  if (fits(text)) return string(text)
  if (fits(true)) return text
  if (!/^-?\d+(?:\.\d+)?$/.test(text)) return undefined
  if (fits(0n)) return !text.includes(".") && fits(BigInt(text)) ? `${BigInt(text)}n` : undefined
  return fits(Number(text)) ? String(Number(text)) : undefined
}

/** A nullable column, or one with a default, is not demanded anyway. */
export const isLeftToTrigger = (column: StoredColumn): boolean =>
  column.filledByTrigger && !isNullable(column) && !hasDefault(column)

/** Whether the database makes up a value, which a record could not be expected to know. */
export const isMadeUp = (column: StoredColumn): boolean => {
  const sql = sqlOf(column)
  return column.identity !== null || isLeftToTrigger(column) || (sql !== undefined && parseLiteral(sql) === undefined)
}

export const hasDefault = (column: StoredColumn): boolean => column.identity !== null || sqlOf(column) !== undefined

export const defaultRole = (column: StoredColumn, typed: Typed): string | undefined => {
  if (column.identity !== null) return "Field.generated"
  const sql = sqlOf(column)
  if (sql === undefined) return undefined
  const { name } = baseOf(column.type)
  const serial = INTEGERS.includes(name) && sequenceOf(column) !== undefined
  if (serial || (name === "uuid" && sql === "gen_random_uuid()")) return "Field.generated"
  const text = parseLiteral(sql)
  const value = text === undefined ? undefined : valueSource(column, typed, text)
  return value === undefined ? `Field.defaultSql(${expression(sql)})` : `Field.default(${value})`
}
