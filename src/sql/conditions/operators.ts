/** Conditions on one value: a column, a figure of a group, or a part of a JSON column. */
import * as Schema from "effect/Schema"
import { isEntries, kindOf, Refusal } from "../../model/problems.ts"
import { Condition, type Test } from "../../model/request/condition.ts"
import { hintAmong, OPERATOR_HINTS } from "../../model/request/hints.ts"
import { leafOf } from "../../model/types/array.ts"
import type { Cell, ColumnType } from "../../model/types/columnType.ts"
import { jsonb } from "../../model/types/json.ts"
import { printText } from "../../model/types/scalars.ts"
import { TRUE } from "../source.ts"
import { type Draft, unnest } from "../statement.ts"
import { comparesAsRead, isReadAs, isReadAsAny } from "./instants.ts"
import { type Searched, searchOperands } from "./search.ts"

export interface Subject extends Searched {
  readonly toOperand: (value: unknown) => Cell
}

/** Real filters stay far below this, and PostgreSQL's parser runs out of stack not far above it. */
export const MOST_DEPTH = 128

export const FALSE = "FALSE"

export const and = (conditions: ReadonlyArray<string>): string => {
  const rest = conditions.filter((condition) => condition !== TRUE)
  return rest.length === 0 ? TRUE : rest.length === 1 ? rest[0] : `(${rest.join(" AND ")})`
}

export const or = (conditions: ReadonlyArray<string>): string =>
  conditions.length === 0 ? FALSE : conditions.length === 1 ? conditions[0] : `(${conditions.join(" OR ")})`

/** SQL's own NOT would drop the rows for which the condition is unknown. */
export const not = (condition: string): string =>
  condition.startsWith("EXISTS (") ? `NOT ${condition}` : `(${condition}) IS NOT TRUE`

export const checkDepth = (depth: number): void => {
  if (depth > MOST_DEPTH) {
    throw new Refusal(`it is nested over ${MOST_DEPTH} deep. Where.and and Where.or take any number of conditions.`)
  }
}

/** Compiles `and`, `or` and `not` over operands of any kind. Undefined for any other test. */
export const logic = (test: Test, compile: (operand: unknown, index?: number) => string): string | undefined =>
  test.op === "and"
    ? and(test.operands.map(compile))
    : test.op === "or"
    ? or(test.operands.map(compile))
    : test.op === "not"
    ? not(compile(test.operand))
    : undefined

export const operandOf = (subject: Subject, value: unknown): Cell => {
  if (value === undefined) {
    throw new Refusal("the value is undefined. Leave the condition out, or use null for IS NULL.")
  }
  if (value instanceof Condition) throw new Refusal("an operator stands where a value is expected.")
  return subject.toOperand(value)
}

export const listOf = (value: unknown): ReadonlyArray<unknown> => {
  if (!Array.isArray(value)) throw new Refusal(`expected an array, but got ${kindOf(value)}.`)
  return Array.from(value)
}

export const comparable = (type: ColumnType, sql: string): string => type.comparable?.(sql) ?? sql

/** Unlike a composite's own IS NULL, this does not hold for a value whose attributes are all NULL. */
export const isNull = (type: ColumnType, sql: string): string =>
  type.declaration === undefined ? `${sql} IS NULL` : `${sql} IS NOT DISTINCT FROM NULL`

export const equals = (draft: Draft, { sql, type }: Omit<Subject, "toOperand">, cell: Cell): string =>
  cell === null ? isNull(type, sql) : `${comparable(type, sql)} = ${draft.value(type, cell)}`

/** As `equals`, for a caller's condition. */
export const matchesValue = (draft: Draft, subject: Omit<Subject, "toOperand">, cell: Cell): string =>
  cell === null || subject.type.resolution === undefined
    ? equals(draft, subject, cell)
    : isReadAs(subject.sql, draft.parameter(cell), subject.type.resolution)

