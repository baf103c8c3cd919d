import { randomFillSync } from "node:crypto"

const DIGITS = Buffer.from("0123456789abcdef")

/** Where the two digits of each of a UUID's 16 bytes start in its text. */
const PLACES = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34]

/**
 * Random UUIDs of version 4, sorted by their first 32 bits. Rows that are inserted in key order walk through the
 * index once, where unsorted keys would jump about it.
 */
export const sortedUuids = (count: number): Array<string> => {
  const bytes = randomFillSync(Buffer.allocUnsafe(count * 16))
  const leads = Uint32Array.from({ length: count }, (_, i) => bytes.readUInt32BE(i * 16)).toSorted()
  const text = Buffer.alloc(36, "-")
  return Array.from(leads, (lead, i) => {
    const start = i * 16
    bytes.writeUInt32BE(lead, start)
    bytes[start + 6] = bytes[start + 6] & 0x0f | 0x40
    bytes[start + 8] = bytes[start + 8] & 0x3f | 0x80
    for (let b = 0; b < 16; b++) {
      text[PLACES[b]] = DIGITS[bytes[start + b] >> 4]
      text[PLACES[b] + 1] = DIGITS[bytes[start + b] & 15]
    }
    return text.toString("latin1")
  })
}
