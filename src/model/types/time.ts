import * as DateTime from "effect/DateTime"
import { Refusal } from "../problems.ts"
import { type ColumnType, expected } from "./columnType.ts"

/** JSON output is ISO 8601 whatever the session's DateStyle. */
const readIso = (expression: string): string => `btrim(to_json(${expression})::text, '"')`

const DATE = /^(\d{4})-(\d\d)-(\d\d)$/

const isCalendarDate = (text: string): boolean => {
  if (!DATE.test(text) || text.startsWith("0000")) return false
  const time = Date.parse(text)
  return !Number.isNaN(time) && new Date(time).toISOString().startsWith(text)
}

export const date: ColumnType = {
  sql: "date",
  kind: "other",
  print: (value) => {
    if (typeof value !== "string") throw expected(`a date in a string, such as "2024-03-10"`, value)
    if (!isCalendarDate(value) && value !== "infinity" && value !== "-infinity") {
      throw new Refusal(`expected a date of the calendar as YYYY-MM-DD, such as "2024-03-10".`)
    }
    return value
  },
  parse: (text) => text,
  read: readIso,
  predictable: true
}

const INSTANT =
  /^(\d{4,6})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d)(?:\.(\d{1,6}))?(?:Z|([+-])(\d\d)(?::(\d\d)(?::(\d\d))?)?)?( BC)?$/

/** The two ends of JavaScript's time stand for PostgreSQL's `infinity` and `-infinity`. */
const END_OF_TIME = 8.64e15
const EARLIEST = Date.UTC(-4713, 10, 24)

/** Milliseconds since 1970, and the microseconds beyond them. A time with no zone is taken as UTC. */
const parseInstant = (text: string): readonly [millis: number, micros: number] => {
  const parts = INSTANT.exec(text)
  if (parts === null) {
    if (text.endsWith("infinity")) return [text === "infinity" ? END_OF_TIME : -END_OF_TIME, 0]
    throw new Refusal("expected a time in ISO 8601 form. If it is inside a range or composite, set DateStyle to ISO.")
  }
  const [, year, month, day, hour, minute, second, fraction = "", sign, zoneH = 0, zoneM = 0, zoneS = 0, bc] = parts
  const midnight = new Date(0).setUTCFullYear(bc === undefined ? +year : 1 - +year, +month - 1, +day)
  if (Number.isNaN(midnight)) throw new Refusal("the time is later than JavaScript can represent.")
  const offset = (sign === "-" ? -1 : 1) * (+zoneH * 3600 + +zoneM * 60 + +zoneS)
  const micros = +fraction.padEnd(6, "0")
  return [midnight + (+hour * 3600 + +minute * 60 + +second - offset) * 1000 + Math.floor(micros / 1000), micros % 1000]
}

/** The text of an instant, given in milliseconds since 1970. */
export const printInstant = (millis: number): string => {
  if (Math.abs(millis) === END_OF_TIME) return millis > 0 ? "infinity" : "-infinity"
  if (!(millis >= EARLIEST)) throw new Refusal("expected a valid time, no earlier than 4714 BC.")
  const instant = new Date(millis)
  const year = instant.getUTCFullYear()
  const rest = instant.toISOString().slice(-20)
  return String(year > 0 ? year : 1 - year).padStart(4, "0") + rest + (year > 0 ? "" : " BC")
}

/** Reads a time that a person or a program wrote. One with no zone is refused, as it could mean any instant. */
export const instantFromIso = (text: string): DateTime.Utc => {
  const zoned = /^([+-]\d{6}|\d{4})-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d(?::?\d\d)?)$/i.exec(text)
  const millis = zoned === null ? NaN : Date.parse(text.replace(" ", "T").replace(/([+-]\d\d)$/, "$1:00"))
  if (Number.isNaN(millis) || (zoned![1].length === 4 && zoned![1] !== "0000" && !isCalendarDate(text.slice(0, 10)))) {
    throw new Refusal(`expected a date and time with its zone, such as "2024-03-10T09:30:00Z".`)
  }
  return DateTime.makeUnsafe(millis)
}

export const timestamptz: ColumnType = {
  sql: "timestamp with time zone",
  kind: "other",
  print: (value) => {
    if (!DateTime.isDateTime(value)) throw expected("a DateTime.Utc", value)
    return printInstant(value.epochMilliseconds)
  },
  parse: (text) => DateTime.makeUnsafe(parseInstant(text)[0]),
  read: readIso,
  predictable: true,
  canonical: (text) => parseInstant(text).join(),
  // A value that was read and is given back has lost its microseconds, and is no change.
  same: (a, b) => parseInstant(a)[0] === parseInstant(b)[0]
}

/** `timestamptz` for a field whose values are `Date`s. */
export const timestamptzAsDate: ColumnType = {
  ...timestamptz,
  print: (value) => {
    if (!(value instanceof Date)) throw expected("a Date", value)
    return printInstant(value.getTime())
  },
  parse: (text) => new Date(parseInstant(text)[0])
}
