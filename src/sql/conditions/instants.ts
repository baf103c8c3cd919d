/**
 * Conditions on a time that is stored more exactly than it is read. A value stands for all the stored ones that are read
 * as it, so a row is found by what was read of it. Each form lets an index serve.
 */
import type { Comparison } from "../../model/request/condition.ts"
import type { ColumnType } from "../../model/types/columnType.ts"
import type { Draft } from "../statement.ts"

type Resolution = NonNullable<ColumnType["resolution"]>

const lastOf = (value: string, { interval }: Resolution): string =>
  `${value} + (${interval} - interval '1 microsecond')`

/** `value` is a parameter. Its first use gives it the column's type. */
export const isReadAs = (sql: string, value: string, resolution: Resolution): string =>
  `(${sql} >= ${value} AND ${sql} <= ${lastOf(value, resolution)})`

export const comparesAsRead = (sql: string, op: Comparison, value: string, resolution: Resolution): string =>
  op === "<" || op === ">="
    ? `${sql} ${op} ${value}`
    // The CASE is folded away, once it has given the parameter the column's type.
    : `${sql} ${op} ${lastOf(`CASE WHEN FALSE THEN ${sql} ELSE ${value} END`, resolution)}`

/** Up to this many values, each gets a range of its own. */
const FEW = 20

export const isReadAsAny = (draft: Draft, sql: string, type: ColumnType, cells: ReadonlyArray<string>): string => {
  const resolution = type.resolution!
  if (cells.length <= FEW) {
    return `(${cells.map((cell) => isReadAs(sql, draft.parameter(cell), resolution)).join(" OR ")})`
  }
  const sorted = cells.toSorted((a, b) => Number(resolution.cut(a)) - Number(resolution.cut(b)))
  return `(${sql} >= ${draft.parameter(sorted[0])} AND ` +
    `${comparesAsRead(sql, "<=", draft.parameter(sorted.at(-1)!), resolution)} AND ` +
    `(${sql} = ANY(${draft.list(cells)}) OR ${type.asRead!(sql)} = ANY(${draft.list(cells)})))`
}
