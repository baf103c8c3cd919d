/** What a cell's text means beyond itself. The reader and the writer share these, so that each undoes the other. */
import type { Shape } from "../../description.ts"

/** A spreadsheet drops quotes, so these are words. */
export const MARKERS = { null: "$null", absent: "$absent", empty: "$empty" } as const

/** How dumps of databases spell null. */
export const DUMPED_NULL = /^(?:NULL|null|\\N)$/

/** What a spreadsheet saves in place of a formula that failed, or of a value too wide for its column. */
export const FAILED = /^#(?:N\/A|(?:REF|VALUE|DIV\/0|NUM|NULL|SPILL|CALC)!|NAME\?|#{4,})$/

/** What a spreadsheet saves in place of a long run of digits. */
export const SHORTENED = /^-?\d(?:[.,]\d+)?E\+\d{2,3}$/

/** How a row of sums begins. In quotes it is a text like any other. */
export const TOTAL = /^\s*(?:(?:grand |sub-?)?total[es]?|sum(?:me)?|gesamt(?:summe)?|totaal|итого|合計|合计)\s*:?\s*$/i

const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/
const SPECIAL = new RegExp(
  [FORMULA, /^\s+$/, /^\$(?:null|absent|empty)$/, DUMPED_NULL, FAILED, SHORTENED].map(({ source }) => source).join("|")
)

const isSpecial = (text: string): boolean => SPECIAL.test(text[0] === "'" ? text.replace(/^'+/, "") : text)

/** An apostrophe keeps a text from being taken for anything else, by a spreadsheet or by the reader. */
export const guard = (text: string): string => isSpecial(text) ? `'${text}` : text

/** Only an apostrophe that `guard` would have put there is one, so 's-Hertogenbosch keeps its own. */
export const unguard = (text: string): string => text[0] === "'" && isSpecial(text) ? text.slice(1) : text

export const takesText = (shape: Shape): boolean => shape.text !== undefined || shape.words.size > 0

const JSON_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/

/** Whether a cell is read as JSON: a list, an object, or a scalar whose kind the field leaves open. */
export const isJson = (text: string, shape: Shape): boolean => {
  const mixed = takesText(shape) && (shape.number || shape.boolean)
  if (!mixed && !shape.list && !shape.mapping) return false
  const value = text.trim()
  return (shape.list && value[0] === "[") || (shape.mapping && value[0] === "{") ||
    (value.length > 1 && value[0] === "\"" && value.endsWith("\"")) ||
    (mixed &&
      ((shape.number && JSON_NUMBER.test(value)) || (shape.boolean && /^(?:true|false|TRUE|FALSE)$/.test(value))))
}
