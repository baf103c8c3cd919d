import { Effect } from "effect"
import { existsSync } from "node:fs"
import { expect, it, onTestFinished } from "vitest"
import { execute } from "./admin.ts"
import { startServer } from "./server.ts"

it("a server takes settings, recovers from a crash, and leaves no files", async () => {
  const server = await startServer({ work_mem: "7MB" })
  onTestFinished(server.stop)
  const run = (statement: string) => Effect.runPromise(execute(server.url, statement))

  await run("CREATE TABLE probe AS SELECT current_setting('work_mem') AS value")
  await server.crash()
  await expect(run("SELECT 1")).rejects.toThrow()
  await server.restart()
  await run("ALTER TABLE probe ADD CHECK (value = '7MB')")

  await server.stop()
  expect(existsSync(server.dataDir)).toBe(false)
})
