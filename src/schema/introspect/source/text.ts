/** Pieces of TypeScript source. The database's text gets into the module only through `string`, `key` or a comment. */

const WIDTH = 120

/** What would end a line, redraw a terminal, or make code look like other code. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu

export const string = (text: string): string =>
  JSON.stringify(text).replace(UNPRINTABLE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`)

/** In an object literal, `__proto__` is a key only if it is computed. */
export const key = (name: string): string =>
  name === "__proto__" ? `[${string(name)}]` : /^\p{ID_Start}\p{ID_Continue}*$/u.test(name) ? name : string(name)

/** An SQL expression as a string, without the parentheses that PostgreSQL puts around a whole one. */
export const expression = (sql: string): string => {
  let depth = 0
  const end = [...sql.matchAll(/'[^']*'|"[^"]*"|[()]/g)]
    .find(([token]) => (depth += token === "(" ? 1 : token === ")" ? -1 : 0) === 0)
  return string(sql.startsWith("(") && end?.index === sql.length - 1 ? sql.slice(1, -1) : sql)
}

export const strings = (texts: ReadonlyArray<string>): string => `[${texts.map(string).join(", ")}]`

export const indent = (text: string): string => text.replace(/^(?=.)/gm, "  ")

/** `items` between `open` and `close`, each on a line of its own. */
export const block = (open: string, items: ReadonlyArray<string>, close: string): string =>
  items.length === 0 ? open + close : `${open}\n${indent(items.join(",\n"))}\n${close}`

/** As `block`, but on one line if that fits at the depth of `depth` indents. */
export const group = (open: string, items: ReadonlyArray<string>, close: string, depth: number): string => {
  const space = open.endsWith("{") ? " " : ""
  const line = open + space + items.join(", ") + space + close
  return line.includes("\n") || 2 * depth + line.length >= WIDTH ? block(open, items, close) : line
}

const wrap = (text: string): Array<string> => {
  const lines: Array<string> = []
  for (const word of text.replaceAll("*/", "*\\/").replace(UNPRINTABLE, " ").split(/\s+/).filter(Boolean)) {
    if (lines.length > 0 && lines.at(-1)!.length + word.length < WIDTH - 10) lines[lines.length - 1] += ` ${word}`
    else lines.push(word)
  }
  return lines
}

/** `code` below remarks for whoever reviews the module, and the database's own comment as its documentation. */
export const commented = (code: string, notes: ReadonlyArray<string>, comment: string | null = null): string => {
  // A comment that starts with `@ts-` is an order to the compiler.
  const lines = (text: string): Array<string> => wrap(text.replaceAll("@ts-", "\\@ts-"))
  const doc = lines(comment ?? "")
  return [
    ...notes.flatMap(lines).map((line) => `// ${line}`),
    ...doc.length > 1 ? ["/**", ...doc.map((line) => ` * ${line}`), " */"] : doc.map((line) => `/** ${line} */`),
    code
  ].join("\n")
}
