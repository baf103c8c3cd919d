/** Finds the library's paths, such as `ship[2].decks.bridge`, in the files that were read. */
import { ForeignKeyError, type UnresolvedReference, ValidationError } from "../../index.ts"
import type { Issue } from "../failure.ts"
import { issuesFailure, KEPT } from "./decode.ts"
import type { RecordFile } from "./records.ts"
import type { Path } from "./tree.ts"

const STEP = /\[(\d+)\]|\.([\w$]+)|\[("(?:[^"\\]|\\.)*")\]/gy

const stepsOf = (text: string): Path =>
  Array.from(text.matchAll(STEP), ([, index, name, quoted]) => index ? +index : name ?? JSON.parse(quoted))

/** A path names a table and not a file, so one that fits several files gets no place. */
const issueAt = (files: ReadonlyArray<RecordFile>, path: string, message: string): Issue => {
  const places = files.flatMap((file) => {
    const steps = path.startsWith(`${file.table}[`) ? stepsOf(path.slice(file.table.length)) : []
    return typeof steps[0] === "number" && steps[0] < file.count ? [file.locate(steps)] : []
  })
  return places.length === 1 ? { ...places[0], path, message } : { path, message }
}

export const referenceIssue = (files: ReadonlyArray<RecordFile>, { message, path }: UnresolvedReference): Issue =>
  issueAt(files, path, message.startsWith(`${path}: `) ? message.slice(path.length + 2).split("\n")[0] : message)

/** An error about records, with the file and line of each. Any other error is left as it is. */
export const located = (files: ReadonlyArray<RecordFile>) => (error: unknown): unknown => {
  if (error instanceof ValidationError && !error.stored) {
    return issuesFailure(error.issues.map(({ message, path }) => issueAt(files, path, message)), error.count)
  }
  if (!(error instanceof ForeignKeyError) || error.path === "") return error
  const all = [error, ...error.others]
  return issuesFailure(all.slice(0, KEPT).map((reference) => referenceIssue(files, reference)), all.length)
}
