/** The conditions that a URL can put on a field, each as a parameter named `field__operator`. */
import { Refusal } from "../problems.ts"
import type { Field } from "../table.ts"
import { printText } from "../types/scalars.ts"
import * as Where from "../Where.ts"
import { Condition } from "./condition.ts"

export interface Parameter {
  readonly name: string
  readonly field: Field
  readonly operator: string
  readonly description: string
  /** Whether it may be given several times. */
  readonly repeats: boolean
  /** The field's entry in `where`. Throws a `Refusal`. */
  readonly parse: (texts: ReadonlyArray<string>) => unknown
}

interface Operator {
  /** Follows the field's name in the parameter's description. */
  readonly says: string
  readonly repeats?: true
  readonly applies: (field: Field) => boolean
  readonly parse: (field: Field, texts: ReadonlyArray<string>) => unknown
}

/** A value that the column cannot hold is refused here, where the parameter can be named. */
const valueOf = (field: Field, text: string): unknown => {
  const value = field.fromText(text)
  field.toOperand(value)
  return value
}

const valuesOf = ({ type: { declaration, sql } }: Field): string =>
  declaration !== undefined && "labels" in declaration ? declaration.labels.join(" | ") : sql

const equality = (
  says: string,
  one: (value: unknown) => unknown,
  several: (values: ReadonlyArray<unknown>) => unknown
): Operator => ({
  says,
  repeats: true,
  applies: () => true,
  parse: (field, texts) =>
    texts.length === 1 ? one(valueOf(field, texts[0])) : several(texts.map((text) => valueOf(field, text)))
})

const bound = (says: string, make: (value: unknown) => unknown): Operator => ({
  says,
  applies: ({ type }) => !["json", "array", "container"].includes(type.kind) && !["boolean", "uuid"].includes(type.sql),
  parse: (field, [text]) => {
    const value = valueOf(field, text)
    if (value === null) throw new Refusal("nothing is less or greater than null. Give a value.")
    return make(value)
  }
})

const search = (says: string, make: (text: string) => unknown): Operator => ({
  says,
  applies: ({ type }) => type.kind === "text",
  parse: (_, [text]) => make(printText(text))
})

const OPERATORS: Readonly<Record<string, Operator>> = {
  eq: equality("equals this, or any of these.", (value) => value, Where.in),
  ne: equality("differs from this, or from all of these.", Where.ne, Where.notIn),
  lt: bound("is less than this.", Where.lt),
  lte: bound("is at most this.", Where.lte),
  gt: bound("is greater than this.", Where.gt),
  gte: bound("is at least this.", Where.gte),
  contains: search("contains this text.", Where.contains),
  icontains: search("contains this text, in either case.", (text) => Where.contains(text, { ignoreCase: true })),
  startsWith: search("starts with this text.", Where.startsWith),
  endsWith: search("ends with this text.", Where.endsWith),
  isNull: {
    says: "is null (true), or is not (false).",
    applies: ({ nullable }) => nullable,
    parse: (_, [text]) => {
      if (text !== "true" && text !== "false") throw new Refusal("expected true or false.")
      return text === "true" ? null : Where.ne(null)
    }
  }
}

/** The parameters of a field. Equality has the field's bare name, unless that is `reserved`. */
export const parametersOf = (field: Field, reserved: ReadonlyArray<string>): Array<Parameter> =>
  Object.entries(OPERATORS).filter(([, { applies }]) => applies(field)).map(([operator, { parse, repeats, says }]) => ({
    name: operator === "eq" && !reserved.includes(field.name) ? field.name : `${field.name}__${operator}`,
    field,
    operator,
    description: `${field.name} (${valuesOf(field)}) ${says}`,
    repeats: repeats === true,
    parse: (texts) => parse(field, texts)
  }))

const BOUNDS = { "<": "lt", "<=": "lte", ">": "gt", ">=": "gte" }

type Printed = readonly [operator: string | undefined, texts: ReadonlyArray<string>]

/** A field's entry in `where` as operators and their texts. A part that no operator stands for has none. */
export const printCondition = (field: Field, condition: unknown): Array<Printed> => {
  const print = (operator: string, values: ReadonlyArray<unknown>): Array<Printed> => {
    const cells = values.map((value) => field.toOperand(value))
    return [cells.every((cell) => cell !== null) ? [operator, cells] : [undefined, []]]
  }
  if (condition === null) return [["isNull", ["true"]]]
  if (!(condition instanceof Condition)) return print("eq", [condition])
  const test = condition["~test"]
  switch (test.op) {
    case "and":
      return test.operands.flatMap((operand) => printCondition(field, operand))
    case "in":
      return print("eq", test.operand as Array<unknown>)
    case "ne":
      return test.operand === null ? [["isNull", ["false"]]] : print("ne", [test.operand])
    case "not": {
      const inner = printCondition(field, test.operand)
      return [inner.length === 1 && inner[0][0] === "eq" ? ["ne", inner[0][1]] : [undefined, []]]
    }
    case "<":
    case "<=":
    case ">":
    case ">=":
      return print(BOUNDS[test.op], [test.operand])
    case "contains":
    case "startsWith":
    case "endsWith":
      return [[test.ignoreCase ? `i${test.op}` : test.op, [printText(test.operand)]]]
    default:
      return [[undefined, []]]
  }
}
