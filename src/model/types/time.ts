import * as DateTime from "effect/DateTime"
import { Refusal } from "../problems.ts"
import { type ColumnType, expected, type Native } from "./columnType.ts"

/** JSON output is ISO 8601 whatever the session's DateStyle. */
const readIso = (expression: string): string => `btrim(to_json(${expression})::text, '"')`

const DATE = /^(\d{4}|[1-9]\d{4,6})-(\d\d)-(\d\d)( BC)?$/
const MONTH_LENGTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
const FIRST_DAY = -4713 * 10_000 + 1124

/** A number that orders the days of the calendar up to `lastYear`. NaN for any other text. */
const dayRank = (text: string, lastYear = 5_874_897): number => {
  const parts = DATE.exec(text)
  if (parts === null) return text === "infinity" ? Infinity : text === "-infinity" ? -Infinity : NaN
  const year = parts[4] === undefined ? +parts[1] : 1 - +parts[1]
  const month = +parts[2]
  const day = +parts[3]
  const leap = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0)
  const rank = year * 10_000 + month * 100 + day
  const exists = +parts[1] > 0 && day >= 1 && day <= (leap ? 29 : MONTH_LENGTHS[month - 1])
  return exists && rank >= FIRST_DAY && year <= lastYear ? rank : NaN
}

export const date: ColumnType = {
  sql: "date",
  kind: "other",
  print: (value) => {
    if (typeof value !== "string") throw expected(`a date in a string, such as "2024-03-10"`, value)
    if (Number.isNaN(dayRank(value))) {
      throw new Refusal(`expected a date of the calendar as YYYY-MM-DD, such as "2024-03-10".`)
    }
    return value
  },
  parse: (text) => text,
  read: readIso,
  predictable: true
}

export const isEarlierDate = (a: string, b: string): boolean => dayRank(a) < dayRank(b)

const CLOCK = /^([01]\d|2[0-4]):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,6})0{0,3})?)?$/

/** A time of day as PostgreSQL spells it. Undefined for a leap second or nanoseconds, which it would round. */
const spellClock = (text: string): string | undefined => {
  const parts = CLOCK.exec(text)
  if (parts === null) return undefined
  const [, hour, minute, second = "00", fraction = ""] = parts
  const clock = `${hour}:${minute}:${second}${+fraction === 0 ? "" : `.${fraction.replace(/0+$/, "")}`}`
  return clock > "24:00:00" ? undefined : clock
}

/** A type whose values are text, and that `spell` gives one spelling, or undefined if the text is no such value. */
const spelt = (sql: string, what: string, spell: (text: string) => string | undefined): ColumnType => ({
  sql,
  kind: "other",
  print: (value) => {
    if (typeof value !== "string") throw expected(what, value)
    const text = spell(value)
    if (text === undefined) throw new Refusal(`expected ${what}, to the microsecond at most.`)
    return text
  },
  parse: (text) => text,
  predictable: true
})

export const time: ColumnType = spelt("time without time zone", `a time of day, such as "09:30:00"`, spellClock)

const ZONED_CLOCK = /^([\d:.]+)(?:Z|([+-])(0\d|1[0-5])(?::([0-5]\d)(?::([0-5]\d))?)?)$/

const spellZonedClock = (text: string): string | undefined => {
  const [, given = "", sign, hours = "00", minutes = "00", seconds = "00"] = ZONED_CLOCK.exec(text) ?? []
  const offset = `${hours}:${minutes}${seconds === "00" ? "" : `:${seconds}`}`
  return spellClock(given)?.concat(offset === "00:00" ? "+" : sign, offset)
}

const readZonedClock = (text: string): string => spellZonedClock(text) ?? text

export const timetz: ColumnType = {
  ...spelt("time with time zone", `a time of day with its offset, such as "09:30:00+02:00"`, spellZonedClock),
  parse: readZonedClock,
  canonical: readZonedClock
}

const WALL_CLOCK = /^([\d-]+)[T ]([\d:.]+)( BC)?$/

const splitWallClock = (text: string): readonly [day: string, clock: string, era: string] => {
  const [, day = text, clock = "", era = ""] = WALL_CLOCK.exec(text) ?? []
  return [day, clock, era]
}

