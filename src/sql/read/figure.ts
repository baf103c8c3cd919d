/** The aggregate functions, for the figures of a group and for those over a relation. */
import { Refusal } from "../../model/problems.ts"
import type { Field } from "../../model/table.ts"
import { type Cell, type ColumnType, textOf } from "../../model/types/columnType.ts"
import { double, numeric } from "../../model/types/numbers.ts"
import { comparable, isNull } from "../conditions/operators.ts"
import type { Source } from "../source.ts"

/** How a value that is no column is compared and decoded. */
export type Valued = Pick<Field, "type" | "nullable" | "toOperand" | "fromCell">

export interface Figure extends Valued {
  readonly over: (from: Source) => string
}

/** A figure is computed as numeric, so that it is exact, and only then becomes the type of the result. */
export const numberAs = (type: ColumnType, parse: (text: string) => unknown, nullable: boolean): Valued => ({
  type,
  nullable,
  toOperand: (value) => {
    if (value === null) return null
    return type.print(
      type === numeric && (typeof value === "number" || typeof value === "bigint") ? String(value) : value
    )
  },
  fromCell: (cell) => cell === null ? null : parse(textOf(cell)!)
})

/** The values of a field, or null where there is no row. */
export const valuedAs = (field: Field): Valued => ({
  type: field.type,
  nullable: true,
  toOperand: field.toOperand,
  fromCell: (cell: Cell) => cell === null && !field.nullable ? null : field.fromCell(cell)
})

const counting = (what: (from: Source) => string): Figure => ({
  ...numberAs(numeric, Number, false),
  over: (from) => `count(${what(from)})::numeric`
})

export const ROW_COUNT: Figure = counting(() => "*")

const arithmetic = (fn: string, field: Field): Figure => {
  const { name, type } = field
  if (type.kind === "float") {
    return { ...numberAs(double, Number, true), over: ({ column }) => `${fn}(${column(field)}::float8)` }
  }
  if (type.kind !== "integer" && type.kind !== "numeric") {
    throw new Refusal(`${name} is ${type.sql}, and ${fn} needs a number.`)
  }
  const isNumber = typeof type.parse("0") === "number"
  return {
    ...numberAs(numeric, fn === "sum" ? type.parse : isNumber ? Number : String, true),
    over: ({ column }) => `${fn}(${column(field)})::numeric`
  }
}

/** `fn` is count, countDistinct, sum, avg, min or max. Throws a `Refusal`. */
export const figureOf = (fn: string, field: Field): Figure => {
  const { type } = field
  if (fn === "count") return counting(({ column }) => column(field))
  if (fn === "countDistinct") return counting(({ column }) => `DISTINCT ${comparable(type, column(field))}`)
  if (fn === "sum" || fn === "avg") return arithmetic(fn, field)
  // PostgreSQL has no min or max for some ordered types, such as uuid and boolean, but has them for any array.
  const direct = ["text", "integer", "float", "numeric", "array"].includes(type.kind)
  const boxed = (sql: string): string =>
    `(${fn}(ARRAY[${comparable(type, sql)}]) FILTER (WHERE NOT ${isNull(type, sql)}))[1]`
  return { ...valuedAs(field), over: ({ column }) => direct ? `${fn}(${column(field)})` : boxed(column(field)) }
}
