/** From a tree to a typed value, and from a problem to its place. */
import * as Result from "effect/Result"
import type * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { type Shape, step } from "../description.ts"
import { Failure, type Issue } from "../failure.ts"
import { Misfit } from "./dates.ts"
import { interpretScalar } from "./scalars.ts"
import { showPlace } from "./source.ts"
import type { Node, Path } from "./tree.ts"

interface Problem {
  readonly path: Path
  readonly message: string
}

const interpret = (node: Node, shape: Shape, path: Array<string | number>, problems: Array<Problem>): unknown => {
  if (shape.ignored) return null
  const member = (key: string | number, value: Node): unknown => {
    path.push(key)
    const json = interpret(value, shape.member(key), path, problems)
    path.pop()
    return json
  }
  if (node.kind === "list") return node.items.map((item, index) => member(index, item))
  if (node.kind === "mapping") {
    return Object.fromEntries(Array.from(node.entries, ([key, { value }]) => [key, member(key, value)]))
  }
  try {
    return interpretScalar(node, shape)
  } catch (caught) {
    if (!(caught instanceof Misfit)) throw caught
    problems.push({ path: [...path], message: caught.message })
    return null
  }
}

const format = SchemaIssue.makeFormatterStandardSchemaV1()

const sentence = (message: string): string => message.replace(/^Expected/, "expected").replace(/(?<![.?!])$/, ".")

/** Reads a tree's scalars as `shape` says, and decodes the JSON that results. */
export const decoder = <A>(schema: Schema.Codec<A, unknown>, shape: Shape) => {
  const decode = SchemaParser.decodeUnknownResult(schema, { errors: "all" })
  return (node: Node): Result.Result<A, ReadonlyArray<Problem>> => {
    const problems: Array<Problem> = []
    const json = interpret(node, shape, [], problems)
    if (problems.length > 0) return Result.fail(problems)
    return Result.mapError(decode(json), (issue) =>
      format(issue).issues.map(({ message, path = [] }) => {
        const keys = path.map((key) => typeof key === "object" ? key.key : key) as Path
        // A check's own message may quote the value, and a path may be part of it.
        const secret = keys.findIndex((_, i) => keys.slice(0, i + 1).reduce((at, key) => at.member(key), shape).secret)
        return secret < 0
          ? { path: keys, message: sentence(message) }
          : { path: keys.slice(0, secret + 1), message: "the value does not fit the field's schema." }
      }))
  }
}

export const showPath = (root: string, path: Path): string => (root + path.map(step).join("")).replace(/^\./, "")

export const showIssue = (issue: Issue): string =>
  [issue.file && showPlace(issue), issue.path, issue.message].filter(Boolean).join(": ")

/** How many issues a failure keeps, and how many of them its message lists. */
export const KEPT = 100
export const SHOWN = 20

export const issuesFailure = (
  issues: ReadonlyArray<Issue>,
  count: number,
  kind: Failure["kind"] = "input"
): Failure => {
  const lines = issues.slice(0, SHOWN).map(showIssue)
  if (count > lines.length) lines.push(`… and ${count - lines.length} more.`)
  return new Failure({ kind, message: lines.join("\n"), issues, count })
}
