import type * as SchemaIssue from "effect/SchemaIssue"
import { suggest } from "../problems.ts"

export interface UnknownKey {
  readonly path: ReadonlyArray<PropertyKey>
  readonly message: string
}

/** The first key that a Struct inside a value did not expect, with the nearest one that it knows. */
export const unknownKey = (issue: SchemaIssue.Issue, path: ReadonlyArray<PropertyKey> = []): UnknownKey | undefined => {
  switch (issue._tag) {
    case "Pointer":
      return unknownKey(issue.issue, [...path, ...issue.path])
    case "Encoding":
      return unknownKey(issue.issue, path)
    case "Composite":
    case "AnyOf":
      return issue.issues.length === 1 ? unknownKey(issue.issues[0], path) : undefined
    case "UnexpectedKey": {
      if (issue.ast._tag !== "Objects") return undefined
      const known = issue.ast.propertySignatures.map(({ name }) => String(name))
      return { path, message: `there is no such key here. ${suggest(String(path.at(-1)), known)}` }
    }
  }
  return undefined
}
