/** What `Field` and `Column` leave in a schema's annotations, and how it is found again. */
import type * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import type { ColumnType } from "../types/columnType.ts"

export const ROLES = [
  "primaryKey",
  "tenant",
  "lookup",
  "encrypted",
  "generated",
  "createdBy",
  "updatedBy",
  "createdAt",
  "updatedAt",
  "deletedAt",
  "version",
  "unique",
  "hidden"
] as const

export type Role = typeof ROLES[number]

/** For an encrypted field that was renamed, or whose column still holds plain text. */
export interface EncryptionOptions {
  /** The names to which a key ring binds the values, in place of the present ones. The table's is without its schema. */
  readonly boundTo?: { readonly table?: string; readonly column?: string } | undefined
  /**
   * Accepts plain text in the column while it is being encrypted. With `"write"`, new values are stored as plain text
   * too, for processes that do not decrypt yet. With `"read"`, they are encrypted. It needs a key ring.
   */
  readonly plainText?: "write" | "read" | undefined
  /** Values that match are plain text, although they could be ciphertext: tokens in hex or base64, for example. */
  readonly plainPattern?: RegExp | undefined
}

export type Marks =
  & { [R in Role]?: true }
  & {
    column?: string
    alias?: string
    default?: { readonly value: unknown } | { readonly sql: string }
    defaultWith?: () => unknown
    computed?: string
    encryption?: EncryptionOptions
    type?: ColumnType
  }

const PREFIX = "effect-picard/"

/** Marks a check that only repeats what the column type's `print` enforces. */
export const TYPE_CHECK = "effect-picard:typeCheck"

/** Each mark has an annotation of its own, so that no mark overwrites another. */
export const annotation = <K extends keyof Marks>(name: K, value: Marks[K]): Schema.Annotations.Annotations => ({
  [PREFIX + name]: value
})

export const flatChecks = (
  checks: ReadonlyArray<SchemaAST.Check<never>> | undefined
): ReadonlyArray<SchemaAST.Check<never>> =>
  (checks ?? []).flatMap((check) => check._tag === "FilterGroup" ? [check, ...flatChecks(check.checks)] : [check])

/** The marks on one node. Effect puts an annotation on the last check if there is one, so all checks are read. */
export const ownMarks = (ast: SchemaAST.AST): Marks => {
  const flipped = "encodingChecks" in ast ? flatChecks(ast.encodingChecks) : []
  const checks = [...flipped, ...flatChecks(ast.checks)].map((check) => check.annotations)
  const entries = [ast.annotations, ...checks, ast.context?.annotations].flatMap((all) => Object.entries(all ?? {}))
  return Object.fromEntries(
    entries.filter(([key]) => key.startsWith(PREFIX)).map(([key, value]) => [key.slice(PREFIX.length), value])
  )
}

/** The nodes that describe the same value as `ast`. */
const wrapped = (ast: SchemaAST.AST): ReadonlyArray<SchemaAST.AST> => [
  ...(ast._tag === "Union" ? ast.types : ast._tag === "Suspend" ? [ast.thunk()] : []),
  ...(ast.encoding ?? []).map((link) => link.to)
]

/** The nodes that describe a part of the value. */
const parts = (ast: SchemaAST.AST): ReadonlyArray<SchemaAST.AST> =>
  ast._tag === "Arrays"
    ? [...ast.elements, ...ast.rest]
    : ast._tag === "Objects"
    ? [...ast.propertySignatures.map(({ type }) => type), ...ast.indexSignatures.flatMap((i) => [i.parameter, i.type])]
    : ast._tag === "TemplateLiteral"
    ? ast.parts
    : ast._tag === "Declaration"
    ? ast.typeParameters
    : []

/** A recursive schema that is built anew at each level never repeats a node. */
const MOST_SUSPENSIONS = 5000

const reach = (
  from: Iterable<SchemaAST.AST>,
  next: (ast: SchemaAST.AST) => ReadonlyArray<SchemaAST.AST>
): Array<SchemaAST.AST> => {
  const seen = new Set(from)
  let suspensions = 0
  for (const ast of seen) {
    if (ast._tag === "Suspend" && ++suspensions > MOST_SUSPENSIONS) continue
    for (const other of next(ast)) seen.add(other)
  }
  return [...seen]
}

/**
 * A field's marks, wherever they sit around its value; the outermost wins. `buried` names the roles found on a mere
 * part of the value, such as an array's element, where they cannot hold.
 */
export const findMarks = (ast: SchemaAST.AST): { readonly marks: Marks; readonly buried: ReadonlyArray<string> } => {
  const whole = reach([ast], wrapped)
  const marks: Marks = Object.assign({}, ...whole.map(ownMarks).toReversed())
  const inner = reach(whole.flatMap(parts), (node) => [...wrapped(node), ...parts(node)])
  const buried = new Set(inner.flatMap((node) => Object.keys(ownMarks(node))))
  return { marks, buried: [...buried].filter((name) => name !== "type" && !(name in marks)) }
}
