import { isEntries, Refusal } from "../problems.ts"
import { type ColumnType, expected, type Text, within } from "./columnType.ts"
import { quoted, unquote } from "./quoting.ts"
import { printText } from "./scalars.ts"

const entriesOf = (text: string): Array<[string, Text]> => {
  const entries: Array<[string, Text]> = []
  for (let start = 0; start < text.length;) {
    const [key, arrow] = text[start] === "\"" ? unquote(text, start) : ["", -1]
    const isNull = text.startsWith("=>NULL", arrow)
    if (arrow < 0 || !(isNull || text.startsWith("=>\"", arrow))) {
      throw new Refusal(`expected hstore text, such as "a"=>"1", "b"=>NULL.`)
    }
    const [value, end] = isNull ? [null, arrow + "=>NULL".length] : unquote(text, arrow + 2)
    entries.push([key, value])
    start = end + (text[end + 1] === " " ? 2 : 1)
  }
  return entries
}

export const hstore: ColumnType = {
  sql: "hstore",
  kind: "container",
  extension: "hstore",
  print: (value) => {
    if (!isEntries(value)) throw expected("an object of strings and nulls", value)
    return Object.entries(value)
      .map(([key, item]) =>
        within(key, () => `${quoted(printText(key))}=>${item === null ? "NULL" : quoted(printText(item))}`)
      )
      .join(", ")
  },
  parse: (text) => Object.fromEntries(entriesOf(text)),
  predictable: true,
  canonical: (text) => JSON.stringify(entriesOf(text).toSorted(([a], [b]) => a < b ? -1 : 1))
}
