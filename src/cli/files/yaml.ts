/** YAML, with each scalar kept as it was written. */
import * as Yaml from "yaml"
import { empty, Fault, LIMITS, type Mapping, type Node, repeatedKey, type Roots, type Scalar, tooDeep } from "./tree.ts"

/** The parser's own stack shows the depth before the composer recurses into it. */
function* tokensOf(text: string): Generator<Yaml.CST.Token> {
  const parser = new Yaml.Parser()
  for (const lexeme of new Yaml.Lexer().lex(text)) {
    yield* parser.next(lexeme)
    if (parser.stack.length > LIMITS.depth + 2) throw tooDeep(parser.offset)
  }
  yield* parser.end()
}

const CORE = "tag:yaml.org,2002:"

const STYLES = new Map<string, Scalar["style"]>([
  ["!", "string"],
  ...["str", "binary"].map((name) => [CORE + name, "string"] as const),
  ...["int", "float", "bool", "null", "timestamp"].map((name) => [CORE + name, "plain"] as const)
])

const unknownTag = (at: number, tag: string): Fault =>
  new Fault(
    at,
    `the tag ${tag.replace(CORE, "!!")} has no meaning here. Remove it, or quote text that starts with "!".`
  )

/** What a node amounts to once its aliases are expanded. */
interface Extent {
  values: number
  characters: number
  depth: number
}

/** An alias shares its anchor's node, so a tree costs only its text, and its extent is known before any walk. */
class Builder {
  private readonly anchors = new Map<string, { node?: Node; extent: Extent }>()
  private readonly aliased = { values: 0, characters: 0 }

  document({ contents, range }: Yaml.Document.Parsed): Node {
    this.anchors.clear()
    return this.build(contents, range[0], { values: 0, characters: 0, depth: 0 })
  }

  private build(source: Yaml.ParsedNode | null, near: number, parent: Extent): Node {
    const at = source?.range[0] ?? near
    const built = Yaml.isAlias(source) ? this.alias(source.source, at) : this.own(source, at)
    parent.values += built.extent.values
    parent.characters += built.extent.characters
    parent.depth = Math.max(parent.depth, built.extent.depth + 1)
    if (built.extent.depth > LIMITS.depth) throw tooDeep(at)
    return built.node!
  }

  private alias(name: string, at: number) {
    const anchor = this.anchors.get(name)
    if (anchor === undefined) {
      throw new Fault(at, `no anchor of this alias's name comes before it. Quote text that starts with "*".`)
    }
    if (anchor.node === undefined) throw new Fault(at, "the alias is inside its own anchor, and so has no end.")
    this.aliased.values += anchor.extent.values
    this.aliased.characters += anchor.extent.characters
    if (this.aliased.values > LIMITS.aliasValues || this.aliased.characters > LIMITS.aliasCharacters) {
      const limit = `${LIMITS.aliasValues.toLocaleString("en")} values or ${LIMITS.aliasCharacters / 2 ** 20} MiB`
      throw new Fault(at, `the aliases expand to over ${limit}, which is the limit.`)
    }
    return anchor
  }

  private own(source: Exclude<Yaml.ParsedNode, Yaml.Alias> | null, at: number) {
    const built: { node?: Node; extent: Extent } = { extent: { values: 1, characters: 0, depth: 0 } }
    if (source?.anchor !== undefined) this.anchors.set(source.anchor, built)
    if (source === null || Yaml.isScalar(source)) {
      const { source: text = "", tag, type = "PLAIN" } = source ?? {}
      const style = tag === undefined ? type === "PLAIN" ? "plain" : "string" : STYLES.get(tag)
      if (style === undefined) throw unknownTag(at, tag!)
      built.extent.characters = text.length
      built.node = { kind: "scalar", at, style, text: tag === `${CORE}binary` ? text.replace(/\s/g, "") : text }
      return built
    }
    if (![undefined, `${CORE}map`, `${CORE}seq`].includes(source.tag)) throw unknownTag(at, source.tag!)
    built.node = Yaml.isSeq(source)
      ? { kind: "list", at, items: source.items.map((item) => this.build(item, at, built.extent)) }
      : this.mapping(source, at, built.extent)
    return built
  }

