import { contenders } from "../contenders/index.mjs"
import { count, duration, spreadOf, table } from "./format.mjs"
import { networkNote, networkSections } from "./network.ts"
import { ratioTable } from "./ratios.ts"

const timeTable = (results) => {
  const names = Object.keys(contenders).filter((name) => results.some((result) => name in result.times))
  const cell = (time, calls) => `${duration(time.median / calls)}${spreadOf(time)} (${time.samples.length})`
  return table(
    ["Work", ...names.map((name) => contenders[name].label)],
    results.map((
      { calls, times, title }
    ) => [title, ...names.map((name) => times[name] ? cell(times[name], calls) : "")])
  )
}

const extrasTable = (extras) => table(["Measure", "Result"], extras.map(({ result, title }) => [title, result]))

const legend = "Times are medians for one call, ± half the interquartile range, with the number of runs in brackets."

export const markdown = ({ extras, network, notes, workloads }) => {
  const sections = [...new Set(workloads.map(({ rows }) => rows))].flatMap((rows) => {
    const results = workloads.filter((result) => result.rows === rows)
    return [`### ${count(rows)} rows`, timeTable(results), ...ratioTable(results)]
  })
  if (network) sections.push(...networkSections(network))
  if (extras.length > 0) sections.push("### Other measures", extrasTable(extras))
  const conditions = [legend, ...notes, ...network ? [networkNote(network)] : []]
  return [...sections, "### Conditions", conditions.map((note) => `- ${note}`).join("\n")].join("\n\n")
}
