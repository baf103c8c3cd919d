import type { ColumnType } from "./columnType.ts"
import { text } from "./scalars.ts"

/** It has no `=`, and is compared by its text. */
export const xml: ColumnType = {
  ...text,
  sql: "xml",
  kind: "other",
  // The type's own output, as inside an array, would drop an XML declaration.
  read: (expression) => `${expression}::text`,
  comparable: (expression) => `${expression}::text`,
  arraysAs: "text[]",
  unordered: true
}
