import { Refusal } from "../problems.ts"
import type { ColumnType } from "./columnType.ts"
import { printText } from "./scalars.ts"

/** Which letters count, and how long a label may be, depends on the server's locale and version. */
const LABEL = /^[\p{L}\p{M}\p{N}_-]+$/u

export const ltree: ColumnType = {
  sql: "ltree",
  kind: "container",
  extension: "ltree",
  operands: () => ({ overlaps: [] }),
  print: (value) => {
    const path = printText(value)
    if (path !== "" && !path.split(".").every((label) => LABEL.test(label))) {
      throw new Refusal(`expected labels of letters, digits, _ and -, joined by dots, such as "top.science".`)
    }
    return path
  },
  parse: (text) => text,
  // Beside an ltree[], the server takes the operand of @> for one path.
  arraysAs: "text[]",
  predictable: true
}
