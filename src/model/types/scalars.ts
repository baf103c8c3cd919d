import { Refusal } from "../problems.ts"
import { type ColumnType, expected, withLength } from "./columnType.ts"

const identity = (text: string): string => text

/** Refuses what PostgreSQL's text cannot hold. The drivers would replace a lone surrogate without a word. */
export const printText = (value: unknown): string => {
  if (typeof value !== "string") throw expected("a string", value)
  if (value.includes("\0")) throw new Refusal("PostgreSQL cannot store a NUL character. Remove it, or use bytea.")
  if (!value.isWellFormed()) throw new Refusal("the text has half of a surrogate pair. Mend or remove that character.")
  return value
}

export const text: ColumnType = { sql: "text", kind: "text", print: printText, parse: identity, predictable: true }

export const citext: ColumnType = { ...text, sql: "citext", extension: "citext" }

const LONGEST = 10_485_760

/** PostgreSQL counts code points, and would cut trailing spaces off a longer text without a word. */
const limited = (name: string, length: number, operand: ColumnType): ColumnType => ({
  ...withLength(name, operand, length, LONGEST),
  print: (value) => {
    const printed = operand.print(value)
    if (printed.length > length && (printed.length > 2 * length || Array.from(printed).length > length)) {
      throw new Refusal(`expected at most ${length} characters, the length of its column.`)
    }
    return printed
  }
})

export const varchar = (length: number): ColumnType => limited("character varying", length, text)

const unpadded = (padded: string): string => {
  let end = padded.length
  while (padded[end - 1] === " ") end--
  return padded.slice(0, end)
}

const bpchar: ColumnType = {
  ...text,
  sql: "bpchar",
  print: (value) => {
    const printed = printText(value)
    if (printed.endsWith(" ")) throw new Refusal("a char column loses trailing spaces. Remove them, or use varchar.")
    return printed
  },
  parse: unpadded,
  canonical: unpadded
}

export const char = (length: number): ColumnType => limited("character", length, bpchar)

/** As PostgreSQL prints one, in lower case. */
export const UUID = /^[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}$/

export const uuid: ColumnType = {
  sql: "uuid",
  kind: "other",
  print: (value) => {
    if (typeof value !== "string") throw expected("a UUID", value)
    if (UUID.test(value)) return value
    const lower = value.toLowerCase()
    if (!UUID.test(lower)) throw new Refusal("expected a UUID, such as 123e4567-e89b-42d3-a456-426614174000.")
    return lower
  },
  parse: identity,
  native: { as: "uuid", read: (expression) => `${expression}::uuid`, exact: true },
  predictable: true
}

const exactly = (value: number): number => {
  if (!Number.isSafeInteger(value)) throw new Refusal("expected an integer that a number holds exactly.")
  return value
}

const wholeNumber = (sql: string, limit: number): ColumnType => ({
  sql,
  kind: "integer",
  print: (value) => {
    if (typeof value !== "number") throw expected("an integer", value)
    if (!Number.isInteger(value) || value < -limit || value >= limit) {
      throw new Refusal(`expected an integer from ${-limit} to ${limit - 1}, the range of ${sql}.`)
    }
    return String(value)
  },
  parse: (text) => exactly(Number(text)),
  native: { as: "float8", read: (expression) => `${expression}::float8`, exact: false, parse: exactly },
  predictable: true
})

export const smallint: ColumnType = wholeNumber("smallint", 2 ** 15)
export const integer: ColumnType = wholeNumber("integer", 2 ** 31)

export const bigint: ColumnType = {
  sql: "bigint",
  kind: "integer",
  print: (value) => {
    if (typeof value !== "bigint") throw expected("a bigint", value)
    if (BigInt.asIntN(64, value) !== value) throw new Refusal("the value is outside bigint's 64 bits. Use numeric.")
    return String(value)
  },
  parse: (text) => {
    if (!/^-?\d+$/.test(text)) throw new Refusal("expected an integer.")
    return BigInt(text)
  },
  predictable: true
}

export const boolean: ColumnType = {
  sql: "boolean",
  kind: "other",
  print: (value) => {
    if (typeof value !== "boolean") throw expected("a boolean", value)
    return String(value)
  },
  parse: (text) => text === "true" || text === "t",
  predictable: true
}

export const bytea: ColumnType = {
  sql: "bytea",
  kind: "other",
  print: (value) => {
    if (!(value instanceof Uint8Array)) throw expected("a Uint8Array", value)
    return `\\x${Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString("hex")}`
  },
  parse: (text) => {
    if (!text.startsWith("\\x")) throw new Refusal("expected bytes in hex form. Set bytea_output to hex.")
    return new Uint8Array(Buffer.from(text.slice(2), "hex"))
  },
  read: (expression) => `(E'\\\\x' || encode(${expression}, 'hex'))`,
  // PGlite takes only a Uint8Array for a bytea parameter.
  bind: (parameter) => `${parameter}::text::bytea`,
  predictable: true
}
