/** Gives a scalar the meaning that its field has for it. What fits nothing is left for the field's schema to refuse. */
import { fitsDouble, type Shape } from "../description.ts"
import { date, instant, Misfit, time, timestamp } from "./dates.ts"
import type { Scalar } from "./tree.ts"

const NULL = /^(|~|null|Null|NULL)$/
const BOOLEAN = /^(true|True|TRUE|false|False|FALSE)$/
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/
const RADIX = /^(0x[\da-fA-F]+|0o[0-7]+)$/
const NOT_FINITE = /^(?:([+-]?)\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN))$/

/** A number as decimal text, or as JavaScript's name for one that is not finite. Undefined for anything else. */
const numeral = (text: string, style: Scalar["style"]): string | undefined => {
  if (style === "plain") {
    if (/^[+-]?0\d+$/.test(text)) {
      throw new Misfit("with a leading zero, it could be octal, decimal or text. Remove the zero, or quote it.")
    }
    if (RADIX.test(text)) return BigInt(text).toString()
    const special = NOT_FINITE.exec(text)
    if (special !== null) return special[1] === undefined ? "NaN" : special[1] === "-" ? "-Infinity" : "Infinity"
  }
  return DECIMAL.test(text) ? text.replace(/^\+/, "") : undefined
}

const toNumber = (text: string, shape: Shape): number | string => {
  // A number field's JSON form has the values that are not finite as text, and free-form JSON has none.
  if (!DECIMAL.test(text)) return shape.anything ? Number(text) : text
  if (fitsDouble(text)) return Number(text)
  throw new Misfit(
    shape.text === undefined
      ? "the field holds a JavaScript number, which would round this one. " +
        "Shorten it, or use Column.bigint or Column.numeric."
      : "the number has more digits than JavaScript keeps. Quote it, to store it as text."
  )
}

const toText = (text: string, style: Scalar["style"], spelling: NonNullable<Shape["text"]>): string => {
  if (spelling === "text") return text
  const trimmed = text.trim()
  if (spelling !== "integer" && spelling !== "decimal") return { date, instant, time, timestamp }[spelling](trimmed)
  const digits = numeral(trimmed, style) ?? trimmed
  return spelling === "integer" ? digits.replace(/(?<=\d)\.0*$/, "") : digits
}

export const interpretScalar = ({ misfit, style, text }: Scalar, shape: Shape): unknown => {
  if (misfit !== undefined) throw new Misfit(misfit)
  if (style !== "string" && NULL.test(text)) return null
  if (style === "literal" && BOOLEAN.test(text)) return text === "true"
  if (style !== "literal" && shape.words.has(text)) return text
  // Where text will not do, quotes leave no doubt about what is meant.
  if (style !== "string" || shape.text === undefined) {
    const word = text.trim()
    const digits = shape.number ? numeral(word, style) : undefined
    if (digits !== undefined) return toNumber(digits, shape)
    if (shape.boolean && BOOLEAN.test(word)) return word.toLowerCase() === "true"
    if (shape.boolean && shape.text === undefined) {
      if (/^(true|yes|y|on|1)$/i.test(word)) return true
      if (/^(false|no|n|off|0)$/i.test(word)) return false
    }
  }
  if (shape.number && shape.text === undefined && shape.words.size === 0 && !/^(NaN|-?Infinity)$/.test(text)) {
    throw new Misfit("expected a number, such as 1234.5, with no unit or thousands separator.")
  }
  return toText(text, style, shape.text ?? "text")
}
