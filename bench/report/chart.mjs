import { contenders } from "../contenders/index.mjs"
import { count, duration } from "./format.mjs"

const COLUMNS = 3
const [PANEL, LABEL, BAR, LINE, MARGIN] = [300, 108, 125, 17, 16]
const colours = { picard: "#2563eb", floor: "#374151" }

const text = (x, y, content, attributes = "") => `<text x="${x}" y="${y}"${attributes}>${content}</text>`

const panel = ({ calls, times, title }) => {
  const longest = Math.max(...Object.values(times).map(({ median }) => median))
  const bars = Object.entries(times).map(([name, { median }], index) => {
    const [y, width] = [LINE * (index + 1), Math.max(1, Math.round(BAR * median / longest))]
    return text(0, y, contenders[name].label) +
      `<rect x="${LABEL}" y="${y - 10}" width="${width}" height="12" fill="${colours[name] ?? "#b6bcc6"}"/>` +
      text(LABEL + width + 5, y, duration(median / calls))
  })
  return [text(0, 0, title, ` font-weight="bold"`), ...bars].join("\n")
}

/** A panel of bars for each workload, at the first size that was run. */
export const chart = (workloads) => {
  const shown = workloads.filter(({ size }) => size === workloads[0].size)
  const panelHeight = LINE * (Math.max(0, ...shown.map(({ times }) => Object.keys(times).length)) + 2)
  const [width, height] = [COLUMNS * PANEL + 2 * MARGIN, 50 + Math.ceil(shown.length / COLUMNS) * panelHeight]
  const title = `Median time of one call, with ${count(shown[0]?.rows ?? 0)} rows. Shorter is better.`
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" height="${height}" ` +
    `role="img" font-family="sans-serif" font-size="12" fill="#111827">`,
    `<title>${title}</title>`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(MARGIN, 26, title, ` font-size="15"`),
    ...shown.map((result, index) => {
      const [x, y] = [MARGIN + index % COLUMNS * PANEL, 58 + Math.floor(index / COLUMNS) * panelHeight]
      return `<g transform="translate(${x} ${y})">\n${panel(result)}\n</g>`
    }),
    "</svg>\n"
  ].join("\n")
}
