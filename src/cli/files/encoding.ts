/** Legacy code pages, for the files of records in every format. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { BAD, type CodePage } from "../../textFile.ts"
import { usage } from "../failure.ts"

/** The value of `--encoding`. */
export const FileEncoding = Context.Reference<string | undefined>("effect-picard/cli/FileEncoding", {
  defaultValue: () => undefined
})

export interface Encoding extends CodePage {
  /** Whether the text would be read back as it is. */
  readonly holds: (text: string) => boolean
  /** Encodes the parts of one file, in turn. */
  readonly encoder: () => (text: string) => Uint8Array
}

const SAMPLE = "{a: 1,\n}"
const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))

/** The encoding that the user named. It is undefined for UTF-8. */
export const chosenEncoding = Effect.gen(function*() {
  const name = yield* FileEncoding
  if (name === undefined || /^utf-?8$/i.test(name)) return undefined
  const { default: iconv } = yield* Effect.promise(() => import("iconv-lite"))
  const again = (text: string): string => iconv.decode(iconv.encode(text, name), name)
  // The library also knows hex and base64, which are no encodings of text.
  if (!iconv.encodingExists(name) || again(SAMPLE) !== SAMPLE) {
    return yield* usage(`--encoding: "${name}" is unknown. Use a name such as windows-1252, macintosh or shift_jis.`)
  }
  const singleByte = iconv.decode(EVERY_BYTE, name).length === 256 && iconv.encode("é€я中", name).length === 4
  // Where ISO 8859 has control characters, Windows has the euro sign and curly quotes.
  const meaningless = singleByte ? /[\x80-\x9f\ufffd]/g : /\ufffd/g
  const encoding: Encoding = {
    name,
    singleByte,
    decode: (bytes) => iconv.decode(bytes, name).replace(meaningless, BAD),
    holds: (text) => again(`\n${text}`).replace(meaningless, BAD) === `\n${text}`,
    encoder: () => {
      const encoder = iconv.getEncoder(name, { addBOM: true })
      return (text) => encoder.write(text)
    }
  }
  return encoding
})
