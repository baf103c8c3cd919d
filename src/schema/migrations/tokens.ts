/** As much of PostgreSQL's lexer as it takes to find where a statement ends. */
import { migrationError } from "./error.ts"

export interface Token {
  /** A `command` is one of psql's, from its backslash to the end of the line. */
  readonly kind: "word" | "quoted" | "symbol" | "comment" | "command"
  readonly text: string
  readonly start: number
  readonly line: number
}

const SPACE = /[ \t\n\r\f\v]*/y
const REST_OF_LINE = /[^\n\r]*/y
const WORD = /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*/y
const NUMBER = /\d+/y
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y
/** What joins two quoted parts into one string: nothing, or white space and comments that include a line break. */
const CONTINUATION = /(?:[ \t\f]*(?:--[^\n\r]*)?[\n\r](?:[ \t\n\r\f\v]|--[^\n\r]*[\n\r])*)?'/y

/** CRLF has become LF by now, so a CR that is left ends a line by itself. */
export const endsLine = (character: string): boolean => character === "\n" || character === "\r"

// These give the offset after what they match, or -1.

const match = (pattern: RegExp, source: string, from: number): number => {
  pattern.lastIndex = from
  return pattern.test(source) ? pattern.lastIndex : -1
}

const through = (closing: string, source: string, from: number): number => {
  const found = source.indexOf(closing, from)
  return found < 0 ? -1 : found + closing.length
}

const blockComment = (source: string, from: number): number => {
  for (let depth = 0, at = from; at < source.length; at++) {
    const change = source.startsWith("/*", at) ? 1 : source.startsWith("*/", at) ? -1 : 0
    if (change === 0) continue
    at++
    depth += change
    if (depth === 0) return at + 1
  }
  return -1
}

const escapeString = (source: string, from: number): number => {
  for (let at = from; at < source.length; at++) {
    if (source[at] === "\\") at++
    else if (source[at] === "'") {
      const resumed = match(CONTINUATION, source, at + 1)
      if (resumed < 0) return at + 1
      at = resumed - 1
    }
  }
  return -1
}

const scan = (source: string, at: number): readonly [Token["kind"], number] => {
  const first = source[at]
  const pair = source.slice(at, at + 2)
  if (pair === "--") return ["comment", match(REST_OF_LINE, source, at)]
  if (pair === "/*") return ["comment", blockComment(source, at)]
  if (pair === "E'" || pair === "e'") return ["quoted", escapeString(source, at + 2)]
  // A doubled quote reads as two tokens, which end where the one would.
  if (first === "'" || first === "\"") return ["quoted", through(first, source, at + 1)]
  if (first === "\\") return ["command", match(REST_OF_LINE, source, at)]
  const tag = match(DOLLAR_TAG, source, at)
  if (tag >= 0) return ["quoted", through(source.slice(at, tag), source, tag)]
  const word = match(WORD, source, at)
  return word >= 0 ? ["word", word] : ["symbol", Math.max(at + 1, match(NUMBER, source, at))]
}

export function* tokens(source: string, file: string): Generator<Token> {
  let line = 1
  let counted = 0
  for (let start = match(SPACE, source, 0); start < source.length;) {
    for (; counted < start; counted++) if (endsLine(source[counted])) line++
    const [kind, end] = scan(source, start)
    if (end < 0) {
      const what = kind === "comment" ? "comment" : "quote"
      throw migrationError("BadFile", `the ${what} that opens here is never closed. Close it.`, { file, line })
    }
    const text = source.slice(start, end)
    // To the server it is a letter, so that "ADD COLUMN a" with one in it would add a column named "column a".
    if (kind === "word" && /[\s\u200b]/.test(text)) {
      const cause = "there is a no-break or invisible space here. Use an ordinary one, or quote the name."
      throw migrationError("BadFile", cause, { file, line })
    }
    yield { kind, text, start, line }
    start = match(SPACE, source, end)
  }
}
