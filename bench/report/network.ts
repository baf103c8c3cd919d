import type { Figures, MixedResult } from "../network/mixed.ts"
import * as mixedLoad from "../network/mixed.ts"
import { pool } from "../network/operations.ts"
import { CALLERS } from "../network/throughput.ts"
import type { CallsResult } from "../network/timeWorkload.ts"
import { count, duration, spreadOf, table, times } from "./format.mjs"
import { labelOf, ratioTable } from "./ratios.ts"

export interface NetworkResults {
  readonly delayMillis: number
  readonly calls?: Array<CallsResult>
  readonly throughput?: Array<CallsResult>
  readonly mixed?: MixedResult
}

const byContender = (
  head: string,
  results: Array<CallsResult>,
  cell: (result: CallsResult, name: string) => string
) => {
  const names = Object.keys(results[0].times)
  return table(
    [head, ...names.map(labelOf)],
    results.map((result) => [result.title, ...names.map((name) => cell(result, name))])
  )
}

const whole = (value: number) => count(Math.round(value))

const callsSection = (results: Array<CallsResult>) => [
  "### Single calls over a network",
  byContender("Round trips", results, ({ roundTrips }, name) => String(Number(roundTrips[name].toFixed(1)))),
  byContender(
    "Time",
    results,
    ({ calls, times }, name) => duration(times[name].median / calls) + spreadOf(times[name])
  ),
  ...ratioTable(results)
]

const throughputSection = (results: Array<CallsResult>) => [
  `### ${CALLERS} callers of one tenant, on a pool of ${pool.size}`,
  byContender(
    "Calls a second",
    results,
    ({ calls, times }, name) => whole(1000 * calls / times[name].median) + spreadOf(times[name])
  ),
  ...ratioTable(results)
]

const mixedSection = ({ contenders, rows }: MixedResult) => {
  const entries = Object.entries(contenders)
  const line = (title: string, cell: (result: MixedResult["contenders"][string]) => string) => [
    title,
    ...entries.map(([, result]) => cell(result))
  ]
  const both = (title: string, field: keyof Figures, print: (value: number) => string) => [
    line(`${title}, no deploy`, ({ quiet }) => print(quiet[field])),
    line(`${title}, beside deploys`, ({ deploying }) => print(deploying[field])),
    line(`${title}, ratio`, ({ deploying, quiet }) => times(deploying[field] / quiet[field]))
  ]
  const timed = (title: string, millis: (result: MixedResult["contenders"][string]) => number) => (
    { title, times: Object.fromEntries(entries.map(([name, result]) => [name, { median: millis(result) }])) }
  )
  return [
    `### ${mixedLoad.CALLERS} callers over ${mixedLoad.TENANTS} tenants, while one deploys ${count(rows)} rows`,
    table(
      ["Measure", ...entries.map(([name]) => labelOf(name))],
      [
        ...both("Calls a second", "callsPerSecond", whole),
        ...both("Other tenants' p99", "p99", duration),
        line("One deploy", ({ deployMillis }) => duration(deployMillis))
      ]
    ),
    ...ratioTable([
      timed("Calls, no deploy", ({ quiet }) => 1000 / quiet.callsPerSecond),
      timed("Calls, beside deploys", ({ deploying }) => 1000 / deploying.callsPerSecond),
      timed("Other tenants' p99, no deploy", ({ quiet }) => quiet.p99),
      timed("Other tenants' p99, beside deploys", ({ deploying }) => deploying.p99),
      timed("One deploy", ({ deployMillis }) => deployMillis)
    ])
  ]
}

export const networkSections = ({ calls, mixed, throughput }: NetworkResults): Array<string> => [
  ...calls ? callsSection(calls) : [],
  ...throughput ? throughputSection(throughput) : [],
  ...mixed ? mixedSection(mixed) : []
]

export const networkNote = ({ delayMillis }: NetworkResults): string =>
  `The proxy was measured to add ${duration(delayMillis)} to a round trip.`
