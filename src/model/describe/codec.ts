import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaJITCompiler from "effect/schema/SchemaJITCompiler"
import * as SchemaAST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { Refusal, step } from "../problems.ts"
import { leafOf } from "../types/array.ts"
import { type Cell, type ColumnType, type Text, textOf } from "../types/columnType.ts"
import { instantFromIso, printInstant, timestamptz } from "../types/time.ts"
import { unknownKey } from "../types/unknownKey.ts"
import { isIntCheck } from "./inferType.ts"
import { ownMarks, TYPE_CHECK } from "./marks.ts"

/** Moves one field's values to and from cells. Each function throws a `Refusal` for a value that does not fit. */
export interface Codec {
  /** For a value to store: it must pass the field's schema. */
  readonly toCell: (value: unknown) => Cell
  /** For a value to compare with: it must have the field's type, but need not pass its checks. */
  readonly toOperand: (value: unknown) => Text
  readonly fromCell: (cell: Cell) => unknown
  /** For a value that arrived as text: a record's key, a URL parameter, a tenant from the command line. */
  readonly fromText: (text: string) => unknown
  /** Whether the schema demands more than the column's type does. */
  readonly checked: boolean
}

const PRIMITIVES: ReadonlyArray<SchemaAST.AST["_tag"]> = ["String", "Number", "Boolean", "BigInt", "Null"]

/** Whether `print` and `parse` enforce all that the schema says, so that it need not be run. */
const isBare = (ast: SchemaAST.AST, type: ColumnType): boolean =>
  ast.encoding === undefined &&
  (ast.checks ?? []).every((check) =>
    check.annotations?.[TYPE_CHECK] === true || (type.kind === "integer" && isIntCheck(check))
  ) &&
  (ast._tag === "Union"
    ? ast.types.length === 2 && ast.types.some(SchemaAST.isNull) && ast.types.every((member) => isBare(member, type))
    : PRIMITIVES.includes(ast._tag) || (ast._tag === "Declaration" && ownMarks(ast).type?.kind === "other"))

const format = SchemaIssue.makeFormatterStandardSchemaV1()

/** A check's own message may quote the value, and a path may be part of it. */
export const secretRefusal = (): Refusal =>
  new Refusal("the value does not fit the field's schema. It is encrypted or hidden, and so not shown.")

const discreetly = (print: ColumnType["print"]): ColumnType["print"] => (value) => {
  try {
    return print(value)
  } catch (caught) {
    throw caught instanceof Refusal && caught.within !== "" ? secretRefusal() : caught
  }
}

const refusalOf = (issue: SchemaIssue.Issue, secret: boolean): Refusal => {
  if (secret) return secretRefusal()
  const { message, path = [] } = unknownKey(issue) ?? format(issue).issues[0]
  const within = path.map((key) => step(typeof key === "object" ? key.key : key)).join("")
  return new Refusal(message.replace(/^Expected/, "expected").replace(/(?<![.?!])$/, "."), within)
}

/** Runs a schema in the decoding direction, compiled. Only this schema is compiled, not those of the process. */
const runner = (
  ast: SchemaAST.AST,
  options: SchemaAST.ParseOptions | undefined,
  secret: boolean
): (value: unknown) => unknown => {
  SchemaJITCompiler.enable(ast)
  const schema = Schema.make<Schema.Codec<unknown>>(ast)
  const fast = SchemaParser.decodeUnknownSync(schema, options)
  const explained = SchemaParser.decodeUnknownResult(schema, options)
  const explain = (value: unknown): Result.Result<unknown, SchemaIssue.Issue> => {
    try {
      return explained(value)
    } catch {
      throw new Refusal("the field's schema could not finish: it threw, is asynchronous, or the value is too deep.")
    }
  }
  return (value) => {
    try {
      return fast(value)
    } catch {
      return Result.getOrThrowWith(explain(value), (issue) => refusalOf(issue, secret))
    }
  }
}

const DECIMAL = /^-?\d+\.\d+$/

const pass = (value: unknown): unknown => value

export const makeCodec = (schema: Schema.Top, type: ColumnType, nullable: boolean, secret: boolean): Codec => {
  const json = type.kind === "json"
  const ast = leafOf(type).kind === "json" ? Schema.toCodecJson(schema).ast : schema.ast
  const checked = json || !isBare(ast, type)
  // An unknown key in a JSON value would be dropped without a word.
  const strict = SchemaAST.toEncoded(ast)._tag === "String" ? undefined : { onExcessProperty: "error" } as const
  const encode = checked ? runner(SchemaAST.flip(ast), strict, secret) : pass
  const encodeOperand = checked ? runner(SchemaAST.flip(ast), { ...strict, disableChecks: true }, secret) : pass
  const decode = checked ? runner(ast, undefined, secret) : pass
  const decodeOperand = checked ? runner(ast, { disableChecks: true }, secret) : pass
  const { parse } = type
  const print = secret ? discreetly(type.print) : type.print
  const printOperand = (type.operand ?? type).print
  // In a JSON column that is never NULL, null is JSON's own.
  const holdsJsonNull = json && !nullable && SchemaParser.is(Schema.make<Schema.Top>(ast))(null)
  const staysNumber = type.native?.exact === true && type.native.as === "float8" && !secret
  const parseNumber = type.native?.parse ?? ((cell: number) => parse(textOf(cell)!))
  const zoned = type.sql === timestamptz.sql
  return {
    checked,
    toCell: (value) => {
      if (value === null && !nullable && !json) throw new Refusal("it cannot be null. Give a value.")
      const encoded = encode(value)
      if (encoded === null && nullable) return null
      return staysNumber && typeof encoded === "number" ? encoded : print(encoded)
    },
    toOperand: (value) => {
      const encoded = value === null ? null : encodeOperand(value)
      return encoded === null && !holdsJsonNull ? null : printOperand(encoded)
    },
    fromText: (text) => {
      const encoded = parse(zoned ? printInstant(instantFromIso(text).epochMilliseconds) : text)
      // `parse` trusts its input, and would take "" for 0 or "yes" for false.
      const lenient = typeof encoded === "number" || typeof encoded === "boolean"
      if (lenient && printOperand(encoded) !== text && !(typeof encoded === "number" && DECIMAL.test(text))) {
        throw new Refusal(`expected ${typeof encoded === "number" ? "a number" : "true or false"}.`)
      }
      return decodeOperand(encoded)
    },
    fromCell: (cell) => {
      if (cell !== null) {
        const encoded = typeof cell === "number" ? parseNumber(cell) : parse(cell)
        return checked ? decode(encoded) : encoded
      }
      if (!nullable && !json) throw new Refusal("it is NULL, which the field's schema does not allow.")
      return decode(null)
    }
  }
}
