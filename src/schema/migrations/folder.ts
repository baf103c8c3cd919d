/** The files of a folder as migrations. */
import { createHash } from "node:crypto"
import { basename } from "node:path"
import { invalid } from "../../model/problems.ts"
import { decodeTextFile } from "../../textFile.ts"
import { migrationError } from "./error.ts"
import type { Source } from "./script.ts"

export interface Local {
  readonly id: number
  /** How many digits the file's name gives to the number. */
  readonly width: number
  readonly name: string
  readonly checksum: string
  readonly up: Source
  readonly down: Source | undefined
}

/** Fifteen digits always fit a JavaScript number. */
const FILE_NAME = /^(\d{1,15})_(.+?)(\.down)?\.sql$/i
const TIMESTAMP_WIDTH = 14

/** Hidden files are editors' and file systems' own. */
export const isSqlFile = (name: string): boolean => /^[^.].*\.sql$/i.test(name)

/** The text that is run and checksummed, which is the same however the file was saved or checked out. */
export const sourceOf = (file: string, bytes: Buffer): Source => {
  const { fault, text } = decodeTextFile(bytes, {
    guessesEncoding: false,
    normalize: (decoded) => decoded.replaceAll("\r\n", "\n")
  })
  if (fault === undefined) return { file, text }
  throw migrationError("BadFile", fault.message, { file, line: text.slice(0, fault.at).split(/[\n\r]/).length })
}

const parse = (source: Source) => {
  const [, digits, name, down] = FILE_NAME.exec(basename(source.file)) ?? []
  if (digits === undefined) {
    const text = "name it <number>_<name>.sql, with at most 15 digits, or move it out of the folder."
    throw migrationError("BadFile", text, { file: source.file })
  }
  return { id: Number(digits), width: digits.length, name, isDown: down !== undefined, source }
}

/** In the order of their numbers. A file that would never be run is refused. */
export const migrationsOf = (sources: ReadonlyArray<Source>): Array<Local> => {
  const files = sources.map(parse)
  const byId = new Map<number, Local>()
  for (const { id, name, source, width } of files.filter((file) => !file.isDown)) {
    const twin = byId.get(id)
    if (twin !== undefined) {
      const text = `${twin.up.file} has the same number. Renumber the one that has not been applied.`
      throw migrationError("BadFile", text, { file: source.file })
    }
    const checksum = createHash("sha256").update(source.text).digest("hex")
    byId.set(id, { id, width, name, checksum, up: source, down: undefined })
  }
  for (const { id, name, source, width } of files.filter((file) => file.isDown)) {
    const migration = byId.get(id)
    if (migration?.name !== name || migration.width !== width) {
      const text = "there is no migration of the same name without .down. Rename this file, or remove it."
      throw migrationError("BadFile", text, { file: source.file })
    }
    byId.set(id, { ...migration, down: source })
  }
  return [...byId.values()].sort((a, b) => a.id - b.id)
}

/** A name as it goes into a file's name. */
export const slugOf = (name: unknown): string => {
  const words = typeof name === "string" ? name.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) : null
  if (words === null) throw invalid("name", "expected a few words that say what the migration does.")
  return words.join("_")
}

/** The number of a new file: the next in a folder that counts, and otherwise the time in UTC. */
export const nextNumber = (newest: Local | undefined, now: number): string => {
  const next = (newest?.id ?? 0) + 1
  if (newest !== undefined && newest.width !== TIMESTAMP_WIDTH) return String(next).padStart(newest.width, "0")
  const time = Number(new Date(now).toISOString().replace(/\D/g, "").slice(0, TIMESTAMP_WIDTH))
  return String(Math.max(time, next))
}
