import { Effect, Option } from "effect"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { Readable, Writable } from "node:stream"
import { fileURLToPath } from "node:url"
import { run } from "../../src/cli/run.ts"
import { TestSchema } from "../support/databases.ts"
import { key } from "../support/harness.ts"

const root = fileURLToPath(new URL("../..", import.meta.url))

/** The path of the module of Ship, Deck and Mission. */
export const fleet = join(root, "test/support/fleet.ts")

/**
 * A new folder with these files, removed when the scope closes. It is inside the repository, so that a module in it
 * finds `effect`. A value that is neither text nor bytes is written as JSON.
 */
export const folderWith = (files = {}) =>
  Effect.acquireRelease(
    Effect.sync(() => {
      mkdirSync(join(root, ".scratch"), { recursive: true })
      const folder = mkdtempSync(join(root, ".scratch/cli-"))
      for (const [name, content] of Object.entries(files)) {
        mkdirSync(dirname(join(folder, name)), { recursive: true })
        const raw = typeof content === "string" || content instanceof Uint8Array
        writeFileSync(join(folder, name), raw ? content : JSON.stringify(content))
      }
      return folder
    }),
    (folder) => Effect.sync(() => rmSync(folder, { recursive: true, force: true }))
  )

const capture = (isTTY) => {
  const sink = new Writable({
    write(chunk, _, done) {
      captured.text += chunk
      done()
    }
  })
  const captured = Object.assign(sink, { text: "", isTTY, columns: 80 })
  return captured
}

/**
 * Runs the command in this process. Its environment has only PICARD_KEY, `env`, and, in a suite on PostgreSQL,
 * DATABASE_URL for the test's schema. `args` is a list, or text that is split at spaces.
 */
export const picard = (args, { cwd = root, env = {}, signal = undefined, stdin = "", tty = false } = {}) =>
  Effect.gen(function*() {
    const url = Option.getOrUndefined(yield* Effect.serviceOption(TestSchema))?.url
    const host = {
      env: { DATABASE_URL: url, PICARD_KEY: key, ...env },
      cwd: () => cwd,
      stdin: Readable.from([Buffer.from(stdin)]),
      stdout: capture(tty),
      stderr: capture(tty)
    }
    const list = typeof args === "string" ? args.split(" ").filter(Boolean) : args
    const code = yield* Effect.promise(() => run(list, host, signal))
    return { code, stdout: host.stdout.text, stderr: host.stderr.text }
  })
