import { at, checkOptions, invalid, isEntries, Refusal, step, suggest } from "../../model/problems.ts"
import { Condition, SqlValue } from "../../model/request/condition.ts"
import { plainField } from "../../model/request/fieldNames.ts"
import type { Table } from "../../model/table.ts"
import { reading, selectList } from "../columns.ts"
import { and, checkDepth, comparable, compileTest, listOf, logic } from "../conditions/operators.ts"
import { readable, type Source, TRUE } from "../source.ts"
import type { Draft, Statement } from "../statement.ts"
import { computedOf, computeEntries } from "./computed.ts"
import { figureOf, ROW_COUNT, type Valued, valuedAs } from "./figure.ts"
import { CRITERIA, levelOf, type RawRequest, SLICE } from "./level.ts"
import { orderEntries, sortingOf, sortingSql } from "./order.ts"
import { conditionOf, sliceSql } from "./select.ts"

/** A column of the result: a value that is grouped by, or a figure. */
export interface Column extends Valued {
  readonly name: string
  readonly sql: string
}

const FUNCTIONS = ["count", "countDistinct", "sum", "avg", "min", "max"]
const OPTIONS = [...CRITERIA, ...SLICE, "groupBy", "compute", "having"]

const figureColumn = (draft: Draft, from: Source, name: string, request: unknown, path: string): Column => {
  if (request instanceof SqlValue) {
    const computed = computedOf(from.table, name, request, path)
    return { ...computed, sql: computed.compute(draft, from) }
  }
  const entries = isEntries(request) ? Object.entries(request) : []
  const isOfRow = ([fn, target]: [string, unknown]): boolean =>
    fn === "rank" || (typeof target === "string" && from.table.relations.has(target.split(".")[0]))
  if (entries.some(isOfRow)) throw invalid(path, "this is a value of each row, not of a group. Name it in groupBy.")
  checkOptions(path, request, FUNCTIONS)
  if (entries.length !== 1) throw invalid(path, `give exactly one of ${FUNCTIONS.join(", ")}.`)
  const [[fn, target]] = entries
  const figure = fn === "count" && target === "*" ? ROW_COUNT : figureOf(fn, plainField(from.table, target))
  return { ...figure, name, sql: figure.over(from) }
}

const figureNamed = (figures: ReadonlyArray<Column>, name: string): Column => {
  const figure = figures.find((candidate) => candidate.name === name)
  if (figure !== undefined) return figure
  throw new Refusal(`neither groupBy nor compute has "${name}". ${suggest(name, figures.map((known) => known.name))}`)
}

const compileHaving = (
  draft: Draft,
  figures: ReadonlyArray<Column>,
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
): { readonly statement: Statement; readonly figures: ReadonlyArray<Column> } => {
  const path = table.name
  checkOptions(path, request, OPTIONS)
  const { compute, groupBy = [], orderBy = [], ...rest } = request
  const level = levelOf(table, rest)
  const from = readable(draft, table, level.visibility)
  const entries = computeEntries(compute, `${path}.compute`)
  const grouped = at(`${path}.groupBy`, () => listOf(groupBy))
  // The server would not see that two subqueries are the same, so each computed group is joined, once.
  const joins: Array<string> = []
  const groups = grouped.map((name): Column => {
    const entry = table.field.has(name as string) ? undefined : entries.find(([own]) => own === name)
    if (entry === undefined) {
      const field = at(`${path}.groupBy`, () => plainField(table, name))
      draft.binds(table, field)
      return { ...valuedAs(field), name: field.name, sql: comparable(field.type, from.column(field)) }
    }
    const [computed, alias] = [computedOf(table, ...entry), draft.alias()]
    joins.push(`, LATERAL (SELECT ${comparable(computed.type, computed.compute(draft, from))} AS _value) ${alias}`)
    return { ...computed, sql: `${alias}._value` }
  })
  const figures = groups.concat(entries.flatMap(([name, figure, place]) => {
    if (name === "__proto__" || (grouped.includes(name) && table.field.has(name))) {
      throw invalid(place, "this name is taken.")
    }
    return grouped.includes(name) ? [] : [at(place, () => figureColumn(draft, from, name, figure, place))]
  }))
  if (figures.length === 0) throw invalid(`${path}.compute`, "give a figure to compute, or a field to group by.")

  const where = from.where(conditionOf(draft, from, level))
  const having = "having" in request ? compileHaving(draft, figures, request.having, `${path}.having`) : TRUE
  const order = orderEntries(orderBy, `${path}.orderBy`)
    .map(([name, direction, place]) =>
      at(place, () => figureNamed(figures, name).sql + sortingSql(sortingOf(direction)))
    )
    .concat(groups.map(({ sql }) => sql))
  // SQL that has no aggregate function would give a result for each row. With a HAVING, the server refuses it.
  const isGrouped = groups.length > 0 || entries.some(([, figure]) => !(figure instanceof SqlValue))
  const text =
    `SELECT ${selectList(figures.map(({ sql, type }) => reading(type, sql, true).sql))} FROM ${from.from}${
      joins.join("")
    }${where}` +
    (groups.length === 0 ? "" : ` GROUP BY ${groups.map(({ sql }) => sql).join(", ")}`) +
    (having === TRUE && isGrouped ? "" : ` HAVING ${having}`) +
    (order.length === 0 ? "" : ` ORDER BY ${order.join(", ")}`) +
    sliceSql(draft, level.limit, level.offset)
  return { statement: draft.batchable(text), figures }
}
