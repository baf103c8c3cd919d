/** The quoting that the texts of arrays, ranges, composites and hstore share. */
import { Refusal } from "../problems.ts"
import type { Text } from "./columnType.ts"

const ESCAPED = /["\\]/g

export const quoted = (text: string): string =>
  `"${text.includes("\"") || text.includes("\\") ? text.replace(ESCAPED, "\\$&") : text}"`

const QUOTE = 34
const BACKSLASH = 92

/** The content of the quotes that open at `start`, and the position after them. A doubled quote stands for one. */
export const unquote = (text: string, start: number): readonly [content: string, end: number] => {
  let content = ""
  let from = start + 1
  for (let i = from; i < text.length; i++) {
    const code = text.charCodeAt(i)
    if (code !== QUOTE && code !== BACKSLASH) continue
    content += text.slice(from, i)
    if (code === QUOTE && text.charCodeAt(i + 1) !== QUOTE) return [content, i + 1]
    from = ++i
  }
  throw new Refusal("a quote is not closed.")
}

/** The cells of a range or a composite, without its brackets. NULL is written as nothing. */
export const joinCells = (cells: ReadonlyArray<Text>): string =>
  cells.map((cell) => cell === null ? "" : quoted(cell)).join(",")

/** The cells between the brackets of a range or a composite. */
export const splitCells = (text: string): Array<Text> => {
  const cells: Array<Text> = []
  for (let start = 1; start < text.length;) {
    const comma = text.indexOf(",", start)
    const bareEnd = comma < 0 ? text.length - 1 : comma
    const [cell, end] = text[start] === "\"" ? unquote(text, start) : [text.slice(start, bareEnd) || null, bareEnd]
    cells.push(cell)
    start = end + 1
  }
  return cells
}
