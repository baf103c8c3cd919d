/** The `Column` schema for each type of a database. */
import type * as Schema from "effect/Schema"
import * as Column from "../../../model/Column.ts"
import { snakeCase } from "../../../model/types/names.ts"
import { decimal } from "../../../model/types/numbers.ts"
import { baseOf, type Name, type StoredType, type TypeName } from "../../inspected.ts"
import { camelCase, type Scope } from "./naming.ts"
import { group, key, string } from "./text.ts"

export interface Typed {
  readonly source: string
  /** What `source` evaluates to, for a type that is not built from others. */
  readonly schema?: Schema.Top
  /** Why its values are PostgreSQL's text, if they are. */
  readonly asText?: string
}

/** By the names that the catalog has for them. */
const BUILT_IN = new Map<string, keyof typeof Column>([
  ["bool", "boolean"],
  ["int2", "smallint"],
  ["int4", "integer"],
  ["int8", "bigint"],
  ["float4", "real"],
  ["float8", "double"],
  ["varchar", "text"],
  ...([
    "text",
    "uuid",
    "numeric",
    "bytea",
    "date",
    "time",
    "timetz",
    "timestamp",
    "timestamptz",
    "interval",
    "inet",
    "cidr",
    "int4range",
    "int8range",
    "numrange",
    "daterange",
    "tsrange",
    "tstzrange",
    "int4multirange",
    "int8multirange",
    "nummultirange",
    "datemultirange",
    "tsmultirange",
    "tstzmultirange",
    "point",
    "line",
    "lseg",
    "box",
    "path",
    "polygon",
    "circle",
    "macaddr",
    "macaddr8",
    "tsvector",
    "xml"
  ] as const).map((name) => [name, name] as const)
])

const EXPORTS = new Map<string, unknown>(Object.entries(Column))

const constant = (name: keyof typeof Column): Typed => ({
  source: `Column.${name}`,
  schema: EXPORTS.get(name) as Schema.Top
})

const builtIn = ({ name, sql }: TypeName): Typed | undefined => {
  const [size, scale] = sql.match(/-?\d+/g)?.map(Number) ?? []
  if (name === "json" || name === "jsonb") return { source: `Column.${name}(Schema.Json)` }
  if (name === "varbit") return { source: `Column.varbit(${size ?? ""})`, schema: Column.varbit(size) }
  if (size !== undefined) {
    if (name === "bit") return { source: `Column.bit(${size})`, schema: Column.bit(size) }
    if (name === "varchar") return { source: `Column.varchar(${size})`, schema: Column.varchar(size) }
    if (name === "bpchar") return { source: `Column.char(${size})`, schema: Column.char(size) }
    if (name === "numeric") {
      if (decimal(size, scale).fault !== undefined) return undefined
      return { source: `Column.decimal(${size}, ${scale})`, schema: Column.decimal(size, scale) }
    }
  }
  const known = BUILT_IN.get(name)
  return known && constant(known)
}

const custom = ({ extension, sql }: TypeName, reason: string): Typed => ({
  source: `Column.custom(${string(sql)}, Schema.String${extension ? `, { extension: ${string(extension)} }` : ""})`,
  asText: `${reason}, so it is read and written as text.`
})

/** `Column.composite` takes an attribute's name from its key. */
const attributeKey = (name: string): string | undefined =>
  [camelCase(name, "attribute"), name].find((candidate) =>
    // An object would put a key that is a number first.
    snakeCase(candidate) === name && !(candidate in Object.prototype) && !/^\d+$/.test(candidate)
  )

/** Maps types, and collects the enums and composites among them, which the module declares once. */
export class Types {
  /** Each after those that it is built from. */
  readonly declarations: Array<string> = []
  private readonly declared = new Map<string, Typed | undefined>()
  private readonly scope: Scope
  private readonly isLocal: (name: Name) => boolean

  constructor(scope: Scope, isLocal: (name: Name) => boolean) {
    this.scope = scope
    this.isLocal = isLocal
  }

  of(stored: StoredType, dimensions = 1): Typed {
    const type = baseOf(stored)
    return this.known(type, dimensions) ?? custom(type, `No Column schema fits ${type.sql}`)
  }

  /** For a column of a primary key, a foreign key or a lookup, whose value must name the same row after it was read. */
  ofKey(stored: StoredType, dimensions: number): Typed {
    const type = baseOf(stored)
    return type.name === "timestamptz" && !/\([0-3]\)/.test(type.sql)
      ? custom(type, "A DateTime would drop the microseconds of this key")
      : this.of(stored, dimensions)
  }

  private known(type: StoredType, dimensions: number): Typed | undefined {
    if (type.kind === "array") {
      // An unknown type may have a delimiter of its own, and an array of a domain over an array may be ragged.
      const element = baseOf(type.element)
      const leaf = element.kind === "array" ? undefined : this.known(element, 1)
      const depth = Math.max(dimensions, 1)
      return leaf && { source: `${"Column.array(".repeat(depth)}Schema.NullOr(${leaf.source})${")".repeat(depth)}` }
    }
    if (type.extension !== null) {
      const { extension, name, visible } = type
      return visible && name === extension && (name === "citext" || name === "hstore" || name === "ltree")
        ? constant(name)
        : undefined
    }
    if (type.schema === "pg_catalog") return builtIn(type)
    if (!this.declared.has(type.sql)) this.declared.set(type.sql, this.declare(type))
    return this.declared.get(type.sql)
  }

  private declare(type: StoredType): Typed | undefined {
    const bare = this.isLocal(type) && !type.name.includes(".")
    if (!bare && type.schema.includes(".")) return undefined
    const name = bare ? type.name : `${type.schema}.${type.name}`
    const add = (suffix: string, open: string, items: ReadonlyArray<string>, close: string): string => {
      const source = this.scope.claim(
        ...[type.name, name].map((words) => camelCase(words, "type").replace(new RegExp(`(?:${suffix})?$`), suffix))
      )
      this.declarations.push(group(`const ${source} = ${open}`, items, close, 0))
      return source
    }
    if (type.kind === "enum" && type.labels.length > 0) {
      const source = add("Enum", `Column.enum(${string(name)}, [`, type.labels.map(string), "])")
      return { source, schema: Column.enum(name, type.labels) }
    }
    if (type.kind !== "composite" || type.ofTable) return undefined
    const keys = type.attributes.map((attribute) => attributeKey(attribute.name))
    if (keys.length === 0 || keys.includes(undefined)) return undefined
    const attributes = type.attributes.map((part, i) => `${key(keys[i]!)}: Schema.NullOr(${this.of(part.type).source})`)
    return { source: add("Type", `Column.composite(${string(name)}, {`, attributes, "})") }
  }
}
