import { createDatabase } from "../harness/database.mjs"
import { race } from "../harness/race.mjs"
import { startWorker } from "../harness/startWorker.mjs"
import { notes } from "./notes.mjs"
import { ratio } from "./ratio.mjs"

const titles = { createMany: "createMany", read: "Read", deploy: "Repeated deploy" }

export const encrypted = async (server, { profile, rounds = 3 }) => {
  const database = await createDatabase(server, "notes", Object.values(notes))
  const rows = Array.from({ length: 10_000 }, (_, index) => ({
    name: `Note ${index}`,
    body: `${index}`.padEnd(40, ".")
  }))
  const module = import.meta.resolve("./notes.mjs")
  const workers = await Promise.all(
    Object.keys(notes).map((table) => startWorker(table, module, database.url, { options: table, profile }))
  )
  const results = []
  for (const [operation, title] of Object.entries(titles)) {
    for (const worker of workers) await worker.load({ operation, inputs: [rows] })
    const digests = new Set()
    const times = await race(workers, async (worker, first) => {
      await database.query(`${operation === "createMany" ? "TRUNCATE" : "VACUUM ANALYZE"} ${worker.name}`)
      const { millis, returned } = await worker.run(first && operation !== "deploy")
      if (first) digests.add(returned)
      return millis
    }, rounds)
    if (digests.size > 1) throw new Error(`${title} gives other rows when a column is encrypted.`)
    const label = `${title} of 10,000 rows, with a 40-byte column encrypted against plain`
    results.push(ratio(label, times.encrypted.median, times.plain.median))
  }
  await Promise.all(workers.map((worker) => worker.stop()))
  await database.close()
  return results
}
