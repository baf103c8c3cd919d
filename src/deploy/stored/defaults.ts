import type { Field } from "../../model/table.ts"
import type { Cell } from "../../model/types/columnType.ts"
import type { Statement } from "../../sql/statement.ts"
import { advanceSequence, evaluateDefault } from "../../sql/write/defaults.ts"
import type { Value } from "../input/graph.ts"
import { askAll, type Planning } from "./question.ts"
import type { StoredRows } from "./storedRows.ts"

/** What some rows need of a column's default. */
export interface Draw {
  readonly storedRows: StoredRows
  readonly field: Field
  /** How many values. */
  readonly count: number
  /** The integers that other rows give themselves, past which the column's sequence must move. */
  readonly given: ReadonlyArray<bigint>
}

/** The integers that `rows` give for a column that has a sequence. */
export const givenIntegers = (
  { facts }: StoredRows,
  { index }: Field,
  rows: () => ReadonlyArray<ReadonlyArray<Value | undefined>>
): Array<bigint> =>
  facts[index].sequence === undefined ?
    [] :
    rows().flatMap(({ [index]: value }) =>
      (typeof value === "string" || typeof value === "number") && /^-?\d+$/.test(String(value)) ? [BigInt(value)] : []
    )

const evaluate = ({ field, storedRows }: Draw, count: number): Statement =>
  evaluateDefault(storedRows.draft(), field, storedRows.facts[field.index], count)

/** The values of each draw, none of which is a given one. */
export function* drawDefaults(draws: ReadonlyArray<Draw>): Planning<Array<Array<Cell>>> {
  const wanted = draws.filter(({ count }) => count > 0)
  const advances = draws.filter(({ given }) => given.length > 0).map(({ field, given, storedRows }) =>
    advanceSequence(storedRows.draft(), storedRows.facts[field.index].sequence!, given.reduce((a, b) => a > b ? a : b))
  )
  if (wanted.length + advances.length === 0) return draws.map(() => [])
  const answers = yield* askAll([...wanted.map((draw) => evaluate(draw, draw.count)), ...advances])
  const values: Array<Array<Cell>> = []
  for (const draw of draws) {
    const taken = new Set<Cell>(draw.given.map(String))
    let free = (answers[wanted.indexOf(draw)] ?? []).map(([cell]) => cell).filter((cell) => !taken.has(cell))
    if (free.length < draw.count) {
      free = free.concat((yield evaluate(draw, draw.count - free.length)).map(([cell]) => cell))
    }
    values.push(free)
  }
  return values
}
