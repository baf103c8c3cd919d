import { tenant } from "../data/identity.mjs"
import { restore, seed } from "../harness/database.mjs"
import { madeUpCountry } from "./data.ts"
import { createReader, entrantsOf, type Setting, withDatabase, withWorkers } from "./setUp.ts"
import { type CallsResult, timeWorkload } from "./timeWorkload.ts"
import { guardedRead, inputsOf, type Workload, writes } from "./workloads.ts"

const CALLS = 30
const WARM_UP_CALLS = 150

/** Everyday calls, one at a time. */
export const calls = (setting: Setting): Promise<Array<CallsResult>> =>
  withDatabase(setting, "calls", async (database) => {
    const rows = await seed(database, [madeUpCountry(tenant, 1000)])
    const time = (workloads: Array<Workload>, url: string, rowLevelSecurity: boolean) =>
      withWorkers(setting, entrantsOf(setting), url, async (workers) => {
        const results = []
        for (const workload of workloads) {
          // The timed calls are too few to get the contenders' code compiled.
          await setting.proxy.withoutDelay(async () => {
            for (const worker of workers) {
              await restore(database)
              await worker.load({ operation: workload.operation, inputs: inputsOf(workload, rows, WARM_UP_CALLS) })
              await worker.run()
            }
          })
          results.push(await timeWorkload(setting, { database, rows, workers }, { ...workload, calls: CALLS }))
        }
        return results
      }, { rowLevelSecurity })
    return [
      ...await time(writes, database.url, false),
      ...await time([guardedRead], await createReader(database), true)
    ]
  })
