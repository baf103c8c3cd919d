/** From a file's bytes to its text. */
import * as Effect from "effect/Effect"
import { isUtf8 } from "node:buffer"
import { createReadStream } from "node:fs"
import { stat } from "node:fs/promises"
import { resolve } from "node:path"
import { Failure, fileFailure, type Place } from "../failure.ts"
import { Host } from "../host.ts"
import { Fault, LIMITS } from "./tree.ts"

export interface Source {
  readonly name: string
  /** With no byte-order mark, and `\n` at the end of lines. */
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

/** A byte-order mark, or else the zero bytes of a first character in ASCII. These are the rules of YAML 1.2. */
const SIGNATURES = [
  ["UTF-32BE", /^0000(feff|00..)/],
  ["UTF-32LE", /^(fffe|..00)0000/],
  ["UTF-16BE", /^(feff|00)/],
  ["UTF-16LE", /^(fffe|..00)/]
] as const

/** What cannot be decoded becomes half of a surrogate pair, which no valid text has. */
const BAD = "\ud800"

const decode = (bytes: Buffer, encoding: string): string => {
  if (encoding === "UTF-8") {
    const text = bytes.toString()
    if (isUtf8(bytes)) return text
    const again = Buffer.from(text)
    const valid = bytes.subarray(0, again.findIndex((byte, i) => byte !== bytes[i]))
    return valid.toString().replace(/\ufffd$/, "") + BAD
  }
  const width = encoding.startsWith("UTF-16") ? 2 : 4
  const whole = bytes.subarray(0, bytes.length - bytes.length % width)
  if (encoding.endsWith("BE")) whole[width === 2 ? "swap16" : "swap32"]()
  let text = width === 2 ? whole.toString("utf16le") : ""
  for (let i = 0; width === 4 && i < whole.length; i += 4) {
    const point = whole.readUInt32LE(i)
    text += point > 0x10ffff ? BAD : String.fromCodePoint(point)
  }
  return whole.length < bytes.length ? text + BAD : text
}

const toSource = (name: string, bytes: Buffer, kind: Failure["kind"]): Effect.Effect<Source, Failure> => {
  const start = bytes.toString("hex", 0, 4)
  const encoding = SIGNATURES.find(([, signature]) => signature.test(start))?.[0] ?? "UTF-8"
  // Files that were joined have a mark at the start of each part, and DOS tools end a file with Ctrl-Z.
  // oxlint-disable-next-line no-control-regex
  const text = decode(bytes, encoding).replace(/\r\n?/g, "\n").replace(/(?<=^|\n)\ufeff+|\x1a$/g, "")
  const source = { name, text }
  const fail = (at: number, message: string) => Effect.fail(failureAt(source, new Fault(at, message), kind))
  if (/^(1f8b|504b0304)/.test(start)) return fail(0, "the file is compressed. Unpack it first.")
  if (!text.isWellFormed()) {
    return fail(
      text.search(/\p{Surrogate}/u),
      `the bytes here are not ${encoding}, so the file's encoding is unknown. Save it as UTF-8.`
    )
  }
  if (text.includes("\0")) return fail(text.indexOf("\0"), "there is a NUL byte here. Is this a text file?")
  return Effect.succeed(source)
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
export const readSource = Effect.fnUntraced(function*(file: string, kind: Failure["kind"] = "input") {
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
  return yield* toSource(name, bytes, kind)
})
