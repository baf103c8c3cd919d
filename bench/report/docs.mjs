import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"

const [START, END] = ["<!-- bench:start -->", "<!-- bench:end -->"]

/** Replaces the chart, and what is between the markers of the page. */
export const updateDocs = (folder, tables, svg) => {
  const file = join(folder, "performance.md")
  const page = readFileSync(file, "utf8")
  const [start, end] = [page.indexOf(START), page.indexOf(END)]
  if (start < 0 || end < start) throw new Error(`${file} needs the lines ${START} and ${END}.`)
  writeFileSync(file, `${page.slice(0, start)}${START}\n\n${tables}\n\n${page.slice(end)}`)
  writeFileSync(join(folder, "performance.svg"), svg)
}