const oneOf = (draft: Draft, subject: Subject, values: unknown): string => {
  const { sql, type } = subject
  const cells = listOf(values).map((value) => operandOf(subject, value))
  const present = cells.filter((cell) => cell !== null)
  const conditions = present.length < cells.length ? [isNull(type, sql)] : []
  if (present.length > 0 && type.resolution !== undefined) {
    conditions.push(isReadAsAny(draft, sql, type, present.map(String)))
  } else if (
    present.length > 0 && (type.kind === "array" || type.declaration !== undefined || type.bind !== undefined)
  ) {
    const list = unnest(draft, [{ type: type.sql, cells: present }])
    conditions.push(`${comparable(type, sql)} IN (SELECT ${comparable(type, list.values[0])} FROM ${list.from})`)
  } else if (present.length > 0) conditions.push(`${comparable(type, sql)} = ANY(${draft.list(present)})`)
  return or(conditions)
}

const literally = (value: unknown): string => printText(value).replace(/[\\%_]/g, "\\$&")

const like = (draft: Draft, { sql, type }: Subject, pattern: string, ignoreCase: boolean): string => {
  const operator = `${ignoreCase ? "ILIKE" : "LIKE"} ${draft.parameter(pattern)}`
  if (type.kind === "json") return `(jsonb_typeof(${sql}::jsonb) = 'string' AND (${sql} #>> '{}') ${operator})`
  if (type.kind !== "text") throw new Refusal(`this operator needs text, and the field is ${type.sql}.`)
  // An enum has no LIKE, and a char column's would see its padding.
  return `${type.declaration === undefined && !type.sql.startsWith("character(") ? sql : `${sql}::text`} ${operator}`
}

const isJson = Schema.is(Schema.Json)

export const printJson = (value: unknown): string => {
  if (!isJson(value)) throw new Refusal("expected a JSON value: no undefined, bigint, Date or other class in it.")
  return jsonb.print(value)
}

const CONTAINMENT = { contains: "@>", containedBy: "<@", overlaps: "&&" }

/** `value` as the first of `operands` that it is a value of. */
const shapeOperand = (
  draft: Draft,
  type: ColumnType,
  op: string,
  operands: ReadonlyArray<ColumnType>,
  value: unknown
): string => {
  if (operands.length === 0) throw new Refusal(`Where.${op} does not apply to ${type.sql}.`)
  const reasons: Array<string> = []
  for (const operand of operands) {
    try {
      return `${draft.parameter(operand.print(value))}::${operand.sql}`
    } catch (caught) {
      if (!(caught instanceof Refusal)) throw caught
      reasons.push(`For a ${operand.sql}${caught.within}, ${caught.message}`)
    }
  }
  throw new Refusal(`the value does not suit Where.${op} on ${type.sql}. ${reasons.join(" ")}`)
}

const containment = (draft: Draft, subject: Subject, op: keyof typeof CONTAINMENT, value: unknown): string => {
  const { sql, type } = subject
  const operator = (type.containment ?? CONTAINMENT)[op]
  if (type.kind === "json" && op !== "overlaps") {
    return `${sql}::jsonb ${operator} ${draft.parameter(printJson(value))}::jsonb`
  }
  if ((type.kind !== "array" && type.kind !== "container") || (op === "overlaps" && type.sql === "hstore")) {
    throw new Refusal(`Where.${op} does not apply to ${type.sql}.`)
  }
  if (value === null) throw new Refusal(`Where.${op} needs a value, not null.`)
  const operands = type.operands?.()[op]
  if (operands !== undefined) return `${sql} ${operator} ${shapeOperand(draft, type, op, operands, value)}`
  // An array that is compared as one text still has elements to contain.
  if (type.element !== undefined && leafOf(type).arraysAs === "text") {
    return `${sql}::text[] ${operator} ${draft.parameter(operandOf(subject, value))}::${type.sql}::text[]`
  }
  try {
    const cast = type.kind === "array" ? "" : `::${type.sql}`
    return `${comparable(type, sql)} ${operator} ${draft.parameter(operandOf(subject, value))}${cast}`
  } catch (caught) {
    if (type.member === undefined || op !== "contains") throw caught
    return `${sql} ${operator} ${draft.parameter(type.member.print(value))}::${type.member.sql}`
  }
}

