import type { Field } from "../model/table.ts"
import { finalValue, type Row, type Value, WAITING } from "./row.ts"

/** Gives values that the database finds equal one spelling. */
export type Speller = (value: Value) => unknown

/** One row, rows with the same whole key, or rows told apart by the key's next part. */
type Branch = Row | Array<Row> | Map<unknown, Branch>

/**
 * Rows by what some fields will hold. It is a tree of maps that grows a level only where rows share the parts so far,
 * so that most rows cost one map entry, and no key is ever built or kept.
 */
export class RowIndex {
  private readonly fields: ReadonlyArray<Field>
  private readonly spellers: ReadonlyArray<Speller | undefined>
  private readonly root = new Map<unknown, Branch>()

  constructor(fields: ReadonlyArray<Field>, spellers: ReadonlyArray<Speller | undefined>) {
    this.fields = fields
    this.spellers = spellers
  }

  private spell(depth: number, value: Value): unknown {
    const speller = this.spellers[depth]
    return speller === undefined ? value : speller(value)
  }

  private partOf(row: Row, depth: number): unknown {
    return this.spell(depth, finalValue(row, this.fields[depth]) as Value)
  }

  /** A row is left out while one of its values waits for another row. */
  add(row: Row): void {
    for (const field of this.fields) if (finalValue(row, field) === WAITING) return
    for (let map = this.root, depth = 0;; depth++) {
      const part = this.partOf(row, depth)
      const there = map.get(part)
      if (there === undefined) return void map.set(part, row)
      if (Array.isArray(there)) return void there.push(row)
      if (there instanceof Map) map = there
      else if (depth === this.fields.length - 1) return void map.set(part, [there, row])
      else map.set(part, map = new Map([[this.partOf(there, depth + 1), there]]))
    }
  }

  find(values: ReadonlyArray<Value>): Row | Array<Row> | undefined {
    let branch: Branch | undefined = this.root
    let depth = 0
    for (; branch instanceof Map; depth++) branch = branch.get(this.spell(depth, values[depth]))
    for (; branch !== undefined && depth < values.length; depth++) {
      if (this.partOf(branch as Row, depth) !== this.spell(depth, values[depth])) return undefined
    }
    return branch
  }

  all(values: ReadonlyArray<Value>): ReadonlyArray<Row> {
    const found = this.find(values)
    return found === undefined ? [] : Array.isArray(found) ? found : [found]
  }
}
