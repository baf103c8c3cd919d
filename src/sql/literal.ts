/**
 * Text as an SQL literal, for a table's name and for statements that take no parameters: DDL and COPY. Text with a
 * backslash gets the E form, which means the same whatever `standard_conforming_strings` is.
 */
export const literal = (text: string): string => `${text.includes("\\") ? "E" : ""}'${text.replace(/['\\]/g, "$&$&")}'`

/** A literal with one cast at most, and no length in that, since a second cast or a length could alter the value. */
const LITERAL = /^(?:(true|false|[\d.]+)|\((\d+)\)::[a-z ]+|'((?:[^'\\]|'')*)'::(?:[\w .[\]]|"[^"]*")+)$/

/** The value of an expression that is a plain literal, as `pg_get_expr` writes one. */
export const parseLiteral = (sql: string): string | undefined => {
  const [, bare, cast, quoted] = LITERAL.exec(sql) ?? []
  return bare ?? cast ?? quoted?.replaceAll("''", "'")
}
