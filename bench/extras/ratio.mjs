import { duration, times } from "../report/format.mjs"

/** A row of the report that sets `value` against `base`, with `most` as the target for their ratio if it has one. */
export const ratio = (title, value, base, { most, print = duration } = {}) => ({
  title,
  value,
  base,
  result: `${print(value)} against ${print(base)}, ${times(value / base)}`,
  ...most && { target: `at most ${most}×`, met: value / base <= most }
})
