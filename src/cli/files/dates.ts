/** Spells dates and times in ISO 8601, where what a person wrote can mean only one thing. */

/** Thrown for a scalar that is ambiguous or would be altered. The message leaves the value out. */
export class Misfit {
  readonly message: string
  constructor(message: string) {
    this.message = message
  }
}

const MONTHS = "january february march april may june july august september october november december".split(" ")
const WEEKDAYS = "sunday monday tuesday wednesday thursday friday saturday".split(" ")

const CLOCK = String.raw`(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s?([ap])\.?m\.?)?`
const MOMENT = new RegExp(String.raw`^(.+?)(?:(?:T|,?\s+(?:at\s+)?)${CLOCK}\s*(.*))?$`, "i")
const TIME = new RegExp(`^${CLOCK}$`, "i")
const BASIC = /^(\d{8}T\d\d)(\d\d)(\d\d)/i
const ZONE = /^(?:Z|UTC?|GMT|(?:UTC|GMT)?\s?([+-])(\d\d?)(?::?([0-5]\d))?)(?: \([\w ]+\)| UTC)?$/i

/** PostgreSQL's own spellings beyond the ordinary calendar, which the field's schema checks. */
const FAR = /^-?infinity$|^\d{4,7}-\d\d-\d\d.* BC$|^\d{5,7}-\d\d-\d\d/
const FAR_INSTANT = /^-?infinity$|^([+-]\d{6}|0000)-\d\d-\d\dT[\d:.]+Z$/

const pad = (value: string | number): string => String(value).padStart(2, "0")

const named = (names: ReadonlyArray<string>, word: string): number =>
  word.length < 3 ? -1 : names.findIndex((name) => name.startsWith(word))

const NOT_A_DAY = "expected a date with a year of four digits, such as 2024-03-10."

const numbersOf = (words: ReadonlyArray<string>): readonly [year: string, month: number, day: number] => {
  const month = words.map((word) => named(MONTHS, word) + 1).find((found) => found > 0)
  const numbers = words.filter((word) => /^\d+$/.test(word))
  const [first, second, last] = numbers
  if (words.length === 3 && numbers.length === 2 && month !== undefined) {
    return first.length === 4 ? [first, month, +second] : [second, month, +first]
  }
  if (words.length !== 3 || numbers.length !== 3) throw new Misfit(NOT_A_DAY)
  if (first.length === 4) return [first, +second, +last]
  if (last.length === 4 && +first <= 12 && +second <= 12 && +first !== +second) {
    throw new Misfit("either the day or the month could come first. Write the date as YYYY-MM-DD.")
  }
  return +first > 12 ? [last, +second, +first] : [last, +first, +second]
}

const dayOf = (text: string): string => {
  const words = text.toLowerCase()
    .replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3")
    .replace(/(?<=\d)(st|nd|rd|th)\b( of\b)?/, "")
    .replace(/\.$|日$/, "")
    .split(/[\s,./年月-]+/)
  const weekday = named(WEEKDAYS, words[0])
  const [year, month, day] = numbersOf(weekday < 0 ? words : words.slice(1))
  if (year.length !== 4) throw new Misfit(NOT_A_DAY)
  const date = new Date(new Date(0).setUTCFullYear(+year, month - 1, day))
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) throw new Misfit("the calendar has no such day.")
  if (weekday >= 0 && date.getUTCDay() !== weekday) throw new Misfit("the date does not fall on that day of the week.")
  return `${year}-${pad(month)}-${pad(day)}`
}

const clockOf = ([hour, minute, second = "00", fraction = "", half]: ReadonlyArray<string | undefined>): string => {
  if (+hour! > (half === undefined ? 24 : 12) || +minute! > 59 || +second > 59) {
    throw new Misfit("a clock shows no such time.")
  }
  const hours = half === undefined ? hour! : +hour! % 12 + (half.toLowerCase() === "p" ? 12 : 0)
  return `${pad(hours)}:${minute}:${second}${`.${fraction}`.replace(/\.?0*$/, "")}`
}

const momentOf = (text: string): { day: string; clock: string | undefined; zone: string } => {
  const parts = text.length > 100 ? null : MOMENT.exec(text.replace(BASIC, "$1:$2:$3"))
  if (parts === null) throw new Misfit(NOT_A_DAY)
  return { day: dayOf(parts[1]), clock: parts[2] && clockOf(parts.slice(2, 7)), zone: parts[7] ?? "" }
}

/** Spreadsheets and JavaScript write a day as its midnight. */
export const date = (text: string): string => {
  if (FAR.test(text)) return text
  const { clock = "00:00:00", day, zone } = momentOf(text)
  if (clock === "00:00:00" && (zone === "" || ZONE.test(zone))) return day
  throw new Misfit("the field holds a day, and the time would be lost. Write only the date.")
}

export const time = (text: string): string => {
  const parts = TIME.exec(text)
  return parts === null ? text : clockOf(parts.slice(1))
}

export const timestamp = (text: string): string => {
  if (FAR.test(text)) return text
  const { clock = "00:00:00", day, zone } = momentOf(text)
  if (zone !== "") throw new Misfit("the field holds a time with no zone, and the zone would be lost. Remove it.")
  return `${day}T${clock}`
}

export const instant = (text: string): string => {
  if (FAR_INSTANT.test(text)) return text
  const { clock, day, zone } = momentOf(text)
  if (clock === undefined) throw new Misfit("the date has no time and no zone. Add them, as in 2024-03-10T00:00:00Z.")
  if (zone === "") throw new Misfit("the time has no zone, so it could be any instant. Add Z or an offset like +01:00.")
  const offset = ZONE.exec(zone)
  if (offset === null) throw new Misfit("the zone is unknown, or has several meanings. Use Z or an offset like +01:00.")
  if (clock.length > "00:00:00.000".length) {
    throw new Misfit("the field holds milliseconds, and the digits beyond them would be lost. Round the time.")
  }
  const [, sign, hours, minutes = "00"] = offset
  return `${day}T${clock}${sign === undefined ? "Z" : `${sign}${pad(hours)}:${minutes}`}`
}
