import { contenders } from "../contenders/index.mjs"
import { count, duration, table, times } from "./format.mjs"

const mark = (met) => met === undefined ? "" : met ? "met" : "**missed**"

const timeTable = (results) => {
  const names = Object.keys(contenders).filter((name) => results.some((result) => name in result.times))
  const cell = ({ median, samples, spread }, calls) =>
    `${duration(median / calls)}${samples.length > 1 ? ` ±${Math.round(spread * 100)}%` : ""} (${samples.length})`
  return table(
    ["Work", ...names.map((name) => contenders[name].label)],
    results.map((
      { calls, times, title }
    ) => [title, ...names.map((name) => times[name] ? cell(times[name], calls) : "")])
  )
}

const targetTable = (results) =>
  table(
    ["Work", "Time against the floor", "Target", "Speed against the fastest peer", "Target"],
    results.map(({ targets, title, verdicts: { floor, peer } }) => [
      title,
      ...floor ? [times(floor.ratio), `at most ${targets.floor}×: ${mark(floor.met)}`] : ["", ""],
      ...peer
        ? [
          `${times(peer.ratio)} (${contenders[peer.name].label})`,
          `${targets.peer === 1 ? "ahead" : `${targets.peer}×`}: ${mark(peer.met)}`
        ]
        : ["", ""]
    ])
  )

const extrasTable = (extras) =>
  table(
    ["Measure", "Result", "Target"],
    extras.map(({ met, result, target, title }) => [title, result, target ? `${target}: ${mark(met)}` : ""])
  )

const legend = "Times are medians for one call, ± half the interquartile range, with the number of runs in brackets."

export const markdown = ({ extras, notes, workloads }) => {
  const sections = [...new Set(workloads.map(({ rows }) => rows))].flatMap((rows) => {
    const results = workloads.filter((result) => result.rows === rows)
    const judged = results.filter(({ verdicts }) => verdicts.floor ?? verdicts.peer)
    return [`### ${count(rows)} rows`, timeTable(results), ...judged.length > 0 ? [targetTable(judged)] : []]
  })
  if (extras.length > 0) sections.push("### Other measures", extrasTable(extras))
  return [...sections, "### Conditions", [legend, ...notes].map((note) => `- ${note}`).join("\n")].join("\n\n")
}
