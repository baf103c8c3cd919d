/** From a file's bytes to its text. */
import * as Effect from "effect/Effect"
import { createReadStream } from "node:fs"
import { stat } from "node:fs/promises"
import { resolve } from "node:path"
import { decodeTextFile, type TextFormat } from "../../textFile.ts"
import { Failure, fileFailure, type Place } from "../failure.ts"
import { Host } from "../host.ts"
import { Fault, LIMITS } from "./tree.ts"

export interface Source {
  readonly name: string
  /** With no byte-order mark. Its lines end in `\n`. */
  readonly text: string
}

export const placeOf = ({ name, text }: Source, at: number): Place => {
  let line = 1
  let start = 0
  for (let end; (end = text.indexOf("\n", start)) >= 0 && end < at; start = end + 1) line++
  return { file: name, line, column: at - start + 1 }
}

export const showPlace = ({ column, file, line }: Place): string => `${file}:${line}:${column}`

const failureAt = (source: Source, { at, message }: Fault, kind: Failure["kind"]): Failure => {
  const place = placeOf(source, at)
  const issues = [{ ...place, path: "", message }]
  return new Failure({ kind, message: `${showPlace(place)}: ${message}`, issues, count: 1 })
}

/** Runs pure code over a source, and gives a `Fault` its place. */
export const within = <A>(source: Source, read: () => A, kind: Failure["kind"] = "input"): Effect.Effect<A, Failure> =>
  Effect.catchDefect(
    Effect.sync(read),
    (defect) => defect instanceof Fault ? Effect.fail(failureAt(source, defect, kind)) : Effect.die(defect)
  )

/** Files that were joined have a mark at the start of each part, and DOS tools end a file with Ctrl-Z. */
// oxlint-disable-next-line no-control-regex
export const normalize = (text: string): string => text.replace(/\r\n?/g, "\n").replace(/(?<=^|\n)\ufeff+|\x1a$/g, "")

type Reading = Partial<TextFormat>

const toSource = (
  name: string,
  bytes: Buffer,
  kind: Failure["kind"],
  reading: Reading
): Effect.Effect<Source, Failure> => {
  const { fault, text } = decodeTextFile(bytes, { guessesEncoding: true, normalize, ...reading })
  const source = { name, text }
  return fault === undefined
    ? Effect.succeed(source)
    : Effect.fail(failureAt(source, new Fault(fault.at, fault.message), kind))
}

const TOO_LARGE = `it is larger than ${LIMITS.bytes / 2 ** 20} MiB, which is the limit. Split it.`

const collect = async (chunks: AsyncIterable<string | Buffer>): Promise<Buffer> => {
  const all: Array<Buffer> = []
  let size = 0
  for await (const chunk of chunks) {
    if ((size += chunk.length) > LIMITS.bytes) throw new Error(TOO_LARGE)
    all.push(chunk as Buffer)
  }
  return Buffer.concat(all)
}

/** Reads a file, or standard input for `-`. */
export const readSource = Effect.fnUntraced(
  function*(file: string, kind: Failure["kind"] = "input", reading: Reading = {}) {
    const host = yield* Host
    const name = file === "-" ? "<stdin>" : file
    const bytes = yield* Effect.tryPromise({
      try: async (signal) => {
        if (file === "-") return collect(host.stdin)
        const path = resolve(host.cwd(), file)
        if ((await stat(path)).size > LIMITS.bytes) throw new Error(TOO_LARGE)
        return collect(createReadStream(path, { signal, highWaterMark: 2 ** 20 }))
      },
      catch: fileFailure(kind, name)
    })
    return yield* toSource(name, bytes, kind, reading)
  }
)
