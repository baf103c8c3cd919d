import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import * as Pglite from "effect-picard/pglite"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { existsSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { names, project } from "../cli/fixtures/project.ts"
import { postgres, TestSchema } from "../support/databases.ts"
import { Deck, Ship } from "../support/fleet.ts"
import { key, query, suite } from "../support/harness.ts"

const main = fileURLToPath(new URL("../../src/cli/main.ts", import.meta.url))

/** The command as a process of its own. */
const start = (cwd, args, env = {}) => {
  const child = spawn(process.execPath, ["--import", "tsx", main, ...args.split(" ")], {
    cwd,
    env: { PICARD_KEY: key, ...env }
  })
  let stderr = ""
  child.stderr.on("data", (chunk) => stderr += chunk)
  const closed = once(child, "close")
  return { child, ended: Effect.promise(() => closed.then(([code]) => ({ code, stderr }))) }
}

const ships = (count) => Array.from({ length: count }, (_, i) => `{"name": "ship ${i}", "class": "tug"}\n`).join("")

suite("the command's process", [Ship, Deck], (test) => {
  test.live("deploys 100,000 records in a heap of 192 MB, and stops when the reader of an export goes", function*() {
    const { cwd } = yield* project({ "many.jsonl": ships(100_000) })
    const env = { DATABASE_URL: (yield* TestSchema).url, NODE_OPTIONS: "--max-old-space-size=192" }
    expect(yield* start(cwd, "deploy Ship many.jsonl", env).ended).toEqual({ code: 0, stderr: "" })
    expect(yield* query("SELECT count(*)::int FROM ship")).toEqual([{ count: 100_000 }])

    const { child, ended } = start(cwd, "export Ship", env)
    child.stdout.once("data", () => child.stdout.destroy())
    expect(yield* ended).toEqual({ code: 130, stderr: expect.not.stringMatching(/^\s+at /m) })
  })
}, [postgres])

it.live("Ctrl-C rolls a deploy back on the embedded database, which a later command can open", () =>
  Effect.gen(function*() {
    const { cwd, run } = yield* project(
      {
        "models.ts": `
        import { Column, Field, Model } from "effect-picard"
        import { Effect } from "effect"
        const afterInsert = () => Effect.sync(() => process.kill(process.pid, "SIGINT"))
        const fields = { name: Column.text.pipe(Field.primaryKey) }
        export class Tag extends Model.table("tag", fields) {}
        export class Interrupted extends Model.table("tag", fields, { hooks: { afterInsert } }) {}`,
        "a.yaml": "name: a",
        "b.yaml": "name: b"
      },
      { models: "models.ts", dataDir: "data" }
    )
    const inFolder = Effect.provide(Pglite.layer({ dataDir: join(cwd, "data") }))
    yield* inFolder(query("CREATE TABLE tag (name text PRIMARY KEY)"))

    const { code, stderr } = yield* start(cwd, "deploy Interrupted a.yaml").ended
    expect({ code, stderr }).toEqual({ code: 130, stderr: expect.stringContaining("rolled back") })
    expect(existsSync(join(cwd, "data.lock"))).toBe(false)
    expect((yield* run("deploy Tag b.yaml")).code).toBe(0)
    expect(yield* inFolder(names("tag"))).toEqual(["b"])
  }))
