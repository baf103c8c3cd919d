import { at, checkOptions, invalid, isEntries, kindOf, Refusal, step, suggest } from "../../model/problems.ts"
import { Condition } from "../../model/request/condition.ts"
import { plainField } from "../../model/request/fieldNames.ts"
import type { Field, Table } from "../../model/table.ts"
import { type Cell, type ColumnType, readAsText } from "../../model/types/columnType.ts"
import { double, numeric } from "../../model/types/numbers.ts"
import { selectList } from "../columns.ts"
import {
  and,
  checkDepth,
  comparable,
  compileTest,
  isNull,
  listOf,
  logic,
  type Subject
} from "../conditions/operators.ts"
import { readable, type Source, TRUE } from "../source.ts"
import type { Draft, Statement } from "../statement.ts"
import { CRITERIA, levelOf, type RawRequest, SLICE } from "./level.ts"
import { orderEntries, sortingOf, sortingSql } from "./order.ts"
import { conditionOf, sliceSql } from "./select.ts"

/** A column of the result: a field that is grouped by, or a figure. */
export interface Figure extends Subject {
  readonly name: string
  readonly fromCell: (cell: Cell) => unknown
}

const FUNCTIONS = ["count", "countDistinct", "sum", "avg", "min", "max"]
const OPTIONS = [...CRITERIA, ...SLICE, "groupBy", "compute", "having"]

/** A figure is computed as numeric, so that it is exact, and only then becomes the type of the result. */
const computed = (name: string, sql: string, type: ColumnType, parse: (text: string) => unknown): Figure => ({
  name,
  sql: `${sql}::${type.sql}`,
  type,
  toOperand: (value) => {
    if (value === null) return null
    return type.print(
      type === numeric && (typeof value === "number" || typeof value === "bigint") ? String(value) : value
    )
  },
  fromCell: (cell) => cell === null ? null : parse(cell as string)
})

const ofField = (name: string, sql: string, field: Field): Figure => ({
  name,
  sql,
  type: field.type,
  toOperand: field.toOperand,
  fromCell: (cell) => cell === null && !field.nullable ? null : field.fromCell(cell)
})

const arithmetic = (name: string, fn: string, column: string, { name: field, type }: Field): Figure => {
  if (type.kind === "float") return computed(name, `${fn}(${column}::float8)`, double, Number)
  if (type.kind !== "integer" && type.kind !== "numeric") {
    throw new Refusal(`${field} is ${type.sql}, and ${fn} needs a number.`)
  }
  const isNumber = typeof type.parse("0") === "number"
  return computed(name, `${fn}(${column})`, numeric, fn === "sum" ? type.parse : isNumber ? Number : String)
}

const figureOf = (from: Source, name: string, request: unknown, path: string): Figure => {
  checkOptions(path, request, FUNCTIONS)
  const entries = Object.entries(request as object)
  if (entries.length !== 1) throw invalid(path, `give exactly one of ${FUNCTIONS.join(", ")}.`)
  const [[fn, target]] = entries
  if (fn === "count" && target === "*") return computed(name, "count(*)", numeric, Number)
  const field = plainField(from.table, target)
  const column = from.column(field)
  switch (fn) {
    case "count":
      return computed(name, `count(${column})`, numeric, Number)
    case "countDistinct":
      return computed(name, `count(DISTINCT ${comparable(field.type, column)})`, numeric, Number)
    case "sum":
    case "avg":
      return arithmetic(name, fn, column, field)
  }
  // PostgreSQL has no min or max for some ordered types, such as uuid and boolean, but has them for any array.
  const direct = ["text", "integer", "float", "numeric", "array"].includes(field.type.kind)
  const boxed = `(${fn}(ARRAY[${comparable(field.type, column)}]) FILTER (WHERE NOT ${isNull(field.type, column)}))[1]`
  return ofField(name, direct ? `${fn}(${column})` : boxed, field)
}

const figureNamed = (figures: ReadonlyArray<Figure>, name: string): Figure => {
  const figure = figures.find((candidate) => candidate.name === name)
  if (figure !== undefined) return figure
  throw new Refusal(`neither groupBy nor compute has "${name}". ${suggest(name, figures.map((known) => known.name))}`)
}

const compileHaving = (
  draft: Draft,
  figures: ReadonlyArray<Figure>,
  having: unknown,
  path: string,
  depth = 0
): string =>
  at(path, () => {
    checkDepth(depth)
    const combined = having instanceof Condition
      ? logic(having["~test"], (operand) => compileHaving(draft, figures, operand, path, depth + 1))
      : isEntries(having)
      ? and(
        Object.entries(having).map(([name, value]) =>
          at(path + step(name), () => compileTest(draft, figureNamed(figures, name), value, depth))
        )
      )
      : undefined
    if (combined === undefined) throw new Refusal("expected an object of conditions, or Where.and, or, or not.")
    return combined
  })

export const compileAggregate = (
  draft: Draft,
  table: Table,
  request: RawRequest
): { readonly statement: Statement; readonly figures: ReadonlyArray<Figure> } => {
  const path = table.name
  checkOptions(path, request, OPTIONS)
  const { compute, groupBy = [], orderBy = [], ...rest } = request
  const level = levelOf(table, rest)
  const from = readable(draft, table, level.visibility)
  const groups = at(`${path}.groupBy`, () => listOf(groupBy).map((name) => plainField(table, name)))
    .map((field) => ofField(field.name, comparable(field.type, from.column(field)), field))
  if (!isEntries(compute)) {
    throw invalid(`${path}.compute`, `expected an object of figures, but got ${kindOf(compute)}.`)
  }
  const figures = groups.concat(
    Object.entries(compute).map(([name, figure]) => {
      const place = `${path}.compute${step(name)}`
      if (name === "__proto__" || groups.some((group) => group.name === name)) {
        throw invalid(place, "this name is taken.")
      }
      return at(place, () => figureOf(from, name, figure, place))
    })
  )
  if (figures.length === 0) throw invalid(`${path}.compute`, "give a figure to compute, or a field to group by.")

  const where = from.where(conditionOf(draft, from, level))
  const having = "having" in request ? compileHaving(draft, figures, request.having, `${path}.having`) : TRUE
  const order = orderEntries(orderBy, `${path}.orderBy`)
    .map(([name, direction, place]) =>
      at(place, () => figureNamed(figures, name).sql + sortingSql(sortingOf(direction)))
    )
    .concat(groups.map(({ sql }) => sql))
  const text = `SELECT ${selectList(figures.map(({ sql, type }) => readAsText(type, sql)))} FROM ${from.from}${where}` +
    (groups.length === 0 ? "" : ` GROUP BY ${groups.map(({ sql }) => sql).join(", ")}`) +
    (having === TRUE ? "" : ` HAVING ${having}`) +
    (order.length === 0 ? "" : ` ORDER BY ${order.join(", ")}`) +
    sliceSql(draft, level.limit, level.offset)
  return { statement: draft.batchable(text), figures }
}
