/** A text file's bytes as text, however it was saved. Record files and migrations are both read by this. */
import { isAscii, isUtf8 } from "node:buffer"

/** A byte-order mark, or else the zero bytes of a first character in ASCII. These are the rules of YAML 1.2. */
const SIGNATURES = [
  ["UTF-32BE", /^0000(feff|00..)/],
  ["UTF-32LE", /^(fffe|..00)0000/],
  ["UTF-16BE", /^(feff|00)/],
  ["UTF-16LE", /^(fffe|..00)/]
] as const

/** What cannot be decoded becomes half of a surrogate pair, which no valid text has. */
export const BAD = "\ud800"

const decode = (bytes: Buffer, encoding: string): string => {
  if (encoding === "UTF-8") {
    const text = bytes.toString()
    if (isUtf8(bytes)) return text
    const again = Buffer.from(text)
    const valid = bytes.subarray(0, again.findIndex((byte, i) => byte !== bytes[i]))
    return valid.toString().replace(/\ufffd$/, "") + BAD
  }
  const width = encoding.startsWith("UTF-16") ? 2 : 4
  const whole = bytes.subarray(0, bytes.length - bytes.length % width)
  if (encoding.endsWith("BE")) whole[width === 2 ? "swap16" : "swap32"]()
  let text = width === 2 ? whole.toString("utf16le") : ""
  for (let i = 0; width === 4 && i < whole.length; i += 4) {
    const point = whole.readUInt32LE(i)
    text += point > 0x10ffff ? BAD : String.fromCodePoint(point)
  }
  return whole.length < bytes.length ? text + BAD : text
}

export interface Decoded {
  readonly text: string
  /** Why the file cannot be used, and where in `text` that shows. */
  readonly fault: { readonly at: number; readonly message: string } | undefined
}

/** An encoding that the user named. */
export interface CodePage {
  readonly name: string
  /** Gives half of a surrogate pair for bytes that mean nothing in it. */
  readonly decode: (bytes: Buffer) => string
  /** Each byte is a character, so text in it is hardly ever UTF-8 as well. */
  readonly singleByte: boolean
}

export interface TextFormat {
  /** The encoding of a file with no byte-order mark. */
  readonly codePage?: CodePage | undefined
  /** What to do about bytes that are in no known encoding. */
  readonly advice?: string | undefined
  /** Whether a file with no byte-order mark may be other than UTF-8. */
  readonly guessesEncoding: boolean
  /** Gets the text without its mark, and evens out what the format does not count. */
  readonly normalize: (text: string) => string
}

export const decodeTextFile = (bytes: Buffer, format: TextFormat): Decoded => {
  const { advice = "Save it as UTF-8.", guessesEncoding, normalize } = format
  const start = bytes.toString("hex", 0, 4)
  const marked = /^(?:efbbbf|fffe|feff|0000feff)/.test(start)
  const codePage = marked ? undefined : format.codePage
  const signatures = guessesEncoding || marked ? SIGNATURES : []
  const encoding = signatures.find(([, signature]) => signature.test(start))?.[0] ?? "UTF-8"
  const text = normalize((codePage?.decode(bytes) ?? decode(bytes, encoding)).replace(/^\ufeff/, ""))
  const refuse = (at: number, message: string): Decoded => ({ text, fault: { at, message } })
  if (start === "d0cf11e0" || (start === "504b0304" && /xl\/|opendocument/.test(bytes.toString("latin1", 0, 4096)))) {
    return refuse(0, "the file is a workbook, and not text. Save the sheet as CSV.")
  }
  if (/^(1f8b|504b0304)/.test(start)) return refuse(0, "the file is compressed. Unpack it first.")
  if (codePage?.singleByte && !isAscii(bytes) && isUtf8(bytes)) {
    return refuse(
      Math.max(0, text.search(/\P{ASCII}/u)),
      `the file is UTF-8, and reading it as ${codePage.name} would garble this character. Name no encoding.`
    )
  }
  if (!text.isWellFormed()) {
    return refuse(
      text.search(/\p{Surrogate}/u),
      `the bytes here are not ${codePage?.name ?? encoding}, so the file's encoding is unknown. ${advice}`
    )
  }
  return text.includes("\0")
    ? refuse(text.indexOf("\0"), "there is a NUL byte here. Remove it, or save the file as UTF-8 text.")
    : { text, fault: undefined }
}
