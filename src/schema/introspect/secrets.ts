/** Columns that are likely to hold a secret, by their usual names. */
import { baseOf, type StoredColumn, type StoredTable, type StoredType } from "../inspected.ts"
import { wordsOf } from "./source/naming.ts"

const SECRET = new RegExp(
  "(?:^|_)(?:(?:access|api|auth|refresh)?token|pass(?:word|wd|phrase|code)(?:hash)?|pwd|secret|hash(?:ed)?|digest|salt|" +
    "credential|encrypted|t?otp|(?:access|api|encryption|hmac|license|private|signing)_?key|" +
    "(?:auth|authorization|backup|recovery|reset|verification)_code)s?(?:_|$)"
)

/** A last word that makes the column say something about a secret. */
const ABOUT = new RegExp(
  "_(?:id|uuid|type|kind|name|label|method|alg|algorithm|format|version|status|url|uri|endpoint|prefix|hint|by|at|" +
    "count|usage|limit|policy|scope)s?$"
)

/** What the secret itself is called in a table such as `api_keys`. */
const CONTENT = /^(?:value|key|code)$/

/** Counts, flags and times are no secrets, whatever they are about. */
const canHoldOne = (stored: StoredType): boolean => {
  const type = baseOf(stored)
  return type.kind === "array"
    ? canHoldOne(type.element)
    : /^(?:text|varchar|bpchar|citext|bytea|uuid|jsonb?)$/.test(type.name)
}

export const isSecret = (table: StoredTable, column: StoredColumn): boolean => {
  const own = wordsOf(column.name).join("_")
  const name = CONTENT.test(own) ? wordsOf(table.name).join("_") : own
  return canHoldOne(column.type) && SECRET.test(name) && !ABOUT.test(name)
}
