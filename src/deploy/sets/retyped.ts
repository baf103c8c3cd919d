/** A migration may change a column's type, and with it the text of a value that no tenant has touched. */
import { Refusal } from "../../model/problems.ts"
import type { Field } from "../../model/table.ts"
import { parseInstant } from "../../model/types/time.ts"
import { sameMark } from "./marks.ts"
import type { Mark } from "./record.ts"

const BOOLEANS = new Map([["true", "1"], ["false", "0"]])

/** One text for a number or a time, under any of the types that can hold it. */
const valueOf = ({ type }: Field, text: string): string => {
  if (["integer", "float", "numeric"].includes(type.kind) || type.sql === "boolean") {
    return BOOLEANS.get(text) ?? (/^-?\d+\.\d+$/.test(text) ? text.replace(/\.?0+$/, "") : text)
  }
  try {
    return /^(?:date|timestamp)\b/.test(type.sql) && type.kind === "other" ? parseInstant(text).join() : text
  } catch (caught) {
    if (caught instanceof Refusal) return text
    throw caught
  }
}

/** Whether a row still holds the value that the set left in it. */
export const isAsLeft = (field: Field, left: Mark | undefined, stored: Mark | undefined): boolean =>
  sameMark(field, left, stored) ||
  (typeof left === "string" && typeof stored === "string" && valueOf(field, left) === valueOf(field, stored))
