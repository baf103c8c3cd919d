import { contenders } from "../contenders/index.mjs"
import { count, duration, table } from "./format.mjs"
import { ratioTable } from "./ratios.ts"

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

const extrasTable = (extras) => table(["Measure", "Result"], extras.map(({ result, title }) => [title, result]))

const legend = "Times are medians for one call, ± half the interquartile range, with the number of runs in brackets."

export const markdown = ({ extras, notes, workloads }) => {
  const sections = [...new Set(workloads.map(({ rows }) => rows))].flatMap((rows) => {
    const results = workloads.filter((result) => result.rows === rows)
    return [`### ${count(rows)} rows`, timeTable(results), ...ratioTable(results)]
  })
  if (extras.length > 0) sections.push("### Other measures", extrasTable(extras))
  return [...sections, "### Conditions", [legend, ...notes].map((note) => `- ${note}`).join("\n")].join("\n\n")
}