  private mapping(source: Yaml.YAMLMap.Parsed, at: number, extent: Extent): Mapping {
    const entries: Mapping["entries"] = new Map()
    let merged: ReadonlyArray<Node> | undefined
    for (const pair of source.items) {
      const key = this.build(pair.key, at, extent)
      if (key.kind !== "scalar") throw new Fault(key.at, `a key must be text. Quote a value that starts with "{".`)
      if (source.flow && pair.value === null) {
        throw new Fault(key.at, "this key has no value. Inside { }, quote text that has a comma.")
      }
      const value = this.build(pair.value, key.at, extent)
      const merges = key.text === "<<" && key.style === "plain"
      if (merges ? merged !== undefined : entries.has(key.text)) throw repeatedKey(key.at, key.text)
      if (merges) merged = value.kind === "list" ? value.items : [value]
      else entries.set(key.text, { at: key.at, value })
    }
    for (const other of merged ?? []) {
      if (other.kind !== "mapping") throw new Fault(other.at, "<< merges only mappings.")
      for (const [key, entry] of other.entries) if (!entries.has(key)) entries.set(key, entry)
    }
    return { kind: "mapping", at, entries }
  }
}

const syntaxFault = (text: string, { message, pos: [at] }: Yaml.YAMLError): Fault => {
  const start = text.lastIndexOf("\n", at - 1) + 1
  const [line] = text.slice(start).split("\n", 1)
  const fault = (offset: number, cause: string): Fault => new Fault(offset, `this is not valid YAML: ${cause}.`)
  if (/^ *\t/.test(line)) return fault(start, "the line is indented with a tab. Use spaces")
  const space = line.search(/(?<=^|[ :-])\u00a0/)
  return space < 0 ? fault(at, message) : fault(start + space, "this is a no-break space. Use an ordinary one")
}

/** The records of all the file's documents. Each document is a list of records, one record, or empty. */
export const yamlRoots = (text: string): Roots => {
  if (text.length > LIMITS.yamlCharacters) {
    throw new Fault(0, `it is larger than ${LIMITS.yamlCharacters / 2 ** 20} MiB, the limit for YAML. Use JSON Lines.`)
  }
  const builder = new Builder()
  const documents: Array<Node> = []
  // The parser's own check of keys takes quadratic time.
  const composer = new Yaml.Composer({ schema: "failsafe", uniqueKeys: false, merge: false, resolveKnownTags: false })
  for (const document of composer.compose(tokensOf(text), true, text.length)) {
    const [error] = document.errors
    if (error !== undefined) throw syntaxFault(text, error)
    const node = builder.document(document)
    if (node.kind !== "scalar" || node.text !== "") documents.push(node)
  }
  if (documents.length === 0) throw empty()
  const roots = documents.flatMap((node) => node.kind === "list" ? node.items : [node])
  return { count: roots.length, get: (index) => roots[index] }
}

/** Lines that a literal block keeps exactly: the first and the last have text, and only the last may end in a break. */
const fitsBlock = (text: string): boolean => /^\S/.test(text) && /\S\n?$/.test(text) && !/[^\S\n]\n/.test(text)

/** Control characters, and the spaces and breaks that parsers disagree about. */
const AWKWARD = /[^\P{Cc}\n\t]|[^\S \n\t]/u

/** One element of a list. Text that any version of YAML would take for something else is quoted. */
export const yamlItem = (record: unknown): string => {
  const document = new Yaml.Document([record], { compat: "yaml-1.1", aliasDuplicateObjects: false })
  Yaml.visit(document, {
    Scalar: (place, node) => {
      const { value } = node
      if (typeof value !== "string") return
      const merges = place === "key" && value === "<<"
      if (merges || AWKWARD.test(value) || (value.includes("\n") && (place === "key" || !fitsBlock(value)))) {
        node.type = "QUOTE_DOUBLE"
      }
    }
  })
  // The writer's own folding of quoted text loses spaces around line breaks.
  return document.toString({ lineWidth: 0, blockQuote: "literal", doubleQuotedAsJSON: true })
}
