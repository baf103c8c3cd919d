/** Intervals as ISO 8601 durations. Months, days and microseconds are kept apart, as PostgreSQL keeps them. */
import { Refusal } from "../problems.ts"
import { type ColumnType, expected } from "./columnType.ts"

const units = (letters: string): string => letters.replace(/./g, "(?:(-?\\d{1,20})$&)?")

const DURATION = new RegExp(
  `^(-)?P(?!$)${units("YMWD")}(?:T(?!$)${units("HM")}(?:(-)?(\\d{1,20})(?:\\.(\\d{1,6}))?S)?)?$`
)

const SECOND = 1_000_000n
const MINUTE = 60n * SECOND
const HOUR = 60n * MINUTE

const amount = (count: bigint, unit: string): string => count === 0n ? "" : `${count}${unit}`

const spellSeconds = (micros: bigint): string => {
  if (micros < 0n) return `-${spellSeconds(-micros)}`
  const fraction = `.${String(micros % SECOND).padStart(6, "0")}`.replace(/\.?0*$/, "")
  return micros === 0n ? "" : `${micros / SECOND}${fraction}S`
}

/** The duration as PostgreSQL's `iso_8601` style spells it. */
const spell = (text: string): string => {
  if (text === "infinity" || text === "-infinity") return text
  const parts = DURATION.exec(text)
  if (parts === null) {
    throw new Refusal(`expected an ISO 8601 duration, such as "P1DT2H30M", with a fraction only in its seconds.`)
  }
  const [year, month, week, day, hour, minute] = parts.slice(2, 8).map((part = "0") => BigInt(part))
  const [minus = "", second = "0", fraction = ""] = parts.slice(8)
  const sign = parts[1] === undefined ? 1n : -1n
  const months = sign * (year * 12n + month)
  const days = sign * (week * 7n + day)
  const micros = sign * (hour * HOUR + minute * MINUTE + BigInt(minus + second + fraction.padEnd(6, "0")))
  if (
    BigInt.asIntN(32, months) !== months || BigInt.asIntN(32, days) !== days || BigInt.asIntN(64, micros) !== micros
  ) {
    throw new Refusal("the duration is outside the range of interval.")
  }
  const calendar = amount(months / 12n, "Y") + amount(months % 12n, "M") + amount(days, "D")
  const clock = amount(micros / HOUR, "H") + amount(micros % HOUR / MINUTE, "M") + spellSeconds(micros % MINUTE)
  return clock !== "" ? `P${calendar}T${clock}` : calendar !== "" ? `P${calendar}` : "PT0S"
}

const FIELDS = ["year", "month", "day", "hour", "minute", "second"]

export const interval: ColumnType = {
  sql: "interval",
  kind: "other",
  print: (value) => {
    if (typeof value !== "string") throw expected(`a duration in a string, such as "P1DT2H30M"`, value)
    return spell(value)
  },
  parse: spell,
  // Field by field, which is the same under every IntervalStyle.
  read: (expression) =>
    `(CASE WHEN isfinite(${expression}) THEN format('P%sY%sM%sDT%sH%sM%sS', ` +
    `${FIELDS.map((field) => `extract(${field} FROM ${expression})`).join(", ")}) ELSE ${expression}::text END)`,
  // The database finds one day equal to 24 hours, so it has to be asked which keys are the same.
  predictable: false,
  canonical: spell
}
