/** A text file's bytes as text, however it was saved. Record files and migrations are both read by this. */
import { isUtf8 } from "node:buffer"

/** A byte-order mark, or else the zero bytes of a first character in ASCII. These are the rules of YAML 1.2. */
const SIGNATURES = [
  ["UTF-32BE", /^0000(feff|00..)/],
  ["UTF-32LE", /^(fffe|..00)0000/],
  ["UTF-16BE", /^(feff|00)/],
  ["UTF-16LE", /^(fffe|..00)/]
] as const

/** What cannot be decoded becomes half of a surrogate pair, which no valid text has. */
const BAD = "\ud800"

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

export interface TextFormat {
  /** Whether a file with no byte-order mark may be other than UTF-8. */
  readonly guessesEncoding: boolean
  /** Gets the text without its mark, and evens out what the format does not count. */
  readonly normalize: (text: string) => string
}

export const decodeTextFile = (bytes: Buffer, { guessesEncoding, normalize }: TextFormat): Decoded => {
  const start = bytes.toString("hex", 0, 4)
  const signatures = guessesEncoding || /^(?:fffe|feff|0000feff)/.test(start) ? SIGNATURES : []
  const encoding = signatures.find(([, signature]) => signature.test(start))?.[0] ?? "UTF-8"
  const text = normalize(decode(bytes, encoding).replace(/^\ufeff/, ""))
  const refuse = (at: number, message: string): Decoded => ({ text, fault: { at, message } })
  if (/^(1f8b|504b0304)/.test(start)) return refuse(0, "the file is compressed. Unpack it first.")
  if (!text.isWellFormed()) {
    return refuse(
      text.search(/\p{Surrogate}/u),
      `the bytes here are not ${encoding}, so the file's encoding is unknown. Save it as UTF-8.`
    )
  }
  return text.includes("\0")
    ? refuse(text.indexOf("\0"), "there is a NUL byte here. Remove it, or save the file as UTF-8 text.")
    : { text, fault: undefined }
}
