/** A file of one model's records. */
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type { AnyModel } from "../description.ts"
import type { Failure, Issue, Place } from "../failure.ts"
import { decoder, issuesFailure, KEPT, showPath } from "./decode.ts"
import { chosenEncoding } from "./encoding.ts"
import type { Form } from "./form.ts"
import { type Format, formatIn, formatOf, isTabular } from "./formats.ts"
import { jsonRoots } from "./json.ts"
import { normalize, placeOf, readSource, within } from "./source.ts"
import { empty, Fault, offsetOf, type Path, type Roots } from "./tree.ts"

export interface RecordFile {
  readonly model: AnyModel
  /** How paths into this file begin. */
  readonly table: string
  readonly count: number
  /** The records from `start` up to but not including `end`. */
  readonly slice: (start: number, end: number) => Effect.Effect<Array<unknown>, Failure>
  /** The place of a path, whose first step is the index of a record. */
  readonly locate: (path: Path) => Place
}

/**
 * A cell may hold any line break, so those of a table are evened out only if none is a plain `\n`. All of them are
 * then the work of the system that saved the file.
 */
const normalizeTable = (text: string): string => {
  const body = text.endsWith("\x1a") ? text.slice(0, -1) : text
  return /(?<!\r)\n/.test(body) ? body : body.replaceAll(body.includes("\n") ? "\r\n" : "\r", "\n")
}

/** The parsers of YAML and CSV are loaded only when they are needed. */
const parserOf = async (format: Format, form: Form): Promise<(text: string) => Roots> => {
  if (format === "yaml") return (await import("./yaml.ts")).yamlRoots
  if (!isTabular(format)) return (text) => jsonRoots(text, format === "jsonl")
  const { csvRoots } = await import("./csv/read.ts")
  return (text) => csvRoots(text, form, format === "tsv" ? "\t" : ",")
}

export const openRecords = Effect.fnUntraced(function*(form: Form, file: string, given: Format | undefined) {
  const { model, schema, shape, table } = form
  const named = given ?? formatOf(file)
  const source = yield* readSource(file, "input", {
    codePage: yield* chosenEncoding,
    advice: "Save it as UTF-8, or tell the command its code page, as in --encoding windows-1252.",
    normalize: (text) => isTabular(named ?? formatIn(text)) ? normalizeTable(text) : normalize(text)
  })
  const { text } = source
  const format = named ?? formatIn(text)
  const parse = yield* Effect.promise(() => parserOf(format, form))
  const roots = yield* within(source, (): Roots => {
    // A failed command in a pipe leaves nothing, and so only JSON Lines may be empty.
    if (format !== "jsonl" && !isTabular(format) && !/\S/.test(text)) throw empty()
    if (/^\s*```/.test(text)) throw new Fault(text.indexOf("`"), "this is a Markdown fence. Remove the ``` lines.")
    return parse(text)
  })
  const decode = decoder(schema, shape)

  const decodeSlice = (start: number, end: number): Result.Result<Array<unknown>, Failure> => {
    const records: Array<unknown> = []
    const issues: Array<Issue> = []
    let count = 0
    for (let index = start; index < Math.min(end, roots.count); index++) {
      const node = roots.get(index)
      const result = decode(node)
      if (Result.isSuccess(result)) records.push(result.success)
      for (const { message, path } of Result.isFailure(result) ? result.failure : []) {
        if (count++ >= KEPT) continue
        issues.push({ ...placeOf(source, offsetOf(node, path)), path: showPath(table, [index, ...path]), message })
      }
    }
    return count === 0 ? Result.succeed(records) : Result.fail(issuesFailure(issues, count))
  }

  const opened: RecordFile = {
    model,
    table,
    count: roots.count,
    slice: (start, end) => Effect.flatMap(within(source, () => decodeSlice(start, end)), Effect.fromResult),
    locate: ([index, ...path]) => placeOf(source, offsetOf(roots.get(index as number), path))
  }
  return opened
})
