import { Refusal } from "../problems.ts"
import {
  canonicalPart,
  type Cell,
  type ColumnType,
  expected,
  samePart,
  type Text,
  textOf,
  withExactFloats,
  within
} from "./columnType.ts"
import { quoted, unquote } from "./quoting.ts"

const quoteElement = (cell: Text): string => cell === null ? "NULL" : quoted(cell)

/** A one-dimensional array literal: the form in which a whole column of values is one parameter. */
export const arrayLiteral = (cells: ReadonlyArray<Cell>): string =>
  `{${cells.map((cell) => quoteElement(textOf(cell))).join(",")}}`

/** An element without quotes. */
const bareOf = (delimiter: string): RegExp =>
  new RegExp(`NULL(?=,)|[^{}\\u{${delimiter.codePointAt(0)!.toString(16)}}]+`, "uy")

/** Whatever the delimiter, a comma may follow a quote or a NULL: the first release encrypted all arrays with commas. */
const parseWith = (
  delimiter: string,
  bare: RegExp,
  text: string,
  element: (text: string) => unknown
): Array<unknown> => {
  const open: Array<Array<unknown>> = [[]]
  // An array whose lower bound is not 1 starts with its bounds.
  for (let i = Math.max(text.indexOf("{"), 0); i < text.length && open.length > 0;) {
    const innermost = open[open.length - 1]
    if (text[i] === "\"") {
      const [content, end] = unquote(text, i)
      innermost.push(element(content))
      i = end
    } else if (text[i] === "{" || text[i] === "}" || text[i] === "," || text[i] === delimiter) {
      if (text[i] === "{") open.push(innermost[innermost.length] = [])
      else if (text[i] === "}") open.pop()
      i++
    } else {
      bare.lastIndex = i
      const [token] = bare.exec(text)!
      innermost.push(token === "NULL" ? null : element(token))
      i += token.length
    }
  }
  if (open.length !== 1 || open[0].length !== 1 || !Array.isArray(open[0][0])) {
    throw new Refusal("expected a PostgreSQL array, such as {1,2}.")
  }
  return open[0][0]
}

/** The type of an array's elements, however many dimensions it has. Any other type is its own. */
export const leafOf = (type: ColumnType): ColumnType => type.element === undefined ? type : leafOf(type.element)

const dimensions = (type: ColumnType, value: unknown): string =>
  type.element === undefined || !Array.isArray(value) ? "" : `${value.length},${dimensions(type.element, value[0])}`

/**
 * Reads an array whose elements a cast would spell by the session's settings. An array of `%s` with the same
 * dimensions is the template, which is filled with the elements, each read by itself and quoted as in an array.
 */
const readElements = (read: (expression: string) => string) => (expression: string): string => {
  const lengths = `ARRAY(SELECT array_length(${expression}, _d) FROM generate_series(1, array_ndims(${expression})) _d)`
  const elements = `ARRAY(SELECT left(substr(ARRAY[` +
    `${read("_e._v")}]::text, 2), -1) FROM (SELECT unnest(${expression})) _e(_v))`
  return `(CASE WHEN cardinality(${expression}) > 0 ` +
    `THEN format(array_fill('%s'::text, ${lengths})::text, VARIADIC ${elements}) ELSE ${expression}::text END)`
}

const sameItems = (leaf: ColumnType, a: unknown, b: unknown): boolean =>
  Array.isArray(a) || Array.isArray(b)
    ? Array.isArray(a) && Array.isArray(b) && a.length === b.length && a.every((item, i) => sameItems(leaf, item, b[i]))
    : samePart(leaf, a as Text, b as Text)

/** An array of `element`. An array of arrays is one array of several dimensions, as in PostgreSQL. */
export const array = (element: ColumnType): ColumnType => {
  const leaf = leafOf(element)
  const { arraysAs, delimiter = "," } = leaf
  const bare = bareOf(delimiter)
  const parseArray = (text: string, item: (text: string) => unknown): Array<unknown> =>
    parseWith(delimiter, bare, text, item)
  // An array that is compared as one text is spelt as the server spells it, which quotes no box.
  const printElement = arraysAs === "text" ? (cell: Text): string => cell ?? "NULL" : quoteElement
  const printItem = (item: unknown, first: unknown): string => {
    if (element === leaf) return printElement(item === null ? null : element.print(item))
    const printed = element.print(item)
    if (printed === "{}" || dimensions(element, item) !== dimensions(element, first)) {
      throw new Refusal("inner arrays must all have one length, and not be empty. Use jsonb for ragged lists.")
    }
    return printed
  }
  return {
    sql: `${leaf.sql}[]`,
    kind: "array",
    element,
    extension: leaf.extension,
    hasFloats: leaf.hasFloats,
    print: (value) => {
      if (!Array.isArray(value)) throw expected("an array", value)
      return `{${Array.from(value, (item, index) => within(index, () => printItem(item, value[0]))).join(delimiter)}}`
    },
    parse: (text) => parseArray(text, leaf.parse),
    ...leaf.read && { read: readElements(leaf.read) },
    ...arraysAs !== undefined &&
      { comparable: (expression) => (leaf.hasFloats ? withExactFloats : String)(`${expression}::${arraysAs}`) },
    predictable: leaf.predictable,
    canonical: (text) => JSON.stringify(parseArray(text, (item) => canonicalPart(leaf, item))),
    same: (a, b) => sameItems(leaf, parseArray(a, String), parseArray(b, String))
  }
}