const partOf = (draft: Draft, { sql, type }: Subject, keys: unknown): Subject => {
  if (type.kind !== "json") throw new Refusal(`Where.path needs JSON, and the field is ${type.sql}.`)
  const path = draft.list(listOf(keys).map((key) => typeof key === "number" ? String(key) : printText(key)))
  return {
    sql: `NULLIF(${sql}::jsonb #> ${path}::text[], 'null')`,
    type: jsonb,
    toOperand: (value) => value === null ? null : printJson(value)
  }
}

/** An array or an object that is no value of the field is nearly always meant as an operator. */
const plainOperand = (subject: Subject, value: unknown): Cell => {
  try {
    return operandOf(subject, value)
  } catch (caught) {
    const instead = Array.isArray(value) ? "Where.in" : isEntries(value) ? "Where.gt" : undefined
    if (!(caught instanceof Refusal) || instead === undefined || caught.within !== "") throw caught
    // In JSON, such a key may be the value's own.
    const hint = subject.type.kind === "json" ? undefined : hintAmong(OPERATOR_HINTS, value)
    throw new Refusal(
      `${hint ?? caught.message} A plain value means equality; for anything else use an operator, such as ${instead}.`
    )
  }
}

/** The condition that `value`, a plain value or an operator, puts on `subject`. Throws a `Refusal`. */
export const compileTest = (draft: Draft, subject: Subject, value: unknown, depth: number): string => {
  if (!(value instanceof Condition)) return matchesValue(draft, subject, plainOperand(subject, value))
  checkDepth(depth)
  const test = value["~test"]
  const { sql, type } = subject
  switch (test.op) {
    case "ne": {
      const cell = operandOf(subject, test.operand)
      return cell === null ? `NOT ${isNull(type, sql)}` : not(matchesValue(draft, subject, cell))
    }
    case "<":
    case "<=":
    case ">":
    case ">=": {
      const cell = operandOf(subject, test.operand)
      if (cell === null) throw new Refusal("nothing is less or greater than null. Give a value.")
      const bound = draft.value(type, cell)
      if (type.resolution !== undefined) return comparesAsRead(sql, test.op, bound, type.resolution)
      if (type.kind !== "json") return `${comparable(type, sql)} ${test.op} ${bound}`
      // jsonb orders across types too: every string would be less than 5.
      return `(${sql}::jsonb ${test.op} ${bound} AND jsonb_typeof(${sql}::jsonb) = jsonb_typeof(${bound}))`
    }
    case "in":
      return oneOf(draft, subject, test.operand)
    case "like":
      if (/(?<!\\)(?:\\\\)*\\$/.test(printText(test.operand))) {
        throw new Refusal("the pattern ends in a lone backslash.")
      }
      return like(draft, subject, printText(test.operand), test.ignoreCase)
    case "startsWith":
      return like(draft, subject, `${literally(test.operand)}%`, test.ignoreCase)
    case "endsWith":
      return like(draft, subject, `%${literally(test.operand)}`, test.ignoreCase)
    case "contains":
      if (type.kind === "text") return like(draft, subject, `%${literally(test.operand)}%`, test.ignoreCase)
      if (test.ignoreCase) throw new Refusal(`ignoreCase needs text, and the field is ${type.sql}.`)
      return containment(draft, subject, test.op, test.operand)
    case "containedBy":
    case "overlaps":
      return containment(draft, subject, test.op, test.operand)
    case "search":
      return searchOperands(draft, subject, test).join(" @@ ")
    case "hasKey":
      if (type.kind !== "json" && type.sql !== "hstore") {
        throw new Refusal(`Where.hasKey does not apply to ${type.sql}.`)
      }
      return `${comparable(type, sql)} ? ${draft.parameter(printText(test.operand))}`
    case "path": {
      const bound = draft.parameters.length
      const part = partOf(draft, subject, test.keys)
      const condition = compileTest(draft, part, test.operand, depth + 1)
      // A condition such as an empty `in` is constant, and the server refuses a parameter that is never used.
      if (!condition.includes(part.sql)) draft.parameters.length = bound
      return condition
    }
  }
  const combined = logic(test, (operand) => compileTest(draft, subject, operand, depth + 1))
  if (combined === undefined) throw new Refusal(`Where.${test.op} does not apply to a single field.`)
  return combined
}
