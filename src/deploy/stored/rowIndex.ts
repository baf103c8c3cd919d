import type { Field } from "../../model/table.ts"
import type { Row, Value } from "../input/graph.ts"
import { finalValue, WAITING } from "../input/values.ts"
import { KeyIndex } from "./keyIndex.ts"

/** Gives values that the database finds equal one spelling. */
export type Speller = (value: Value) => unknown

/** Rows by what some fields will hold, compared as the database compares them. */
export class RowIndex {
  private readonly fields: ReadonlyArray<Field>
  private readonly rows: KeyIndex<Row>
  private readonly spell: ((value: Value, depth: number) => unknown) | undefined

  constructor(fields: ReadonlyArray<Field>, spellers: ReadonlyArray<Speller | undefined>) {
    const spell = (value: Value, depth: number): unknown => spellers[depth]?.(value) ?? value
    this.fields = fields
    this.rows = new KeyIndex(fields.length, (row, depth) => spell(finalValue(row, fields[depth]) as Value, depth))
    this.spell = spellers.some((speller) => speller !== undefined) ? spell : undefined
  }

  /** A row is left out while one of its values waits for another row. */
  add(row: Row): void {
    for (const field of this.fields) if (finalValue(row, field) === WAITING) return
    this.rows.add(row)
  }

  find(values: ReadonlyArray<Value>): Row | Array<Row> | undefined {
    return this.rows.find(this.spell === undefined ? values : values.map(this.spell))
  }

  all(values: ReadonlyArray<Value>): ReadonlyArray<Row> {
    const found = this.find(values)
    return found === undefined ? [] : Array.isArray(found) ? found : [found]
  }
}
