// The other half of cleanup.ts. Standard input closes when the parent asks for the clean-up, or dies.
import { spawnSync } from "node:child_process"
import { rm } from "node:fs/promises"
import { text } from "node:stream/consumers"

const removeServer = async ({ sandbox, pgCtl, dataDir }) => {
  // Fails, harmlessly, when the server is not running.
  spawnSync(pgCtl, ["stop", "-D", dataDir, "-m", "immediate"], sandbox)
  await rm(sandbox.cwd, { recursive: true, force: true, maxRetries: 10 })
}

const dropDatabase = async ({ url, database }) => {
  const { Effect, Redacted } = await import("effect")
  const { PgClient } = await import("@effect/sql-pg")
  await PgClient.PgClient.use((sql) => sql`DROP DATABASE IF EXISTS ${sql(database)} WITH (FORCE)`).pipe(
    Effect.provide(PgClient.layer({ url: Redacted.make(url) })),
    Effect.runPromise
  )
}

const job = JSON.parse(process.env.CLEANUP_JOB)
await text(process.stdin)
await ("database" in job ? dropDatabase(job) : removeServer(job))
