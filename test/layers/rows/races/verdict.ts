/** Judges an interleaving by the two serial orders, and explains one that neither allows. */
import { isDeepStrictEqual as same } from "node:util"
import { showCall } from "./calls.ts"

const ok = ({ status }) => status === "ok"

/** What is wrong with a run of a race, or undefined. */
export const anomalyOf = ({ backward, calls, forward, start }, { outcomes, rows }) => {
  const orders = [forward, backward]
  if ([...outcomes, ...forward.outcomes, ...backward.outcomes].some(({ status }) => status === "broken")) {
    return "a call ended in a defect, or in an error that no race explains"
  }
  if (calls.some((call, i) => call.mustSucceed && !ok(outcomes[i]))) return "a call that must succeed failed"
  if (outcomes.every(ok)) {
    // An order in which a call fails is no excuse: its rows lack a write that was reported as done.
    const matching = orders.filter((order) => same(order.rows, rows))
    if (matching.length === 0) return "both succeeded, with the rows of neither order"
    return matching.some((order) => order.outcomes.every(ok))
      ? undefined
      : "both succeeded, with the rows of an order in which one fails"
  }
  const winner = orders[outcomes.findIndex(ok)]
  if (winner !== undefined) {
    return ok(winner.outcomes[0]) && same(winner.alone, rows)
      ? undefined
      : "one failed, and the other did not do what it does alone"
  }
  if (orders.some((order) => order.outcomes.some(ok))) return "both failed, though an order lets one succeed"
  return same(start, rows) ? undefined : "both failed, and rows changed"
}

/** The lines of `rows` that `others` lacks, counting repeats. */
const without = (rows, others) => {
  const left = [...others]
  return rows.filter((row) => !left.includes(row) || void left.splice(left.indexOf(row), 1))
}

/** Each state is given as its difference from the starting rows, which `populate` makes. */
export const explain = ({ backward, calls, forward, start }, run) => {
  const state = (title, [first, second], rows) => [
    `  ${title}: first ${first.text}, second ${second.text}`,
    ...without(start, rows).map((row) => `    - ${row}`),
    ...without(rows, start).map((row) => `    + ${row}`)
  ]
  return [
    `  first:  ${showCall(calls[0])}`,
    `  second: ${showCall(calls[1])}`,
    `  The second ${run.waited ? "began to wait" : "ran"} before step ${run.steps} of the first: ${
      run.step.replace(/\s+/g, " ")
    }`,
    ...state("interleaved", run.outcomes, run.rows),
    ...state("first, then second", forward.outcomes, forward.rows),
    ...state("second, then first", backward.outcomes.toReversed(), backward.rows)
  ].join("\n")
}
