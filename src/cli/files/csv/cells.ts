/** From a cell to the node that it stands for, by its field. */
import type { Shape } from "../../description.ts"
import { Misfit } from "../dates.ts"
import { parseJson } from "../json.ts"
import { Fault, type Node } from "../tree.ts"
import type { Cell } from "./grid.ts"
import { isNumeric, type Notation, plainNumber, ROUNDED } from "./numbers.ts"
import { DUMPED_NULL, FAILED, isJson, MARKERS, SHORTENED, takesText, unguard } from "./signs.ts"

export interface Conventions extends Notation {
  /** The file has quotes around everything, so `""` says no more than an empty cell. */
  readonly quotesAll: boolean
}

/** A `blank` is null or absent, as its field allows. */
export type Content = Node | "blank" | "absent"

export const nullAt = (at: number): Node => ({ kind: "scalar", at, text: "null", style: "literal" })

const textAt = (at: number, text: string): Node => ({ kind: "scalar", at, text, style: "string" })

/** The shape of a cell that is no object. A row with a key of one field is named by that field's value. */
export const scalarShape = (shape: Shape): Shape => shape.soleKey === undefined ? shape : shape.member(shape.soleKey)

const AS_TEXT = "If it is text, put an apostrophe before it."

/** Refuses what is more likely a spreadsheet's or a dump's doing than the text that it spells. */
const checkText = (text: string, shape: Shape): void => {
  if (shape.words.has(text)) return
  if (FAILED.test(text)) {
    throw new Misfit(
      `this is a spreadsheet's error, and no value. Correct the cell.${shape.text === "text" ? ` ${AS_TEXT}` : ""}`
    )
  }
  if (shape.text !== "text") return
  if (SHORTENED.test(text)) throw new Misfit(`${ROUNDED} ${AS_TEXT}`)
  if (shape.nullable && DUMPED_NULL.test(text)) {
    throw new Misfit(`this could be null or text. For null, leave the cell empty. ${AS_TEXT}`)
  }
}

const jsonAt = (at: number, text: string): Node => {
  try {
    return parseJson(/^\s*(?:TRUE|FALSE)\s*$/.test(text) ? text.toLowerCase() : text, () => at)
  } catch (caught) {
    throw caught instanceof Fault ? new Misfit(`in the cell's JSON, ${caught.message}`) : caught
  }
}

const valueAt = (at: number, written: string, shape: Shape, notation: Notation): Node => {
  // Some programs write a formula, to keep a spreadsheet from dropping zeros.
  const literal = written[0] === "=" ? /^="([^"]*)"$/.exec(written)?.[1] : undefined
  const text = literal ?? unguard(written)
  if (isJson(text, shape)) return jsonAt(at, text)
  const scalar = scalarShape(shape)
  if (text === written) {
    const isText = scalar.text === "text" || scalar.words.has(text)
    if (shape.anything ? text === "null" : !isText && DUMPED_NULL.test(text)) return nullAt(at)
    checkText(text, scalar === shape ? shape : { ...scalar, nullable: shape.nullable })
  }
  if (!takesText(scalar) && !scalar.number && !scalar.boolean && (scalar.list || scalar.mapping)) {
    throw new Misfit(
      scalar.list
        ? `expected a list in JSON, such as ["a", "b"].`
        : "expected an object in JSON. Or give each of its keys a column, named with a dot, as in ship.name."
    )
  }
  const numeric = isNumeric(scalar) && !scalar.words.has(text)
  const value = textAt(at, numeric ? plainNumber(text.trim(), scalar, notation) : text)
  return shape.soleKey === undefined
    ? value
    : { kind: "mapping", at, entries: new Map([[shape.soleKey, { at, value }]]) }
}

export const contentOf = ({ at, quoted, text }: Cell, shape: Shape, conventions: Conventions): Content => {
  if (text === MARKERS.absent) return "absent"
  if (text === MARKERS.null) return nullAt(at)
  if (text === MARKERS.empty) return textAt(at, "")
  if (text.trim() === "") {
    const meant = text !== "" || (quoted && !conventions.quotesAll)
    return meant && (shape.text === "text" || shape.words.has(text)) ? textAt(at, text) : "blank"
  }
  try {
    return valueAt(at, text, shape, conventions)
  } catch (caught) {
    if (caught instanceof Misfit) return { kind: "scalar", at, text, style: "string", misfit: caught.message }
    throw caught
  }
}
