import { contenders } from "../contenders/index.mjs"
import { table, times } from "./format.mjs"

/** A workload's milliseconds, by the names of the contenders that ran it. */
export interface Timed {
  readonly title: string
  readonly times: Record<string, { readonly median: number }>
}

const known: Record<string, { readonly label: string; readonly peer?: boolean }> = contenders

export const labelOf = (name: string): string => known[name].label

const ratios = ({ times: measured, title }: Timed): Array<string> => {
  const { floor, picard } = measured
  const [fastest] = Object.keys(measured).filter((name) => known[name].peer)
    .sort((a, b) => measured[a].median - measured[b].median)
  return [
    title,
    floor ? times(picard.median / floor.median) : "",
    fastest ? `${times(measured[fastest].median / picard.median)} (${labelOf(fastest)})` : ""
  ]
}

/** effect-picard's time over the floor's, and the fastest peer's over effect-picard's. No table if there is no ratio. */
export const ratioTable = (results: ReadonlyArray<Timed>): Array<string> => {
  const rows = results.filter(({ times }) => "picard" in times && Object.keys(times).length > 1).map(ratios)
  return rows.length === 0 ? [] : [table(["Work", "Time against the floor", "Speed against the fastest peer"], rows)]
}
