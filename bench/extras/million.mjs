import { contenders } from "../contenders/index.mjs"
import { seededAt, seeder, tenant } from "../data/identity.mjs"
import { models } from "../data/models.mjs"
import { createDatabase } from "../harness/database.mjs"
import { race } from "../harness/race.mjs"
import { startWorker } from "../harness/startWorker.mjs"
import { ratio } from "./ratio.mjs"

const CALLS = 30

/** Puts `cities` rows in the tenant that is deployed to: 100 to a region, and 10 regions to a country. */
const fill = async (database, cities) => {
  const insert = (table, columns, select) =>
    database.query(
      `INSERT INTO ${table} (id, tenant_id, created_by_id, updated_by_id, created_at, updated_at, ${columns})
       SELECT uuidv7(), $1::uuid, $2::uuid, $2::uuid, $3::timestamptz, $3::timestamptz, ${select}`,
      [tenant, seeder, seededAt]
    )
  await insert("country", "code, name", `n, n FROM generate_series(1, ${cities / 1000}) n`)
  await insert("region", "country_id, code", "id, n FROM country, generate_series(1, 10) n")
  await insert(
    "city",
    "region_id, name, occurrence, latitude, longitude",
    "id, n, 1, 0, 0 FROM region, generate_series(1, 100) n ORDER BY id"
  )
  await database.query("VACUUM ANALYZE country, region, city")
}

/** A country, a region and eight cities. From one call to the next, seven cities move and one is replaced. */
const tenRecords = (call) => {
  const cities = Array.from({ length: 8 }, (_, index) => (
    { name: `City ${index === 0 ? -call : index}`, occurrence: 1, district: null, latitude: call, longitude: index }
  ))
  return [{ code: "ZZ", name: "Elsewhere", regions: [{ code: "01", name: "North", cities }] }]
}

export const million = async (server, { profile, rounds }) => {
  const workers = []
  for (const [name, cities] of [["thousand", 1000], ["million", 1_000_000]]) {
    const database = await createDatabase(server, name, models)
    await fill(database, cities)
    await database.close()
    const worker = await startWorker(name, contenders.picard.module, database.url, { profile })
    await worker.load({ operation: "deploy", inputs: Array.from({ length: CALLS }, (_, call) => tenRecords(call)) })
    workers.push(worker)
  }
  const times = await race(workers, async (worker) => (await worker.run()).millis / CALLS, rounds)
  await Promise.all(workers.map((worker) => worker.stop()))
  const title = "Deploy of ten records, into a million rows against a thousand"
  return [ratio(title, times.million.median, times.thousand.median)]
}
