import { randomUUID } from "node:crypto"
import { contenders } from "../contenders/index.mjs"
import { models } from "../data/models.mjs"
import { createDatabase } from "../harness/database.mjs"
import { startWorker } from "../harness/startWorker.mjs"
import type { OpenOptions } from "./operations.ts"
import type { Proxy } from "./startProxy.ts"

export type Database = Awaited<ReturnType<typeof createDatabase>>
export type Worker = Awaited<ReturnType<typeof startWorker>>

/** What each part that runs through the proxy is given. */
export interface Setting {
  readonly server: { readonly url: string }
  readonly proxy: Proxy
  readonly options: { readonly contenders: Array<string>; readonly rounds?: number; readonly profile?: string }
}

const known: Record<string, { readonly label: string; readonly networkModule?: string }> = contenders

/** The chosen contenders that have these operations. */
export const entrantsOf = ({ options }: Setting) => options.contenders.filter((name) => known[name].networkModule)

/** Runs `body` with a process for each of `names`, connected to `url` through the proxy. */
export const withWorkers = async <A>(
  { options: { profile }, proxy }: Setting,
  names: Array<string>,
  url: string,
  body: (workers: Array<Worker>) => Promise<A>,
  options: OpenOptions = {}
): Promise<A> => {
  const workers: Array<Worker> = []
  try {
    for (const name of names) {
      workers.push(await startWorker(name, known[name].networkModule, proxy.through(url), { options, profile }))
    }
    return await body(workers)
  } finally {
    await Promise.all(workers.map((worker) => worker.stop()))
  }
}

/** Runs `body` with a new database. Its tables have policies, which do not bind the superuser of its `url`. */
export const withDatabase = async <A>({ server }: Setting, name: string, body: (database: Database) => Promise<A>) => {
  const database = await createDatabase(server, name, models, { policies: true })
  try {
    return await body(database)
  } finally {
    await database.close()
  }
}

/** Makes a role that may read, and that policies bind. Gives the URL that connects as it. */
export const createReader = async (database: Database): Promise<string> => {
  const password = randomUUID()
  await database.query(`CREATE ROLE reader LOGIN PASSWORD '${password}'`)
  await database.query("GRANT SELECT ON country, region, city TO reader")
  return Object.assign(new URL(database.url), { username: "reader", password }).href
}
