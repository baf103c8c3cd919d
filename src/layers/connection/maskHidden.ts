/** Takes the values of hidden fields out of the server's words. It goes by SQLSTATE, as those may be in any language. */
import { hiddenColumns } from "../../model/describe/hiddenColumns.ts"
import { MASK, quote } from "../../model/table.ts"

interface Words {
  readonly code?: string
  readonly table?: string
  readonly detail?: string
}

/** Their detail is `Key (a, b)=(1, 2)`, with words around it. */
const ABOUT_A_KEY = ["23505", "23P01", "23503", "23001"]

/** By the column's name alone: the error may name a partition, or come at a commit. */
const namesHiddenColumn = (key: string): boolean => {
  const words: ReadonlyArray<string> = key.match(/[\p{L}\p{N}_$]+/gu) ?? []
  return [...hiddenColumns.values()].some((columns) =>
    [...columns].some((column) => words.includes(column) || key.includes(quote(column)))
  )
}

export const maskHidden = (
  message: string,
  { code = "", detail, table }: Words,
  query: string
): { readonly message: string; readonly detail: string | undefined } => {
  const key = ABOUT_A_KEY.includes(code) ? /^([^(]*)(\(.*?\)=\().*(\)[^)]*)$/s.exec(detail ?? "") : null
  if (key !== null) return { message, detail: namesHiddenColumn(key[2]) ? key[1] + key[2] + MASK + key[3] : detail }
  const columns = [...hiddenColumns].flatMap(([name, all]) =>
    name === table || query.includes(quote(name)) ? [...all] : []
  )
  // A failed check shows the whole row, with the columns that the statement left alone.
  if (columns.length > 0 && /^(23|44)/.test(code)) return { message, detail: undefined }
  // A value that does not fit its type is quoted, with no word of its column.
  if (code.startsWith("22") && columns.some((column) => query.includes(quote(column)))) {
    return { message: message.replace(/["«»„“「].*/s, MASK), detail: undefined }
  }
  return { message, detail }
}