const spellWallClock = (text: string): string | undefined => {
  if (text === "infinity" || text === "-infinity") return text
  const [day, given, era] = splitWallClock(text)
  const clock = spellClock(given)
  const valid = clock !== undefined && clock !== "24:00:00" && !Number.isNaN(dayRank(day + era, 294_276))
  return valid ? `${day}T${clock}${era}` : undefined
}

/** A zone is refused, as PostgreSQL would drop it without a word. */
export const timestamp: ColumnType = {
  ...spelt(
    "timestamp without time zone",
    `a date and time with no zone, such as "2024-03-10T09:30:00"`,
    spellWallClock
  ),
  read: readIso
}

/** Both are as `timestamp` prints them. */
export const isEarlierTimestamp = (a: string, b: string): boolean => {
  const [[dayA, clockA, eraA], [dayB, clockB, eraB]] = [a, b].map(splitWallClock)
  return dayA + eraA === dayB + eraB ? clockA < clockB : isEarlierDate(dayA + eraA, dayB + eraB)
}

const INSTANT =
  /^(\d{4,6})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d):(\d\d))?(?:\.(\d{1,6}))?(?:Z|([+-])(\d\d)(?::(\d\d)(?::(\d\d))?)?)?( BC)?$/

/** The two ends of JavaScript's time stand for PostgreSQL's `infinity` and `-infinity`. */
const END_OF_TIME = 8.64e15
const EARLIEST = Date.UTC(-4713, 10, 24)

/** Milliseconds since 1970, and the microseconds beyond them. A time with no zone, or a day, is taken as UTC. */
export const parseInstant = (text: string): readonly [millis: number, micros: number] => {
  const parts = INSTANT.exec(text)
  if (parts === null) {
    if (text === "infinity" || text === "-infinity") return [text === "infinity" ? END_OF_TIME : -END_OF_TIME, 0]
    throw new Refusal("expected a time in ISO 8601 form.")
  }
  const [
    ,
    year,
    month,
    day,
    hour = 0,
    minute = 0,
    second = 0,
    fraction = "",
    sign,
    zoneH = 0,
    zoneM = 0,
    zoneS = 0,
    bc
  ] = parts
  const midnight = new Date(0).setUTCFullYear(bc === undefined ? +year : 1 - +year, +month - 1, +day)
  const offset = (sign === "-" ? -1 : 1) * (+zoneH * 3600 + +zoneM * 60 + +zoneS)
  const micros = +fraction.padEnd(6, "0")
  const millis = midnight + (+hour * 3600 + +minute * 60 + +second - offset) * 1000 + Math.floor(micros / 1000)
  if (!(Math.abs(millis) <= END_OF_TIME)) throw new Refusal("the time is later than JavaScript can represent.")
  return [millis, micros % 1000]
}

/** Nearly every cell has a year of four digits and an offset in minutes, which `Date.parse` reads faster. */
const parseMillis = (text: string): number => {
  const sign = text[text.length - 6]
  return (text[10] === "T" && (sign === "+" || sign === "-") && Date.parse(text)) || parseInstant(text)[0]
}

export const isEarlierInstant = (a: string, b: string): boolean => parseMillis(a) < parseMillis(b)

/** The text of an instant, given in milliseconds since 1970. */
export const printInstant = (millis: number): string => {
  if (Math.abs(millis) === END_OF_TIME) return millis > 0 ? "infinity" : "-infinity"
  if (!(millis >= EARLIEST)) throw new Refusal("expected a valid time, no earlier than 4714 BC.")
  const instant = new Date(millis)
  const year = instant.getUTCFullYear()
  if (year > 0 && year <= 9999) return instant.toISOString()
  const rest = instant.toISOString().slice(-20)
  return String(year > 0 ? year : 1 - year).padStart(4, "0") + rest + (year > 0 ? "" : " BC")
}

