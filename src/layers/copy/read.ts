/** Rows on their way out. */
import * as Effect from "effect/Effect"
import * as Statement from "effect/sql/Statement"
import * as Stream from "effect/Stream"
import { StringDecoder } from "node:string_decoder"
import { at, kindOf, Refusal } from "../../model/problems.ts"
import { quote } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import { reading } from "../../sql/columns.ts"
import { compileTemplate } from "../../sql/conditions/template.ts"
import type { Entity } from "../../sql/read/assemble.ts"
import type { Level } from "../../sql/read/level.ts"
import { compileSelect, UNREAD } from "../../sql/read/select.ts"
import type { Draft } from "../../sql/statement.ts"
import { InlineDraft } from "../../sql/write/copy.ts"
import { parseCell } from "../../sql/write/copyText.ts"
import { typed } from "../connection/methods.ts"
import type { CommonError } from "../connection/operation.ts"
import type { RowError } from "../rows/hooks.ts"
import { finish } from "../rows/read.ts"
import type { Session } from "./session.ts"

/** Takes bytes as they come, and gives the lines that each piece completes. */
const lineSplitter = (): (bytes: Buffer) => Array<string> => {
  const decoder = new StringDecoder()
  let unfinished = ""
  return (bytes) => {
    const lines = decoder.write(bytes).split("\n")
    lines[0] = unfinished + lines[0]
    unfinished = lines.pop()!
    return lines
  }
}

export const readRows = (session: Session, level: Level): Stream.Stream<Entity, CommonError | RowError> => {
  const select = compileSelect(session.draft(), level)
  const inlined = compileSelect(new InlineDraft(session.caller), level)
  const [text, shown] = [inlined, select].map(({ statement }) => `COPY (${statement.text}) TO STDOUT`)
  const numeric = level.fields.filter((_, i) => select.positions[0][i] !== UNREAD).map((field) =>
    reading(field.storedAs, "", false).as === "float8"
  )
  const parseRow = (line: string): Array<Cell> =>
    line.split("\t").map((cell, i) => numeric[i] && cell !== "\\N" ? Number(cell) : parseCell(cell))
  const linesOf = lineSplitter()
  return session.copyOut(text, shown).pipe(
    Stream.mapEffect((bytes) => typed(Effect.suspend(() => finish(session, select, [linesOf(bytes).map(parseRow)])))),
    Stream.flattenIterable
  )
}

const unsupported = (): never => {
  throw new Refusal("it has a helper that COPY cannot use. Give plain values.")
}

/** Leaves NUL, which no statement can hold, in the place of each value. */
const compiler = Statement.makeCompiler({
  dialect: "pg",
  placeholder: () => "\0",
  onIdentifier: quote,
  onRecordUpdate: unsupported,
  onCustom: unsupported
})

/** The SQL of a query, in brackets, with its values as `draft` writes them. */
export const querySql = (draft: Draft, path: string, query: unknown): string =>
  at(path, () => {
    if (!Statement.isFragment(query)) throw new Refusal(`expected sql\`SELECT …\`, but got ${kindOf(query)}.`)
    const [text, values] = compiler.compile(query, true)
    const strings = text.split("\0")
    if (strings.length !== values.length + 1) throw new Refusal("COPY takes no $1 parameters. Put values in ${…}.")
    return compileTemplate(draft, { strings: Object.assign(strings, { raw: strings }), values })
  })
