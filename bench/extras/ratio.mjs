import { duration, times } from "../report/format.mjs"

/** A row of the report that sets `value` against `base`. */
export const ratio = (title, value, base, print = duration) => ({
  title,
  value,
  base,
  result: `${print(value)} against ${print(base)}, ${times(value / base)}`
})
