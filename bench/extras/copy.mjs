// The rows of the createMany workload, written by COPY and by createMany.
import { models } from "../data/models.mjs"
import { sizes } from "../data/world.mjs"
import { createDatabase, restore, seed, storedDigest } from "../harness/database.mjs"
import { race } from "../harness/race.mjs"
import { startWorker } from "../harness/startWorker.mjs"
import { writes } from "../workloads/writes.mjs"
import { ratio } from "./ratio.mjs"

export const copy = async (server, { profile, rounds = 5 }) => {
  const database = await createDatabase(server, "copying", models)
  const rows = await seed(database, sizes.small())
  const { inputs } = writes.find(({ name }) => name === "create-many").job({ rows })
  const module = import.meta.resolve("./copier.mjs")
  const workers = []
  for (const operation of ["copy", "createMany"]) {
    workers.push(await startWorker(operation, module, database.url, { profile }))
    await workers.at(-1).load({ operation, inputs })
  }
  const digests = new Set()
  const times = await race(workers, async (worker, first) => {
    await restore(database)
    const { millis } = await worker.run()
    if (first) digests.add(await storedDigest(database))
    return millis
  }, rounds)
  await Promise.all(workers.map((worker) => worker.stop()))
  await database.close()
  if (digests.size > 1) throw new Error("Copy.write and createMany leave different data.")
  const title = `Copy.write of ${inputs[0].length.toLocaleString("en")} rows against createMany`
  return [ratio(title, times.copy.median, times.createMany.median)]
}
