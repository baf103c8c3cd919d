import { parseInstant, printInstant } from "../../model/types/time.ts"
import type { Row } from "../input/graph.ts"

/** The microseconds between two times that the row's `deletedAt` column can tell apart. */
const resolutionOf = ({ stored: { facts, table } }: Row): number =>
  10 ** (6 - Number(/\((\d)\)/.exec(facts[table.deletedAt!.index].type)?.[1] ?? 6))

/**
 * The time at which to delete `rows` softly. A restore brings back the children that have their parent's time, so this
 * is `now` moved on, as little as the columns allow, past the times of the children that were `deletedBefore`.
 */
export const deletionTime = (now: number, rows: ReadonlyArray<Row>, deletedBefore: ReadonlyArray<Row>): string => {
  const text = printInstant(now)
  if (deletedBefore.length === 0) return text
  const resolution = rows.concat(deletedBefore).reduce((coarsest, row) => Math.max(coarsest, resolutionOf(row)), 1)
  const taken = deletedBefore.map(({ cells, stored }) => {
    const [millis, micros] = parseInstant(cells[stored.table.deletedAt!.index] as string)
    return (millis - now) * 1000 + micros
  })
  let later = 0
  for (const time of taken.toSorted((a, b) => a - b)) {
    if (Math.abs(time - later) < resolution) later = time + resolution
  }
  return later === 0
    ? text
    : printInstant(now + Math.floor(later / 1000)).replace("Z", `${String(later % 1000).padStart(3, "0")}Z`)
}
