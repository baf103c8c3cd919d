/** The types that users declare: enums, composites, and any other by its name. */
import { isEntries, Refusal, suggest } from "../problems.ts"
import { quote } from "../table.ts"
import { canonicalPart, type ColumnType, expected, readAsText, samePart, type Text, within } from "./columnType.ts"
import { nameFault, partsOf, qualified, snakeCase } from "./names.ts"
import { joinCells, splitCells } from "./quoting.ts"
import { text } from "./scalars.ts"

/** The first fault of a type's name, or of the names of its members. */
const namesFault = (name: string, members: ReadonlyArray<string>, what: string): string | undefined =>
  members.length === 0 || new Set(members).size < members.length
    ? `the type ${name} needs at least one ${what}, and each only once.`
    : [...partsOf(name), ...members.filter((member) => member !== "")].map(nameFault).find(Boolean)

export const enumeration = (name: string, labels: ReadonlyArray<string>): ColumnType => {
  const known = new Set<unknown>(labels)
  return {
    ...text,
    sql: qualified(name),
    declaration: { name, labels },
    fault: namesFault(name, labels, "label"),
    print: (value) => {
      if (typeof value !== "string") throw expected("a string", value)
      if (!known.has(value)) throw new Refusal(`the enum ${name} has no such label. ${suggest(value, labels)}`)
      return value
    }
  }
}

export interface Attribute {
  readonly key: string
  readonly type: ColumnType
  readonly nullable: boolean
}

/** `attributes` are in the order of the type's declaration. */
export const composite = (name: string, attributes: ReadonlyArray<Attribute>): ColumnType => {
  const sql = qualified(name)
  const declared = attributes.map(({ key, type }) => [snakeCase(key), type] as const)
  const split = (record: string): Array<Text> => {
    const cells = splitCells(record)
    if (cells.length === attributes.length) return cells
    throw new Refusal(`expected a ${name} of ${attributes.length} attributes. List all that the type has, in order.`)
  }
  const read = (expression: string): string => {
    const parts = declared.map(([attribute, type]) => readAsText(type, `(${expression}).${quote(attribute)}`))
    // IS NULL would also be true of a value whose attributes are all NULL.
    return `(CASE WHEN num_nulls(${expression}) = 0 THEN ROW(${parts.join(", ")})::text END)`
  }
  return {
    sql,
    kind: "other",
    declaration: { name, attributes: declared },
    hasFloats: attributes.some(({ type }) => type.hasFloats),
    fault: namesFault(name, declared.map(([attribute]) => attribute), "attribute"),
    print: (value) => {
      if (!isEntries(value)) throw expected("an object", value)
      const cells = attributes.map(({ key, nullable, type }) =>
        value[key] === null && nullable ? null : within(key, () => type.print(value[key]))
      )
      return `(${joinCells(cells)})`
    },
    parse: (record) =>
      Object.fromEntries(
        split(record).map((cell, i) => [attributes[i].key, cell === null ? null : attributes[i].type.parse(cell)])
      ),
    ...attributes.some(({ type }) => type.read !== undefined) && { read },
    // Beside `=`, the server would take a parameter for an anonymous record, which it cannot read.
    bind: (parameter) => `${parameter}::${sql}`,
    predictable: attributes.every(({ type }) => type.predictable && type.extension === undefined),
    canonical: (record) => JSON.stringify(split(record).map((cell, i) => canonicalPart(attributes[i].type, cell))),
    same: (a, b) => {
      const others = split(b)
      return split(a).every((cell, i) => samePart(attributes[i].type, cell, others[i]))
    }
  }
}

/** `box`, and two types of PostGIS. */
const knownDelimiter = (sql: string): string | undefined => {
  const name = /(\w+)"?\s*(?:\(.*\))?\s*$/.exec(sql)?.[1].toLowerCase()
  return name === "box" ? ";" : name === "geometry" || name === "geography" ? ":" : undefined
}

/** The types whose text follows `extra_float_digits`. */
const FLOATS = /\b(?:real|double precision|float\d*|point|line|lseg|box|path|polygon|circle|cube)\b/i

/** A type that is known only by its text, so the database is asked how it spells and compares values. */
export const custom = (
  sql: string,
  extension: string | undefined,
  delimiter: string | undefined = knownDelimiter(sql)
): ColumnType => {
  const type: ColumnType = { ...text, sql, kind: "other", extension, predictable: false, hasFloats: FLOATS.test(sql) }
  if (delimiter === undefined || delimiter === ",") return type
  if (typeof delimiter !== "string" || !/^[^\w\s{}"\\]$/.test(delimiter)) {
    return { ...type, fault: `the delimiter of ${sql} must be one punctuation mark, such as ";".` }
  }
  // With a `bind`, a list of values is sent as text[], whose delimiter is the comma.
  return { ...type, delimiter, bind: (parameter) => parameter }
}
