import type { ColumnType } from "./columnType.ts"
import { text } from "./scalars.ts"

/** The server sorts the lexemes, quotes them and drops repeated ones, so it is asked how it spells a value. */
export const tsvector: ColumnType = { ...text, sql: "tsvector", kind: "other", predictable: false }
