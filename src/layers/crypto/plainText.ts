/**
 * Tells plain text from ciphertext, in a column that holds both. Only a value's form decides, before any key is tried,
 * so a value that does not open can never become plain text. When in doubt it is ciphertext, and must open.
 */
import type { EncryptionOptions } from "../../model/describe/marks.ts"

/** A ring's mark, of any version, whatever is left of the body. */
const MARK = /^\s*p\d+:/

/** As long as the shortest body: a nonce, one byte and a tag. `{39,}` would overflow the stack on a long one. */
const BODY = /^[A-Za-z\d+/]{39}[A-Za-z\d+/]*={0,2}$/

/** A mark, or a body: alone, as the single key writes it, or after what is left of a mark. */
const resemblesCiphertext = (value: string): boolean =>
  MARK.test(value) || BODY.test(value.slice(value.lastIndexOf(":") + 1).trim())

export const isPlainText = (
  value: string,
  { plainPattern }: EncryptionOptions,
  isCiphertext: (value: string) => boolean
): boolean => !isCiphertext(value) && (!resemblesCiphertext(value) || plainPattern?.test(value) === true)
