import { hash } from "node:crypto"

const WORDS = 4

/** A map from 96-bit digests to whole numbers, in 16 bytes an entry, outside the heap. */
export class DigestMap {
  private slots = new Uint32Array(WORDS * 1024)
  private size = 0

  /** The slot that holds the digest, or the empty one where it belongs. */
  private find(a: number, b: number, c: number): number {
    const { slots } = this
    const mask = slots.length - 1
    let at = (a * WORDS) & mask
    while (slots[at + 3] !== 0 && (slots[at] !== a || slots[at + 1] !== b || slots[at + 2] !== c)) {
      at = (at + WORDS) & mask
    }
    return at
  }

  private put(a: number, b: number, c: number, entry: number): void {
    const at = this.find(a, b, c)
    if (this.slots[at + 3] === 0) this.size++
    this.slots.set([a, b, c, entry], at)
  }

  private static words(text: string): [number, number, number] {
    const digest = hash("sha256", text, "buffer")
    return [digest.readUInt32LE(0), digest.readUInt32LE(4), digest.readUInt32LE(8)]
  }

  get(text: string): number | undefined {
    const entry = this.size === 0 ? 0 : this.slots[this.find(...DigestMap.words(text)) + 3]
    return entry === 0 ? undefined : entry - 1
  }

  set(text: string, value: number): void {
    if (this.size * 2 * WORDS >= this.slots.length) {
      const old = this.slots
      this.slots = new Uint32Array(old.length * 2)
      this.size = 0
      for (let at = 0; at < old.length; at += WORDS) {
        if (old[at + 3] !== 0) this.put(old[at], old[at + 1], old[at + 2], old[at + 3])
      }
    }
    this.put(...DigestMap.words(text), value + 1)
  }
}
