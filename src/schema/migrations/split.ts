/** A file's text to its statements, since both drivers take one at a time. */
import { migrationError } from "./error.ts"
import { endsLine, type Token, tokens } from "./tokens.ts"

export interface Step {
  /** From its first token to its last, with no semicolon. */
  readonly text: string
  readonly line: number
  /** Its first words outside parentheses, in upper case and joined by spaces. */
  readonly head: string
}

export interface Split {
  readonly steps: ReadonlyArray<Step>
  /** The comments that start with `-- picard:`. */
  readonly directives: ReadonlyArray<Token>
}

const HEAD_WORDS = 8
const ROUTINE = /^CREATE (OR REPLACE )?(FUNCTION|PROCEDURE)\b/
/** pg_dump writes these to guard psql, and they mean nothing to the server. */
const DUMP_GUARD = /^\\(un)?restrict\s/

/** The statement that is being read. */
class Open {
  private readonly first: Token
  private readonly words: Array<string> = []
  private end = 0
  private previous = ""
  private depth = 0
  /** In a `BEGIN ATOMIC` body, `between` is where a statement may start. Only there does END close the body. */
  private body: "none" | "between" | "within" = "none"

  constructor(first: Token) {
    this.first = first
  }

  get mayEnd(): boolean {
    return this.depth <= 0 && this.body === "none"
  }

  add({ kind, start, text }: Token): void {
    const word = kind === "word" ? text.toUpperCase() : ""
    if (text === "(") this.depth++
    else if (text === ")") this.depth--
    if (this.body !== "none") {
      this.body = text === ";" ? "between" : this.body === "between" && word === "END" ? "none" : "within"
    } else if (this.depth === 0 && word !== "") {
      if (this.words.length < HEAD_WORDS) this.words.push(word)
      if (word === "ATOMIC" && this.previous === "BEGIN" && ROUTINE.test(this.words.join(" "))) this.body = "between"
    }
    this.previous = word
    this.end = start + text.length
  }

  close(source: string): Step {
    return { text: source.slice(this.first.start, this.end), line: this.first.line, head: this.words.join(" ") }
  }
}

/** Stops at a COPY that is fed by the client, as the lines after it are not SQL. */
const refuseClientCopy = ({ head, line }: Step, file: string): void => {
  if (/^COPY\b.* (FROM|TO) STD(IN|OUT)\b/.test(head)) {
    throw migrationError("BadFile", "a migration cannot COPY from stdin or to stdout. Use INSERT.", { file, line })
  }
}

export const split = (source: string, file: string): Split => {
  const steps: Array<Step> = []
  const directives: Array<Token> = []
  let open: Open | undefined
  const close = (): void => {
    if (open === undefined) return
    steps.push(open.close(source))
    refuseClientCopy(steps[steps.length - 1], file)
    open = undefined
  }
  for (const token of tokens(source, file)) {
    if (token.kind === "comment") {
      if (/^--\s*picard:/i.test(token.text)) directives.push(token)
    } else if (token.kind === "command") {
      if (open === undefined && DUMP_GUARD.test(token.text)) continue
      const text = `${token.text.split(/\s/, 1)[0]} is a command of psql. A migration holds only SQL.`
      throw migrationError("BadFile", text, { file, line: token.line })
    } else if (token.text === ";" && (open?.mayEnd ?? true)) close()
    else (open ??= new Open(token)).add(token)
  }
  close()
  return { steps, directives }
}

/** The file's line for a position that the server gives, which counts the statement's code points from 1. */
export const lineAt = ({ line, text }: Step, position: number): number => {
  let left = position - 1
  for (const character of text) {
    if (left-- <= 0) break
    if (endsLine(character)) line++
  }
  return line
}
