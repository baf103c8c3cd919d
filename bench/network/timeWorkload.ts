import { measure } from "../harness/compare.mjs"
import { summarize } from "../harness/race.mjs"
import type { Seeded } from "./data.ts"
import type { Database, Setting, Worker } from "./setUp.ts"
import { inputsOf, type Workload } from "./workloads.ts"

export interface CallsResult {
  readonly title: string
  readonly times: Record<string, { readonly median: number; readonly spread: number; readonly samples: Array<number> }>
  /** How many calls each of `times` is for. */
  readonly calls: number
  /** For one call, by contender. */
  readonly roundTrips: Record<string, number>
}

/** Times a workload and counts its round trips. Throws unless every contender returned and left the same data. */
export const timeWorkload = async (
  { options, proxy }: Setting,
  { database, rows, workers }: { database: Database; rows: Seeded; workers: Array<Worker> },
  workload: Workload & { calls: number; concurrency?: number; rounds?: number }
): Promise<CallsResult> => {
  const { calls, concurrency = 1, operation, title } = workload
  const rounds = options.rounds ?? workload.rounds ?? 3
  const job = { operation, inputs: inputsOf(workload, rows, calls), concurrency }
  const counted = workers.map((worker) => {
    const counts: Array<number> = []
    const run = async (digest: boolean) => {
      const before = await proxy.roundTrips()
      const result = await worker.run(digest)
      counts.push((await proxy.roundTrips() - before) / calls)
      return result
    }
    return { ...worker, run, counts }
  })
  const { times } = await measure(database, { title, writes: true }, job, counted, rounds)
  // The first run also connects, and fills caches.
  const warm = (counts: Array<number>): number => summarize(counts.slice(-rounds)).median
  return {
    title,
    calls,
    times,
    roundTrips: Object.fromEntries(counted.map(({ counts, name }) => [name, warm(counts)]))
  }
}
