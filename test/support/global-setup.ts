import { Effect } from "effect"
import type { TestProject } from "vitest/node"
import { execute, installExtensions, uniqueName, versionOf } from "./admin.ts"
import { scheduleCleanup } from "./cleanup.ts"
import { startPgBouncer } from "./pgbouncer.ts"
import { createRoles } from "./privileges.ts"
import { startServer } from "./server.ts"
import { pgbouncer, restricted } from "./variant.ts"

declare module "vitest" {
  interface ProvidedContext {
    /** The database of this run. */
    readonly postgresUrl: string
    /** Its major version. */
    readonly serverVersion: number
    /** The loopback port of the PgBouncer in front of it, if this run has one. */
    readonly poolerPort: number | undefined
    /** The start of the names of the restricted roles, if this run has them. */
    readonly rolePrefix: string | undefined
  }
}

/**
 * On someone else's server the run gets a database of its own. Schemas would not do: extensions belong to the whole
 * database, and one that is already in `public` would put that schema's tables on the tests' search path.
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
  return { url: url.href, stop: scheduleCleanup({ url: serverUrl, database }) }
}

export default async (project: TestProject) => {
  const { stop, url } = await (process.env.DATABASE_URL ? createDatabase(process.env.DATABASE_URL) : startServer())
  const prefix = restricted ? uniqueName() : undefined
  const roles = prefix === undefined ? [] : createRoles(prefix, new URL(url).pathname.slice(1))
  await Effect.runPromise(execute(url, ...roles, ...installExtensions))
  project.provide("rolePrefix", prefix)
  project.provide("postgresUrl", url)
  project.provide("serverVersion", await Effect.runPromise(versionOf(url)))
  const pooler = pgbouncer === undefined ? undefined : await startPgBouncer(pgbouncer, url)
  project.provide("poolerPort", pooler?.port)
  return async () => {
    await pooler?.stop()
    await stop()
  }
}
