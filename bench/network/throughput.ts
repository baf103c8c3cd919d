import { tenant } from "../data/identity.mjs"
import { seed } from "../harness/database.mjs"
import { madeUpCountry } from "./data.ts"
import { entrantsOf, type Setting, withDatabase, withWorkers } from "./setUp.ts"
import { type CallsResult, timeWorkload } from "./timeWorkload.ts"
import { concurrent } from "./workloads.ts"

export const CALLERS = 32

/** Every contender speeds up over its first three to eight runs. A service is past those, and so the median must be. */
const ROUNDS = 21

/** Many callers of one tenant, who share a pool. */
export const throughput = (setting: Setting): Promise<Array<CallsResult>> =>
  withDatabase(setting, "throughput", async (database) => {
    const rows = await seed(database, [madeUpCountry(tenant, 1000)])
    return withWorkers(setting, entrantsOf(setting), database.url, async (workers) => {
      const results = []
      const load = { concurrency: CALLERS, rounds: ROUNDS }
      for (const workload of concurrent) {
        results.push(await timeWorkload(setting, { database, rows, workers }, { ...workload, ...load }))
      }
      return results
    })
  })
