/** How far a slot may advance. A position in the log is an LSN, here as one number. */

export const parseLsn = (text: string): bigint => {
  const [high, low] = text.split("/").map((half) => BigInt(`0x${half}`))
  return high << 32n | low
}

export const printLsn = (lsn: bigint): string => `${(lsn >> 32n).toString(16)}/${(lsn & 0xffffffffn).toString(16)}`

interface Entry {
  unhandled: number
  /** Undefined until the commit has arrived. */
  end: bigint | undefined
  next: Entry | undefined
}

/** The slot passes a transaction once all its changes and all earlier ones are handled, in whatever order that was. */
export class Progress {
  private passed: bigint
  private first: Entry | undefined
  private last: Entry | undefined

  constructor(confirmed: bigint) {
    this.passed = confirmed
  }

  /** All before this is handled. */
  get confirmed(): bigint {
    while (this.first?.end !== undefined && this.first.unhandled === 0) {
      if (this.first.end > this.passed) this.passed = this.first.end
      this.first = this.first.next
    }
    return this.passed
  }

  begin(): void {
    const entry: Entry = { unhandled: 0, end: undefined, next: undefined }
    if (this.first === undefined) this.first = entry
    else this.last!.next = entry
    this.last = entry
  }

  /** Counts a change of the open transaction. The result marks it as handled, however often it is called. */
  change(): () => void {
    const entry = this.last!
    let handled = false
    entry.unhandled++
    return () => {
      if (!handled) entry.unhandled--
      handled = true
    }
  }

  commit(end: bigint): void {
    this.last!.end = end
  }

  /** The server has sent all before `lsn`. Without this, a quiet table would keep the log of the busy ones. */
  idle(lsn: bigint): void {
    if (this.first === undefined) this.begin()
    else if (this.last!.end === undefined || this.last!.end >= lsn) return
    this.commit(lsn)
  }
}
