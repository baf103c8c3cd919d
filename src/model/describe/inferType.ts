import * as Predicate from "effect/Predicate"
import type * as SchemaAST from "effect/SchemaAST"
import { Refusal } from "../problems.ts"
import { array } from "../types/array.ts"
import type { ColumnType } from "../types/columnType.ts"
import { jsonb } from "../types/json.ts"
import { double } from "../types/numbers.ts"
import { bigint, boolean, bytea, integer, text } from "../types/scalars.ts"
import { timestamptz, timestamptzAsDate } from "../types/time.ts"
import { findMarks, flatChecks, ownMarks } from "./marks.ts"

export interface Inferred {
  /** Undefined for a schema of null alone. */
  readonly type: ColumnType | undefined
  /** Whether null stands for SQL NULL. Inside `Column.jsonb` it is JSON's null. */
  readonly nullable: boolean
}

const representationOf = (node: { readonly annotations?: object | undefined }): unknown => {
  const { representation } = (node.annotations ?? {}) as { representation?: unknown }
  return Predicate.hasProperty(representation, "id") ? representation.id : undefined
}

export const isIntCheck = (check: SchemaAST.Check<never>): boolean => representationOf(check) === "effect/schema/isInt"

const DECLARED = new Map<unknown, ColumnType>([
  ["effect/schema/DateTimeUtc", timestamptz],
  ["effect/schema/Date", timestamptzAsDate],
  ["effect/schema/Uint8Array", bytea],
  ["effect/schema/Json", jsonb],
  ["effect/schema/MutableJson", jsonb]
])

const ofLiteral = (literal: unknown): ColumnType =>
  typeof literal === "string"
    ? text
    : typeof literal === "boolean"
    ? boolean
    : typeof literal === "bigint"
    ? bigint
    : literal === (Number(literal) | 0)
    ? integer
    : double

const unify = (types: ReadonlyArray<ColumnType | undefined>): ColumnType | undefined => {
  const distinct = [...new Set(types)].filter(Predicate.isNotUndefined)
  if (distinct.every((type) => type.sql === distinct[0].sql)) return distinct[0]
  if (distinct.every((type) => type === integer || type === double)) return double
  throw new Refusal(
    `the schema mixes ${distinct.map((type) => type.sql).join(" and ")}. Choose one, or wrap it in Column.jsonb.`
  )
}

const MOST_DIMENSIONS = 6

const ofArray = (ast: SchemaAST.Arrays, depth: number): ColumnType => {
  const members = new Set([...ast.elements, ...ast.rest])
  if (members.size !== 1 || depth >= MOST_DIMENSIONS) return jsonb
  const [member] = members
  const { type } = inferType(member, depth + 1)
  // A list of structs is one JSON value, unless each struct is said to be one.
  return type === undefined || (type.kind === "json" && findMarks(member).marks.type?.kind !== "json")
    ? jsonb
    : array(type)
}

const ofValue = (ast: SchemaAST.AST, depth: number): ColumnType => {
  switch (ast._tag) {
    case "String":
    case "TemplateLiteral":
      return text
    case "Number":
      return flatChecks(ast.checks).some(isIntCheck)
        ? integer
        : double
    case "Boolean":
      return boolean
    case "BigInt":
      return bigint
    case "Literal":
      return ofLiteral(ast.literal)
    case "Enum":
      return unify(ast.enums.map(([, value]) => ofLiteral(value))) ?? text
    case "Arrays":
      return ofArray(ast, depth)
    case "Objects":
    case "Any":
    case "Unknown":
      return jsonb
    case "Undefined":
      throw new Refusal("a column cannot hold undefined. Use Schema.NullOr.")
  }
  const declared = DECLARED.get(representationOf(ast))
  if (declared !== undefined) return declared
  if (representationOf(ast) === "effect/schema/Redacted") {
    throw new Refusal("Schema.Redacted has no plain value to store. Use Schema.RedactedFromValue.")
  }
  throw new Refusal("no column type fits this schema. Use one from Column, or wrap the schema in Column.jsonb.")
}

/** The column type for a schema: the one that `Column` gave it, or else the obvious one for its encoded side. */
export const inferType = (ast: SchemaAST.AST, depth = 0): Inferred => {
  const { type } = ownMarks(ast)
  if (type?.fault !== undefined) throw new Refusal(type.fault)
  // What is stored is the encoded side, so a type on the decoded side of a transformation only validates.
  if (type !== undefined && (type.kind === "json" || ast.encoding === undefined)) return { type, nullable: false }
  if (ast.encoding !== undefined) return inferType(ast.encoding.at(-1)!.to, depth)
  if (ast._tag === "Null") return { type: undefined, nullable: true }
  if (ast._tag === "Suspend") return inferType(ast.thunk(), depth)
  if (ast._tag !== "Union") return { type: ofValue(ast, depth), nullable: false }
  const members = ast.types.map((member) => inferType(member, depth))
  return { type: unify(members.map((member) => member.type)), nullable: members.some((member) => member.nullable) }
}
