import { spawn } from "node:child_process"
import { once } from "node:events"
import type { Socket } from "node:net"
import { fileURLToPath } from "node:url"
import type { Sandbox } from "./sandbox.ts"

type Job =
  | { readonly sandbox: Sandbox; readonly pgCtl: string; readonly dataDir: string }
  | { readonly url: string; readonly database: string }

/**
 * Arranges for a server or a database to be removed when this process ends, however it ends, and returns a function
 * that removes it now. A separate process does the work, because Vitest skips its teardown on Ctrl-C.
 */
export const scheduleCleanup = (job: Job): () => Promise<void> => {
  const child = spawn(process.execPath, [fileURLToPath(new URL("cleanup-process.mjs", import.meta.url))], {
    detached: true,
    stdio: ["pipe", "ignore", "inherit"],
    // Not an argument, which would show a URL's password in the process list.
    env: { ...process.env, CLEANUP_JOB: JSON.stringify(job) }
  })
  const exited = once(child, "exit")
  const pipe = child.stdin as Socket
  pipe.unref()
  child.unref()
  return async () => {
    child.ref()
    pipe.destroy()
    const [code] = await exited
    if (code !== 0) throw new Error(`Could not remove ${"database" in job ? job.database : job.sandbox.cwd}`)
  }
}
