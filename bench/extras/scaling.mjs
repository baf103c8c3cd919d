import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { models } from "../data/models.mjs"
import { rowsIn, sizes } from "../data/world.mjs"
import { createDatabase, empty } from "../harness/database.mjs"
import { cache } from "../harness/prepare.mjs"
import { summarize } from "../harness/race.mjs"
import { startWorker } from "../harness/startWorker.mjs"
import { count } from "../report/format.mjs"
import { ratio } from "./ratio.mjs"

const megabytes = (bytes) => `${Math.round(bytes / 2 ** 20)} MB`

/** Deploys once and ten times the small data. Each deploy has a new process, since a peak of memory cannot be reset. */
export const scaling = async (server, { rounds = 1 }) => {
  const database = await createDatabase(server, "scaling", models)
  const countries = sizes.small()
  const file = join(cache, "countries.json")
  writeFileSync(file, JSON.stringify(countries))

  const runs = []
  for (let round = 0; round < rounds; round++) {
    for (const copies of [1, 10]) {
      await empty(database)
      for (const kind of ["First", "Repeated"]) {
        const module = import.meta.resolve("./copies.mjs")
        const worker = await startWorker("picard", module, database.url, { options: { copies, file } })
        await worker.load({ operation: "deploy", inputs: [null] })
        const { millis, peakBytes, residentBefore } = await worker.run()
        await worker.stop()
        runs.push({ kind, copies, millis, bytes: peakBytes - residentBefore })
        await database.query("VACUUM ANALYZE country, region, city")
      }
    }
  }
  await database.close()

  const sizeText = `${count(10 * rowsIn(countries))} rows against ${count(rowsIn(countries))}`
  return ["First", "Repeated"].flatMap((kind) => {
    const medians = (measure) =>
      [10, 1].map((copies) =>
        summarize(runs.filter((run) => run.kind === kind && run.copies === copies).map((run) => run[measure])).median
      )
    return [
      ratio(`${kind} deploy in a new process, ${sizeText}: time`, ...medians("millis")),
      ratio(`${kind} deploy, the same: peak memory added`, ...medians("bytes"), megabytes)
    ]
  })
}