/** Reads a time that a person or a program wrote. One with no zone is refused, as it could mean any instant. */
export const instantFromIso = (text: string): DateTime.Utc => {
  if (text === "infinity" || text === "-infinity") return DateTime.makeUnsafe(parseMillis(text))
  const zoned = /^([+-]\d{6}|\d{4})-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d(?::?\d\d)?)$/i.exec(text)
  const millis = zoned === null ? NaN : Date.parse(text.replace(" ", "T").replace(/([+-]\d\d)$/, "$1:00"))
  const ordinary = zoned?.[1].length === 4 && zoned[1] !== "0000"
  if (Number.isNaN(millis) || (ordinary && Number.isNaN(dayRank(text.slice(0, 10))))) {
    throw new Refusal(`expected a date and time with its zone, such as "2024-03-10T09:30:00Z".`)
  }
  return DateTime.makeUnsafe(millis)
}

/**
 * Milliseconds since 1970. `date_part` is quick, and near our own time off by less than the 0.4 microseconds that are
 * added; `extract` is exact.
 */
const millisAs = (make: (millis: number) => unknown): Native => ({
  as: "float8",
  read: (expression) =>
    `CASE WHEN ${expression} BETWEEN '1900-01-01' AND '2090-01-01' THEN date_part('epoch', ${expression}) * 1000 + 0.0004 ` +
    `ELSE floor(extract(epoch FROM ${expression}) * 1000)::float8 END`,
  exact: false,
  parse: (read) => {
    if (Math.abs(read) <= END_OF_TIME) return make(Math.floor(read))
    if (Number.isFinite(read)) throw new Refusal("the time is later than JavaScript can represent.")
    return make(Math.sign(read) * END_OF_TIME)
  }
})

const YEAR_2000 = Date.UTC(2000, 0)

/** Reads PostgreSQL's binary form, which counts microseconds from 2000. The driver's own reading rounds up before then. */
const millisOfBytes = (bytes: Uint8Array): number => {
  let micros = bytes[0] << 24 >> 24
  for (let i = 1; i < 8; i++) micros = micros * 256 + bytes[i]
  if (Number.isSafeInteger(micros)) return (micros - (micros % 1000 + 1000) % 1000) / 1000 + YEAR_2000
  const exact = new DataView(bytes.buffer, bytes.byteOffset, 8).getBigInt64(0)
  if (exact === 2n ** 63n - 1n || exact === -(2n ** 63n)) return Math.sign(micros) * Infinity
  return Number((exact < 0n ? exact - 999n : exact) / 1000n) + YEAR_2000
}

const scratch = new Date(0)
let last = DateTime.fromDateUnsafe(scratch)

/** Audit times come in runs, as one operation has one time. A `DateTime` is immutable, so a run shares one. */
const utcAt = (millis: number): DateTime.Utc => {
  if (millis === last.epochMilliseconds) return last
  scratch.setTime(millis)
  return last = DateTime.fromDateUnsafe(scratch)
}

export const timestamptz: ColumnType = {
  sql: "timestamp with time zone",
  kind: "other",
  print: (value) => {
    if (!DateTime.isDateTime(value)) throw expected("a DateTime.Utc", value)
    return printInstant(value.epochMilliseconds)
  },
  parse: (text) => utcAt(parseMillis(text)),
  native: millisAs(utcAt),
  // Unlike date_trunc, this is immutable, as Citus demands in a write.
  asRead: (expression) => `date_bin('1 millisecond', ${expression}, '2000-01-01')`,
  resolution: { interval: "interval '1 millisecond'", cut: (text) => parseMillis(text) },
  read: readIso,
  readOne: (expression) => `to_json(${expression})`,
  known: { read: (expression) => `timestamptz_send(${expression})`, toCell: millisOfBytes },
  predictable: true,
  canonical: (text) => parseInstant(text).join(),
  // A value that was read and is given back has lost its microseconds, and is no change.
  same: (a, b) => parseMillis(a) === parseMillis(b)
}

/** `timestamptz` for a field whose values are `Date`s. */
export const timestamptzAsDate: ColumnType = {
  ...timestamptz,
  print: (value) => {
    if (!(value instanceof Date)) throw expected("a Date", value)
    return printInstant(value.getTime())
  },
  parse: (text) => new Date(parseMillis(text)),
  native: millisAs((millis) => new Date(millis))
}
