// The mixed load, as it runs inside a contender's process.
import type { CountryRecord } from "../data/types.ts"
import type { Inputs } from "./operations.ts"

export interface Caller {
  /** Whether its tenant is the one that deploys. */
  readonly deploying: boolean
  /** Made in order, again and again. The rows are the same after each lap. */
  readonly calls: Array<{ readonly operation: keyof Inputs; readonly input: object }>
}

export interface Load {
  readonly callers: Array<Caller>
  readonly millis: number
  /** Deployed in turn, without a pause. */
  readonly versions: Array<Array<CountryRecord>>
}

/** The milliseconds of each call and deploy that began in the time given. */
export interface Latencies {
  readonly others: Array<number>
  readonly deploying: Array<number>
  readonly deploys: Array<number>
}

interface Contender {
  readonly operations: Record<string, unknown>
  readonly each: (operation: unknown, inputs: Array<unknown>, concurrency: number, keep: boolean) => Promise<unknown>
}

/** A lap that is under way at the end is finished untimed, so that fast and slow contenders leave the same data. */
export const run = async ({ each, operations }: Contender, { callers, millis, versions }: Load): Promise<Latencies> => {
  const latencies: Latencies = { others: [], deploying: [], deploys: [] }
  const end = performance.now() + millis
  const repeat = async (calls: Array<{ operation: string; input: object }>, samples: Array<number>) => {
    do {
      for (const { input, operation } of calls) {
        const start = performance.now()
        await each(operations[operation], [input], 1, false)
        if (start < end) samples.push(performance.now() - start)
      }
    } while (calls.length > 0 && performance.now() < end)
  }
  await Promise.all([
    ...callers.map(({ calls, deploying }) => repeat(calls, deploying ? latencies.deploying : latencies.others)),
    repeat(versions.map((input) => ({ operation: "deploy", input })), latencies.deploys)
  ])
  return latencies
}
