import { Refusal } from "../problems.ts"
import { type Cell, type ColumnType, expected } from "./columnType.ts"

const ESCAPED = /["\\]/g

const quoteElement = (cell: Cell): string =>
  cell === null ? "NULL" : `"${cell.includes("\"") || cell.includes("\\") ? cell.replace(ESCAPED, "\\$&") : cell}"`

/** A one-dimensional array literal: the form in which a whole column of values is one parameter. */
export const arrayLiteral = (cells: ReadonlyArray<Cell>): string => `{${cells.map(quoteElement).join(",")}}`

const TOKEN = /[{}]|"((?:[^"\\]+|\\.)*)"|[^{},"]+/gs

const parseArray = (text: string, element: (text: string) => unknown): unknown => {
  const open: Array<Array<unknown>> = [[]]
  // An array whose lower bound is not 1 starts with its bounds.
  for (const [token, quoted] of text.slice(text.indexOf("{")).matchAll(TOKEN)) {
    if (token === "{") open.push([])
    else {
      const value = token === "}"
        ? open.pop()
        : quoted !== undefined
        ? element(quoted.replace(/\\(.)/gs, "$1"))
        : token === "NULL"
        ? null
        : element(token)
      open.at(-1)?.push(value)
    }
  }
  if (open.length !== 1 || !Array.isArray(open[0][0])) throw new Refusal("expected a PostgreSQL array.")
  return open[0][0]
}

const innermost = (type: ColumnType): ColumnType => type.element === undefined ? type : innermost(type.element)

const dimensions = (type: ColumnType, value: unknown): string =>
  type.element === undefined || !Array.isArray(value) ? "" : `${value.length},${dimensions(type.element, value[0])}`

/** An array of `element`. An array of arrays is one array of several dimensions, as in PostgreSQL. */
export const array = (element: ColumnType): ColumnType => {
  const leaf = innermost(element)
  const printItem = (item: unknown, first: unknown): string => {
    if (element === leaf) return quoteElement(item === null ? null : element.print(item))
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
    print: (value) => {
      if (!Array.isArray(value)) throw expected("an array", value)
      const items = Array.from(value, (item, index) => {
        try {
          return printItem(item, value[0])
        } catch (caught) {
          throw caught instanceof Refusal ? new Refusal(caught.message, `[${index}]${caught.within}`) : caught
        }
      })
      return `{${items.join(",")}}`
    },
    parse: (text) => parseArray(text, leaf.parse),
    predictable: leaf.predictable,
    canonical: (text) => JSON.stringify(parseArray(text, leaf.canonical ?? ((item) => leaf.print(leaf.parse(item)))))
  }
}
