import * as DateTime from "effect/DateTime"
import { isEntries, kindOf, Refusal } from "../../model/problems.ts"
import { FieldReference, type SqlTemplate } from "../../model/request/condition.ts"
import { plainField } from "../../model/request/fieldNames.ts"
import { arrayLiteral } from "../../model/types/array.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { bytea, printText } from "../../model/types/scalars.ts"
import { printInstant } from "../../model/types/time.ts"
import type { Source } from "../source.ts"
import type { Draft } from "../statement.ts"
import { printJson } from "./operators.ts"

/** A value's text, and the cast that gives it its type. A string has none, and so fits any column, as a literal does. */
const typed = (value: unknown): readonly [cell: Cell, cast: string] => {
  if (value === null) return [null, ""]
  if (typeof value === "string") return [printText(value), ""]
  if (typeof value === "boolean") return [String(value), "::boolean"]
  if (typeof value === "bigint") return [String(value), BigInt.asIntN(64, value) === value ? "::bigint" : "::numeric"]
  if (typeof value === "number") {
    return [String(value), (value | 0) === value ? "::integer" : Number.isSafeInteger(value) ? "::bigint" : "::numeric"]
  }
  if (value instanceof Date) return [printInstant(value.getTime()), "::timestamptz"]
  if (DateTime.isDateTime(value)) return [printInstant(value.epochMilliseconds), "::timestamptz"]
  if (value instanceof Uint8Array) return [bytea.print(value), "::text::bytea"]
  if (Array.isArray(value)) return [listLiteral(value), ""]
  if (
    isEntries(value) && Object.getPrototypeOf(value) === Object.prototype &&
    Object.getOwnPropertySymbols(value).length === 0
  ) {
    return [printJson(value), "::jsonb"]
  }
  throw new Refusal(`${kindOf(value)} cannot be a parameter. Give a plain value, or null.`)
}

const listLiteral = (items: ReadonlyArray<unknown>): string =>
  items.length > 0 && items.every(Array.isArray)
    ? `{${items.map(listLiteral).join(",")}}`
    : arrayLiteral(Array.from(items, (item) => typed(item)[0]))

const QUOTED = /\b[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|(\$\w*\$).*?\1|--[^\n]*|\/\*.*?\*\//gs

/** A stray closing bracket would let an OR out, past the tenant condition. */
const checkBrackets = (code: string): void => {
  let depth = 0
  for (const [bracket] of code.matchAll(/[()]/g)) {
    if ((depth += bracket === "(" ? 1 : -1) < 0) break
  }
  if (depth !== 0) {
    throw new Refusal("the brackets in this SQL do not match. Close each one that it opens, and no other.")
  }
}

/** The SQL of a template, in brackets. Its `Sql.field`s are those of `from`. */
export const compileTemplate = (draft: Draft, { strings, values }: SqlTemplate, from?: Source): string => {
  if (!Array.isArray(strings) || !("raw" in strings) || strings.includes(undefined)) {
    throw new Refusal("sql is a template tag. Write sql`…`, with values in ${…}.")
  }
  const code = strings.join("\0").replace(QUOTED, "")
  if (code.split("\0").length !== strings.length) {
    throw new Refusal("a value stands inside quotes or a comment. Values are parameters, so leave the quotes out.")
  }
  checkBrackets(code)
  let text = strings[0]
  values.forEach((value, index) => {
    if (value instanceof FieldReference && from !== undefined) {
      const field = plainField(from.table, value["~field"])
      draft.binds(from.table, field)
      text += from.column(field)
    } else {
      const [cell, cast] = typed(value)
      text += draft.parameter(cell) + cast
    }
    text += strings[index + 1]
  })
  return `(${text}${text.includes("--") ? "\n" : ""})`
}
