/** What the earlier batches of a streamed deploy touched, kept small enough for millions of rows. */
import { hash } from "node:crypto"
import { invalid } from "../model/problems.ts"
import type { Field } from "../model/table.ts"
import { textOf } from "../model/types/columnType.ts"
import { type Graph, NO_IDENTITY, type Node, pathOf } from "./graph.ts"
import { cellOf, isHidden, type Row, valuesOf } from "./row.ts"
import type { StepChanges } from "./step.ts"

const WORDS = 4

/** A map from 96-bit digests to record positions, in 16 bytes an entry, outside the heap. */
class DigestMap {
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

  set(text: string, position: number): void {
    if (this.size * 2 * WORDS >= this.slots.length) {
      const old = this.slots
      this.slots = new Uint32Array(old.length * 2)
      this.size = 0
      for (let at = 0; at < old.length; at += WORDS) {
        if (old[at + 3] !== 0) this.put(old[at], old[at + 1], old[at + 2], old[at + 3])
      }
    }
    this.put(...DigestMap.words(text), position + 1)
  }
}

const rootOf = (node: Node): Node => node.parent === undefined ? node : rootOf(node.parent)

const keyText = (row: Row, fields: ReadonlyArray<Field>): string =>
  JSON.stringify([
    row.stored.table.name,
    fields.map(({ index }) => index),
    valuesOf(row, fields).map((value, i) => {
      const cell = textOf(cellOf(value))
      return cell === null ? cell : fields[i].type.canonical?.(cell) ?? cell
    })
  ])

export class Ledger {
  private readonly meant = new DigestMap()
  private readonly deleted = new DigestMap()

  /** Refuses what `apply` would have refused or done otherwise, had it seen the whole input at once. */
  check({ links, records, table }: Graph, { tables }: StepChanges): void {
    const earlier = (position: number): string => `${table.name}[${position}]`
    for (const record of records) {
      const row = record.row!
      if (record.identity === NO_IDENTITY || links.has(record)) continue
      const twin = row.isNew ? undefined : this.meant.get(keyText(row, record.table.key))
      if (twin !== undefined) {
        throw invalid(
          pathOf(record),
          `it is the same ${record.table.name} as a record of ${earlier(twin)}. Keep one of the two.`
        )
      }
      const leaver = row.isNew || isHidden(row) ? this.deleted.get(keyText(row, record.identity)) : undefined
      if (leaver !== undefined) {
        throw invalid(
          pathOf(record),
          `it moves here from ${earlier(leaver)}, whose batch has deleted it as an orphan. ` +
            "Put its new parent first, or raise batchSize."
        )
      }
    }
    for (const { cause, row } of tables.flatMap(({ removals }) => removals)) {
      const keeper = this.meant.get(keyText(row, row.stored.table.key))
      if (keeper !== undefined) {
        throw invalid(
          pathOf(cause!.parent),
          `its ${cause!.relation.name} would delete a row that ${earlier(keeper)} gives. List the row in one place.`
        )
      }
    }
  }

  /** Call it once the batch is written, and its new rows have their keys. */
  note({ records }: Graph, { tables }: StepChanges): void {
    for (const record of records) {
      this.meant.set(keyText(record.row!, record.table.key), rootOf(record).position as number)
    }
    for (const { cause, row } of tables.flatMap(({ removals }) => removals)) {
      const { key, lookup } = row.stored.table
      for (const fields of [key, lookup]) {
        this.deleted.set(keyText(row, fields), rootOf(cause!.parent).position as number)
      }
    }
  }
}
