const threeDigits = (value) => value >= 100 ? Math.round(value).toString() : value.toPrecision(3)

export const duration = (millis) =>
  millis >= 1000
    ? `${threeDigits(millis / 1000)} s`
    : millis >= 1
    ? `${threeDigits(millis)} ms`
    : `${threeDigits(millis * 1000)} µs`

/** Half the interquartile range, to follow a median. One sample has none. */
export const spreadOf = ({ samples, spread }) => samples.length > 1 ? ` ±${Math.round(spread * 100)}%` : ""

export const times = (ratio) => `${ratio.toFixed(2)}×`

export const count = (value) => value.toLocaleString("en-US")

/** A Markdown table whose columns line up in a terminal too. */
export const table = (head, rows) => {
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((row) => row[column].length)))
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`
  return [head, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("\n")
}
