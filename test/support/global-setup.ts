import { Effect } from "effect"
import type { TestProject } from "vitest/node"
import { execute, installExtensions, uniqueName, versionOf } from "./admin.ts"
import { scheduleCleanup } from "./cleanup.ts"
import { startPgBouncer } from "./pgbouncer.ts"
import { createRoles, grantRoles } from "./privileges.ts"
import { startServer } from "./server.ts"
import { pgbouncer, restricted } from "./variant.ts"

declare module "vitest" {
  interface ProvidedContext {
    /** A database for each worker. */
    readonly postgresUrls: ReadonlyArray<string>
    /** Their server's major version. */
    readonly serverVersion: number
    /** The loopback port of the PgBouncer in front of them, if this run has one. */
    readonly poolerPort: number | undefined
    /** The start of the names of the restricted roles, if this run has them. */
    readonly rolePrefix: string | undefined
  }
}

/**
 * Each worker gets a database of its own. Schemas would not do: a tenant's lock holds for a whole database, so one
 * worker's test would wait for the other's, or take the other's wait for the one that it expects. So do extensions,
 * and on someone else's server one that is already in `public` would put that schema's tables on the search path.
 */
const createDatabase = async (serverUrl: string) => {
  const database = uniqueName()
  const create = `CREATE DATABASE ${database} TEMPLATE template0 ENCODING 'UTF8'`
  await Effect.runPromise(execute(serverUrl, create)).catch((cause) => {
    throw new Error("Could not create a test database. DATABASE_URL needs a running server and a role with CREATEDB.", {
      cause
    })
  })
  const url = new URL(serverUrl)
  url.pathname = database
  url.searchParams.delete("dbname")
  return { database, url: url.href }
}

export default async (project: TestProject) => {
  const own = process.env.DATABASE_URL ? undefined : await startServer()
  const serverUrl = own?.url ?? process.env.DATABASE_URL!
  const stops = own === undefined ? [] : [own.stop]
  const prefix = restricted ? uniqueName() : undefined
  if (prefix !== undefined) await Effect.runPromise(execute(serverUrl, ...createRoles(prefix)))
  const urls: Array<string> = []
  while (urls.length < project.config.maxWorkers) {
    const { database, url } = await createDatabase(serverUrl)
    if (own === undefined) stops.push(scheduleCleanup({ url: serverUrl, database }))
    const grants = prefix === undefined ? [] : grantRoles(prefix, database)
    await Effect.runPromise(execute(url, ...grants, ...installExtensions))
    urls.push(url)
  }
  project.provide("rolePrefix", prefix)
  project.provide("postgresUrls", urls)
  project.provide("serverVersion", await Effect.runPromise(versionOf(serverUrl)))
  const pooler = pgbouncer === undefined ? undefined : await startPgBouncer(pgbouncer, serverUrl)
  project.provide("poolerPort", pooler?.port)
  return async () => {
    await pooler?.stop()
    for (const stop of stops) await stop()
  }
}
