/** Which columns a trigger fills in a new row, as far as its source tells. */

/** A trigger that runs before each row is inserted. */
export interface InsertTrigger {
  /** Its CREATE TRIGGER statement. */
  readonly definition: string
  /** The body of its function, if that is PL/pgSQL. */
  readonly source: string | null
}

const NOT_CODE = /--.*|\/\*[^]*?\*\/|'(?:[^']|'')*'|\$(\w*)\$[^]*?\$\1\$|("(?:[^"]|"")*")|(\bnew\s*\.\s*)|\w+/gi

/** In lower case but for quoted names, without comments, and with no string but 'insert'. */
const codeOf = (sql: string): string =>
  sql.replace(NOT_CODE, (token, _, quoted, row) => {
    if (quoted !== undefined) {
      return /^"[a-z_]\w*"$/.test(token) && token === token.toLowerCase() ? token.slice(1, -1) : token
    }
    return row !== undefined ? "new." : /^\w|^'INSERT'$/.test(token) ? token.toLowerCase() : " "
  })

const escaped = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&")

/** A pattern for the column of the new row, as `codeOf` spells it. */
const patternOf = (column: string): string =>
  `\\bnew\\.${escaped(codeOf(`"${column.replaceAll("\"", "\"\"")}"`))}(?![\\w"])`

/** Whether a condition holds for every new row that lacks the column. */
const holds = (condition: string, own: string): boolean =>
  condition.replace(/[()]/g, " ").split(/\bor\b/).some((either) =>
    either.split(/\band\b/).every((part) =>
      new RegExp(`^\\s*(?:${own}\\s+is\\s+null|tg_op\\s*=\\s*'insert')\\s*$`).test(part)
    )
  )

const STEPS =
  /\bend\s+(?:if|case|loop)\b|\b(?:els)?if\b([^;]*?)\bthen\b|\b(?:else|begin|loop|case)\b|[^;\s][^;]*?(?:;|(?=\bloop\b))/g

/** Whether the body is sure to give the column a value that does not come from the column itself. */
const assigns = (source: string, own: string): boolean => {
  /** For each open block, whether it is sure to run. */
  const open: Array<boolean> = []
  const assignment = new RegExp(`^${own}\\s*:?=([^]*)|^select\\b([^]*\\binto\\s+(?:strict\\s+)?)${own}([^]*)`)
  const code = codeOf(source)
  for (const [statement, condition] of code.slice(Math.max(code.search(/\bbegin\b/), 0)).matchAll(STEPS)) {
    if (/^end\s+(?:if|case|loop)$/.test(statement)) open.pop()
    else if (condition !== undefined && statement.startsWith("if")) open.push(holds(condition, own))
    else if (condition !== undefined || statement === "else") open.splice(-1, 1, false)
    else if (statement === "loop" || statement === "case") open.push(false)
    else if (open.every(Boolean)) {
      const value = assignment.exec(statement)?.slice(1).join(" ")
      if (value !== undefined) {
        return !new RegExp(own).test(value.replace(new RegExp(`^\\s*coalesce\\s*\\(\\s*${own}`), ""))
      }
    }
  }
  return false
}

/** It errs on the side of no: a trigger that only tidies a given value, or sets one for some rows, fills nothing. */
export const fills = ({ definition, source }: InsertTrigger, column: string): boolean => {
  const own = patternOf(column)
  const [, condition, call] = / FOR EACH ROW (?:WHEN ([^]*?) )?EXECUTE FUNCTION ([^]*)$/.exec(definition) ?? []
  if (condition !== undefined && !holds(codeOf(condition), own)) return false
  return source === null
    ? /^tsvector_update_trigger(?:_column)?\('((?:[^']|'')*)'/.exec(call)?.[1].replaceAll("''", "'") === column
    : assigns(source, own)
}
