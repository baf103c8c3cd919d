// Builds dist/ from nothing, so that a package never holds the output of a deleted source file.
import { spawnSync } from "node:child_process"
import { existsSync, rmSync } from "node:fs"
import { ensureDependencies } from "./dependencies.mjs"

const tsc = "node_modules/typescript/bin/tsc"

// `npm pack` on a fresh clone gets here with nothing installed.
if (!existsSync(tsc)) await ensureDependencies()

rmSync("dist", { recursive: true, force: true })
const { status } = spawnSync(process.execPath, [tsc, "-p", "tsconfig.build.json"], { stdio: "inherit" })
process.exitCode = status ?? 1
