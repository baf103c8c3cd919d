import type { Field } from "../../model/table.ts"
import { cellList } from "../columns.ts"
import { type Source, source } from "../source.ts"
import type { Draft, Statement } from "../statement.ts"
import type { Level } from "./level.ts"
import { sortingSql, type Term, withKey } from "./order.ts"
import { conditionOf, termSql } from "./select.ts"

export interface Roots {
  readonly from: Source
  /** A WHERE clause. */
  readonly where: string
  /** The terms of an ORDER BY. */
  readonly order: string
}

/**
 * The top-level rows of an export. Rows that hang from no other by one of `parentKeys` come first, so that the others
 * can nest under them. Text is in byte order, which is the same in every database.
 */
export const rootsOf = (
  draft: Draft,
  level: Level,
  parentKeys: ReadonlyArray<ReadonlyArray<Field>>,
  order: ReadonlyArray<Term>
): Roots => {
  const from = source(draft, level.table)
  const terms = withKey(level.table, order).map((term) => {
    const sql = termSql(draft, from, term)
    return (term.field.type.kind === "text" ? `${sql}::text COLLATE "C"` : sql) + sortingSql(term)
  })
  const hanging = parentKeys.map((fields) => `num_nulls(${fields.map(from.column).join(", ")}) = 0`)
  return { from, where: from.where(conditionOf(draft, from, level)), order: [...hanging, ...terms].join(", ") }
}

export const selectRoots = (draft: Draft, { from, order, where }: Roots, columns: ReadonlyArray<Field>): Statement =>
  draft.finish(
    `SELECT ${cellList(from.column, from.table.fields, columns)} FROM ${from.from}${where} ORDER BY ${order}`
  )
