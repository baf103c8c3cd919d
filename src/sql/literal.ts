/**
 * Text as an SQL literal, for a table's name and for statements that take no parameters: DDL and COPY. Text with a
 * backslash gets the E form, which means the same whatever `standard_conforming_strings` is.
 */
export const literal = (text: string): string => `${text.includes("\\") ? "E" : ""}'${text.replace(/['\\]/g, "$&$&")}'`
