/** What a file says, before any field gives it a meaning. Each `at` is an offset in the file's text. */

export interface Scalar {
  readonly kind: "scalar"
  readonly at: number
  readonly text: string
  /** `string` is surely text, `literal` is a number, boolean or null of JSON, and `plain` is unquoted YAML. */
  readonly style: "string" | "literal" | "plain"
  /** Why it cannot be used, where its format already knows. */
  readonly misfit?: string
}

export interface List {
  readonly kind: "list"
  readonly at: number
  readonly items: Array<Node>
}

export interface Mapping {
  readonly kind: "mapping"
  readonly at: number
  readonly entries: Map<string, { readonly at: number; readonly value: Node }>
}

export type Node = Scalar | List | Mapping

/** A file's top-level records. One may be parsed only when it is asked for, so that a large file is never one tree. */
export interface Roots {
  readonly count: number
  readonly get: (index: number) => Node
}

export type Path = ReadonlyArray<string | number>

/** Thrown for a fault at a place in the text. */
export class Fault {
  readonly at: number
  readonly message: string
  constructor(at: number, message: string) {
    this.at = at
    this.message = message
  }
}

const MIB = 2 ** 20

export const LIMITS = {
  bytes: 256 * MIB,
  /** The YAML parser needs a hundred times a file's size in memory. */
  yamlCharacters: 16 * MIB,
  depth: 200,
  /** What all the aliases of a file may expand to. */
  aliasValues: 2_000_000,
  aliasCharacters: 256 * MIB
} as const

export const tooDeep = (at: number): Fault =>
  new Fault(at, `lists and objects are nested over ${LIMITS.depth} deep, which is the limit.`)

export const empty = (): Fault => new Fault(0, "there is nothing in it. For no records, write [].")

export const repeatedKey = (at: number, key: string): Fault =>
  new Fault(at, `the key ${JSON.stringify(key)} is repeated. Keep one of the two.`)

/** The offset of the last step of `path` that the tree has. */
export const offsetOf = (node: Node, [key, ...rest]: Path, at = node.at): number => {
  if (node.kind === "list" && typeof key === "number" && key in node.items) return offsetOf(node.items[key], rest)
  const entry = node.kind === "mapping" && key !== undefined ? node.entries.get(String(key)) : undefined
  return entry === undefined ? at : offsetOf(entry.value, rest, entry.at)
}
