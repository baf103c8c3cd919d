/** A folder with a file for each model, named after it. docs/formats.md has the format. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import { readdir } from "node:fs/promises"
import { join, parse, resolve } from "node:path"
import { Failure, fileFailure } from "../failure.ts"
import { Host } from "../host.ts"
import { formatOf } from "./formats.ts"
import { readSource } from "./source.ts"

/** It is there only if the files hold verbatim rows. */
export const MARKER = "picard-folder.json"

export const MARKER_TEXT = `${JSON.stringify({ format: 1, keepIds: true }, null, 2)}\n`

const decodeMarker = Schema.decodeUnknownOption(
  Schema.fromJsonString(Schema.Struct({ format: Schema.Literal(1), keepIds: Schema.Boolean }))
)

export interface FolderEntry {
  /** The file's name without its extension. */
  readonly name: string
  readonly file: string
}

export interface Folder {
  readonly entries: ReadonlyArray<FolderEntry>
  readonly marked: boolean
}

/** Hidden files, the lock files of spreadsheets, and the command's own. */
const isNoRecords = (name: string): boolean =>
  /^(?:\.|~\$)/.test(name) || name === MARKER || name === "picard.config.json"

/** The files of records, by name. Subfolders and files of other kinds, such as a README, do not count. */
export const listFolder = Effect.fnUntraced(function*(folder: string, kind: Failure["kind"]) {
  const path = resolve((yield* Host).cwd(), folder)
  const found = yield* Effect.tryPromise({
    try: () => readdir(path, { withFileTypes: true }),
    catch: fileFailure(kind, folder)
  })
  const names = found.filter((entry) => !entry.isDirectory()).map(({ name }) => name).toSorted()
  const listed: Folder = {
    entries: names.filter((name) => !isNoRecords(name) && formatOf(name) !== undefined)
      .map((name) => ({ name: parse(name).name, file: join(folder, name) })),
    marked: names.includes(MARKER)
  }
  return listed
})

export const keepsIds = Effect.fnUntraced(function*(folder: string, { marked }: Folder) {
  if (!marked) return false
  const { name, text } = yield* readSource(join(folder, MARKER))
  const marker = decodeMarker(text)
  if (Option.isSome(marker)) return marker.value.keepIds
  const message =
    `${name}: this release reads format 1, and the file is not that. Upgrade effect-picard, or export again.`
  return yield* new Failure({ kind: "input", message })
})

/** Some file systems ignore case, and so the names of files do too, unless that leaves a choice. */
export const nameAmong = (names: ReadonlyArray<string>, name: string): string | undefined => {
  const alike = names.filter((other) => other.normalize().toLowerCase() === name.normalize().toLowerCase())
  return alike.length === 1 ? alike[0] : alike.find((other) => other === name)
}
