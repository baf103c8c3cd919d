import { contenders } from "../contenders/index.mjs"
import { models } from "../data/models.mjs"
import { rowsIn, sizes } from "../data/world.mjs"
import { createDatabase, empty, restore, seed, storedDigest } from "./database.mjs"
import { race } from "./race.mjs"
import { startWorker } from "./startWorker.mjs"

/** Throws unless every contender has the same outcome. */
export const assertSame = (title, outcomes) => {
  if (new Set(Object.values(outcomes)).size > 1) {
    throw new Error(`The contenders disagree on "${title}": ${JSON.stringify(outcomes, null, 2)}`)
  }
}

/** Times one workload. Throws unless every contender returned and left the same data. */
export const measure = async (database, workload, job, entrants, rounds) => {
  const outcomes = {}
  for (const entrant of entrants) await entrant.load(job)
  if (!workload.writes) await restore(database)
  const times = await race(entrants, async (entrant, first) => {
    if (workload.writes) await (workload.fromEmpty ? empty : restore)(database)
    const { millis, returned } = await entrant.run(first && job.operation !== "deploy")
    if (first) outcomes[entrant.name] = `returned ${returned}, left ${workload.writes && await storedDigest(database)}`
    return millis
  }, rounds)
  if (workload.fromEmpty) await empty(database)
  assertSame(workload.title, outcomes)
  return { times, outcome: Object.values(outcomes)[0] }
}

/** Runs each workload at each size, and yields a result for each. */
export async function* compare(server, options) {
  const database = await createDatabase(server, "world", models)
  const workers = []
  try {
    for (const name of options.contenders) {
      const { module, peer } = contenders[name]
      workers.push({ ...await startWorker(name, module, database.url, { profile: options.profile }), peer })
    }
    for (const size of options.sizes) {
      const countries = sizes[size]()
      const rows = await seed(database, countries)
      const present = workers.filter(({ name }) => size === "small" || !options.smallOnly.includes(name))
      for (const workload of options.workloads) {
        const job = workload.job({ countries, rows })
        const entrants = present.filter(({ operations }) => operations.includes(job.operation))
        if (entrants.length === 0) continue
        const { name, title } = workload
        const measured = await measure(database, workload, job, entrants, options.rounds)
        yield { name, title, size, rows: rowsIn(countries), calls: job.inputs.length, ...measured }
      }
    }
  } finally {
    await Promise.all(workers.map((worker) => worker.stop()))
    await database.close()
  }
}
