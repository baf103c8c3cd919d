/** JSON and JSON Lines. Comments and trailing commas are taken, as they can mean only one thing. */
import * as Jsonc from "jsonc-parser"
import { Fault, LIMITS, type List, type Mapping, type Node, repeatedKey, type Roots, tooDeep } from "./tree.ts"

const CAUSES: Readonly<Record<string, string>> = {
  InvalidSymbol: "this is not JSON. Text and keys go in straight double quotes.",
  InvalidNumberFormat: "this is not a number.",
  PropertyNameExpected: "expected a key in double quotes.",
  ValueExpected: "expected a value.",
  ColonExpected: "expected a colon.",
  CommaExpected: "expected a comma before this. A number has no leading zero, and no separators.",
  CloseBraceExpected: "expected }. Is the file cut short?",
  CloseBracketExpected: "expected ]. Is the file cut short?",
  EndOfFileExpected: "more follows the end of the JSON. Put the records in one list, or each on a line of its own.",
  UnexpectedEndOfComment: "the comment does not end.",
  UnexpectedEndOfString: "the text has no closing quote on its line.",
  UnexpectedEndOfNumber: "the number is not complete.",
  InvalidUnicode: "\\u needs four hexadecimal digits.",
  InvalidEscapeCharacter: "the text has an unknown escape. Write a backslash as \\\\.",
  InvalidCharacter: "the text has a control character. Write a tab as \\t."
}

/** From an offset in some JSON to one in its file. */
type Placing = (offset: number) => number

const inPlace: Placing = (offset) => offset

const visit = (text: string, place: Placing, visitor: Jsonc.JSONVisitor): void =>
  Jsonc.visit(
    text,
    {
      ...visitor,
      onError: (code, offset) => {
        if (/^-?(NaN|Infinity)/.test(text.slice(offset, offset + 9))) {
          throw new Fault(place(offset), "JSON has no NaN or Infinity. Put it in quotes, or write null.")
        }
        throw new Fault(place(offset), CAUSES[Jsonc.printParseErrorCode(code)] ?? CAUSES.InvalidSymbol)
      }
    },
    { allowTrailingComma: true }
  )

/** The one value in `text`. */
export const parseJson = (text: string, place = inPlace): Node => {
  const top: List = { kind: "list", at: place(0), items: [] }
  const open: Array<List | Mapping> = [top]
  let key = ""
  let keyAt = 0
  const add = (node: Node): void => {
    const parent = open[open.length - 1]
    if (parent.kind === "list") parent.items.push(node)
    else if (parent.entries.has(key)) throw repeatedKey(keyAt, key)
    else parent.entries.set(key, { at: keyAt, value: node })
    if (node.kind !== "scalar" && open.push(node) > LIMITS.depth + 1) throw tooDeep(node.at)
  }
  visit(text, place, {
    onArrayBegin: (offset) => add({ kind: "list", at: place(offset), items: [] }),
    onObjectBegin: (offset) => add({ kind: "mapping", at: place(offset), entries: new Map() }),
    onArrayEnd: () => void open.pop(),
    onObjectEnd: () => void open.pop(),
    onObjectProperty: (name, offset) => {
      key = name
      keyAt = place(offset)
    },
    onLiteralValue: (value: unknown, offset, length) =>
      add(
        typeof value === "string"
          ? { kind: "scalar", at: place(offset), text: value, style: "string" }
          : { kind: "scalar", at: place(offset), text: text.slice(offset, offset + length), style: "literal" }
      )
  })
  return top.items[0]
}

/** Where each element of a list starts and ends, in turn. */
const elementBounds = (text: string): Array<number> => {
  const bounds: Array<number> = []
  let depth = 0
  const begin = (offset: number): void => {
    if (++depth === 2) bounds.push(offset)
    if (depth > LIMITS.depth) throw tooDeep(offset)
  }
  const end = (offset: number): void => void (depth-- === 2 && bounds.push(offset + 1))
  visit(text, inPlace, {
    onArrayBegin: begin,
    onObjectBegin: begin,
    onArrayEnd: end,
    onObjectEnd: end,
    onLiteralValue: (_, offset, length) => void (depth === 1 && bounds.push(offset, offset + length))
  })
  return bounds
}

const lineBounds = (text: string): Array<number> => {
  const bounds: Array<number> = []
  for (const { 0: line, index } of text.matchAll(/\S[^\n]*/g)) {
    if (!line.startsWith("//")) bounds.push(index, index + line.length)
  }
  return bounds
}

/** A list of records, one record, or a record on each line. `lines` settles a first line that is broken. */
export const jsonRoots = (text: string, lines: boolean): Roots => {
  const scanner = Jsonc.createScanner(text, true)
  scanner.scan()
  const start = scanner.getTokenOffset()
  const lineEnd = text.indexOf("\n", start)
  const first = text.slice(start, lineEnd < 0 ? undefined : lineEnd).trimEnd()
  const byLine = lines ? first !== "{" : first.endsWith("}") && /\n\s*\{/y.test(text.slice(lineEnd))
  const bounds = first.startsWith("[") ? elementBounds(text) : byLine ? lineBounds(text) : [0, text.length]
  return {
    count: bounds.length / 2,
    get: (index) =>
      parseJson(text.slice(bounds[2 * index], bounds[2 * index + 1]), (offset) => bounds[2 * index] + offset)
  }
}

/** `JSON.stringify` drops the sign of a zero. No stored text holds a NUL, so one can mark the place. */
export const stringify = (json: unknown, indent?: number): string =>
  JSON.stringify(json, (_, value) => Object.is(value, -0) ? "\0" : value, indent).replaceAll(/(?<!\\)"\\u0000"/g, "-0")
