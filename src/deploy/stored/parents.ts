/** Follows foreign keys to the rows that they name, so that rows can be told by natural keys in place of ids. */
import type { ValidationError } from "../../errors.ts"
import { MOST_DEPTH } from "../../model/depth.ts"
import { misfit } from "../../model/problems.ts"
import { type BelongsTo, type Field, linksWithin, naturalKeyOf, type Table } from "../../model/table.ts"
import type { Row, Value } from "../input/graph.ts"
import { keyNamed, valuesOf } from "../input/values.ts"
import type { Planning } from "./question.ts"
import type { StoredRows } from "./storedRows.ts"
import { TupleMap } from "./tupleMap.ts"
import type { Workspace } from "./workspace.ts"

/** A foreign key's values, to be followed. */
export type Lead = readonly [target: Table, key: ReadonlyArray<Value>]

export const keyTooDeep = ({ name }: Table): ValidationError =>
  misfit(
    name,
    `naming a row by its lookup fields takes references nested over ${MOST_DEPTH} deep, which is the limit of a plan ` +
      `or an export. Give ${name} lookup fields that do not include its parent, or make the chain shorter.`
  )

export class Parents {
  private readonly workspace: Workspace
  /** The links that are part of a table's natural key. */
  readonly keyLinks: (table: Table) => ReadonlyArray<BelongsTo>
  private readonly known = new Map<StoredRows, { readonly rows: TupleMap<Row>; count: number }>()
  private readonly followed = new Set<Row>()

  constructor(
    workspace: Workspace,
    linksOf: (table: Table) => ReadonlyArray<BelongsTo>,
    keyOf: (table: Table) => ReadonlyArray<Field> = naturalKeyOf
  ) {
    this.workspace = workspace
    const links = new Map<Table, ReadonlyArray<BelongsTo>>()
    this.keyLinks = (table) => {
      if (!links.has(table)) links.set(table, linksWithin(linksOf(table), keyOf(table)))
      return links.get(table)!
    }
  }

  private findIn(storedRows: StoredRows, key: ReadonlyArray<Value>): Row | undefined {
    let known = this.known.get(storedRows)
    if (known === undefined) this.known.set(storedRows, known = { rows: new TupleMap(), count: 0 })
    const { rows, table } = storedRows
    for (; known.count < rows.length; known.count++) {
      known.rows.set(valuesOf(rows[known.count], table.key), rows[known.count])
    }
    return known.rows.get(key)
  }

  /** The row with this key, if `load` has been given it and there is one. */
  find(target: Table, key: ReadonlyArray<Value>): Row | undefined {
    const own = this.workspace.storedRows(target)
    return this.findIn(own, key) ?? (own.shared && this.findIn(own.shared, key))
  }

  /** Reads the rows that `leads` name, and those that their natural keys name in turn. */
  *load(leads: ReadonlyArray<Lead>): Planning<void> {
    for (let level = leads, depth = 0; level.length > 0; depth++) {
      const whole = level.filter(([, key]) => !key.includes(null))
      if (depth > MOST_DEPTH && whole.length > 0) throw keyTooDeep(whole[0][0])
      for (const table of new Set(whole.map(([target]) => target))) {
        const own = this.workspace.storedRows(table)
        for (const storedRows of own.shared === undefined ? [own] : [own, own.shared]) {
          const unknown = whole.filter(([target, key]) => target === table && this.find(table, key) === undefined)
          yield* storedRows.load(table.key, unknown.map(([, key]) => key))
        }
      }
      level = whole.flatMap(([target, key]) => {
        const row = this.find(target, key)
        if (row === undefined || this.followed.has(row)) return []
        this.followed.add(row)
        return this.keyLinks(target).map((link): Lead => [link.target, keyNamed(row, link)])
      })
    }
  }
}
