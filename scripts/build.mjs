// Builds dist/ from nothing, so that a package never holds the output of a deleted source file.
import { spawnSync } from "node:child_process"
import { existsSync, rmSync } from "node:fs"
import { ensureDependencies } from "./dependencies.mjs"

const tsc = "node_modules/typescript/bin/tsc"

// `npm pack` on a fresh clone gets here with nothing installed.
if (!existsSync(tsc)) await ensureDependencies()

rmSync("dist", { recursive: true, force: true })
const run = (...args) => {
  const { status, stderr, stdout } = spawnSync(process.execPath, args, { encoding: "utf8" })
  if (status === 0) return
  console.error(stdout + stderr)
  process.exit(1)
}
run(tsc, "-p", "tsconfig.build.json")
run("node_modules/rolldown/bin/cli.mjs", "--config", "rolldown.config.ts")
